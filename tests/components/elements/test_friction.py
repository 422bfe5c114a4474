import numpy as np
import pytest
from fluids.friction import Haaland

from coldflow.components.elements.friction import darcy_times_reynolds, haaland


@pytest.mark.parametrize("roughness", [0.0, 1e-4, 0.05])
def test_turbulent_friction_matches_fluids(roughness):
    for reynolds in np.geomspace(4e3, 1e8, 9):
        assert haaland(reynolds, roughness) == pytest.approx(Haaland(reynolds, roughness))
        assert darcy_times_reynolds(reynolds, roughness) == pytest.approx(
            reynolds * Haaland(reynolds, roughness)
        )


@pytest.mark.parametrize("roughness", [0.0, 1e-4, 0.05])
def test_friction_is_laminar_at_rest_and_rises_without_a_jump(roughness):
    values = np.array([darcy_times_reynolds(reynolds, roughness) for reynolds in np.arange(0.0, 5000.0)])
    assert values[0] == 64.0
    assert np.diff(values).min() >= 0.0 and np.diff(values).max() < 0.1
