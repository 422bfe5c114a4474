import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from coldflow.components.elements import wall
from coldflow.components.media.materials import energy_table, heat_capacity


@pytest.mark.parametrize("end", [30.0, 400.0])
def test_a_wall_reaches_the_temperature_that_its_heat_capacity_gives(end):
    masses, table = np.array([2.0, 3.0]), energy_table()
    heat = quad(lambda t: 2 * heat_capacity("stainless-304", t) + 3 * heat_capacity("copper", t), 200.0, end)[
        0
    ]
    energy, capacity = wall.wall_energy(masses, table, 200.0)
    assert wall.heat_wall(masses, table, energy, 200.0, capacity, heat)[:2] == approx(
        (energy + heat, end), rel=1e-3
    )


def test_long_implicit_steps_end_in_equilibrium():
    assert wall.predict_wall(500.0, 8.0 * 30.0, 8.0, 1e12) == approx((30.0, 0.0), abs=1e-6)
    heat = wall.exchanged_heat(1e12, 30.0, 100.0, 200.0)
    assert heat / 100.0 + heat / 200.0 == approx(30.0)
