import math

import fluids
import numpy as np
import pytest
from pytest import approx

from coldflow.components.elements import friction
from coldflow.components.elements.friction import HAALAND, JAIN, SWAMEE_JAIN

ORACLES = {HAALAND: fluids.Haaland, JAIN: fluids.Jain_1976, SWAMEE_JAIN: fluids.Swamee_Jain_1976}
each_correlation = pytest.mark.parametrize("correlation", ORACLES)
each_roughness = pytest.mark.parametrize("roughness", [0.0, 1e-4, 0.05])


@pytest.mark.parametrize(("correlation", "within"), [(HAALAND, 1e-6), (JAIN, 1e-3), (SWAMEE_JAIN, 1e-4)])
@each_roughness
def test_turbulent_friction_matches_fluids(correlation, within, roughness):
    for reynolds in np.geomspace(4e3, 1e8, 9):
        factor = friction.friction_factor(correlation, reynolds, roughness)
        assert factor == approx(ORACLES[correlation](reynolds, roughness), rel=within)
        assert friction.poiseuille_number(correlation, reynolds, roughness) == approx(reynolds * factor)


def test_the_fits_follow_colebrook():
    assert friction.friction_factor(JAIN, 1e5, 2.835e-4) == approx(0.019400, rel=1e-4)
    for reynolds in (1e4, 1e5, 1e6, 1e7):
        for roughness in (5e-5, 3.6e-4):
            exact = fluids.Colebrook(reynolds, roughness)
            assert friction.friction_factor(JAIN, reynolds, roughness) == approx(exact, rel=7e-3)
            assert friction.friction_factor(SWAMEE_JAIN, reynolds, roughness) == approx(exact, rel=0.015)


@each_correlation
@each_roughness
def test_friction_is_laminar_at_rest_and_rises_without_a_jump(correlation, roughness):
    values = np.array(
        [friction.poiseuille_number(correlation, re, roughness) for re in np.arange(0.0, 5000.0)]
    )
    assert values[0] == 64.0 and friction.friction_factor(correlation, 100.0, roughness) == 0.64
    assert np.diff(values).min() >= 0.0 and np.diff(values).max() < 0.1


@pytest.mark.parametrize("speed", [1e-3, 3.0])
def test_wall_friction_gives_the_pressure_drop(speed):
    flow = 997.0 * speed * math.pi * 0.02**2 / 4
    expected = fluids.one_phase_dP(flow, 997.0, 1e-3, 0.02, 2e-6, 5.0, Method="Haaland")
    assert speed * friction.wall_friction(HAALAND, speed, 997.0, 1e-3, 0.02, 5.0, 1e-4) == approx(expected)
