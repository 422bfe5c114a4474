"""The slab's modes, and `gas_tank`'s wall that is made of them, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from coldflow.components.elements.conduction import SLAB, advance_slab, face_response
from tests.support import start


def face_rise(fourier, renewal=0.0, steps=300):
    """Over the mean, in units of q L / k, under a steady flux q."""
    slab = np.zeros(1, SLAB).view(np.recarray)[0]
    for _ in range(steps):
        face_response(slab, fourier / steps, renewal * fourier / steps)
        slab.warming = fourier / steps
        advance_slab(slab)
    return slab.modes.sum()


@pytest.mark.parametrize("fourier", np.geomspace(1e-8, 10.0, 28))
def test_a_steady_flux_warms_the_face_as_the_series_says(fourier):
    rates = (np.pi * np.arange(1, 2000)) ** 2
    series = 1 / 3 - np.sum(2 * np.exp(-rates * fourier) / rates)
    expected = series if fourier > 1e-5 else 2 * np.sqrt(fourier / np.pi)
    assert face_rise(fourier) == approx(expected, rel=0.035)


@pytest.mark.parametrize("renewal", [1e4, 1e6])
def test_renewal_gives_danckwerts_coefficient(renewal):
    assert face_rise(1.0, renewal) == approx(1 / np.sqrt(renewal) - 1 / renewal, rel=0.01)


def chilled_bottle(**values):
    """The gas is held 100 K below the wall's start, and convection is so strong that the face is too."""
    options = {"thick_wall": True, "measured_temperature": True}
    wall = {
        "volume": 100.0,
        "inner_area": 1.0,
        "outer_area": 1.0,
        "wall_mass": 15.0,
        "wall_heat_capacity": 1000.0,
    }
    wall |= {"wall_thickness": 0.01, "wall_conductivity": 0.5, "convection_factor": 1e6, "opening": 0.0}
    tank = start("gas_tank", options, measured_temperature=400.0, ambient_temperature=400.0, **wall, **values)
    tank["measured_temperature"] = 300.0
    return tank


@pytest.mark.parametrize("time", [3.0, 30.0, 300.0])
def test_a_thick_wall_of_gas_tank_cools_as_a_slab(time):
    tank = chilled_bottle(outer_heat_transfer=0.0)
    tank.step(0.0, time)
    rates = (np.pi * (np.arange(200) + 0.5)) ** 2
    left = np.sum(2 / rates * np.exp(-rates * time * 0.5 / 1.5e6 / 0.01**2))
    assert 400.0 - tank["wall_temperature"] == approx(100.0 * (1 - left), rel=0.035)


def test_a_thick_wall_resists_a_steady_flow_of_heat():
    tank = chilled_bottle(outer_heat_transfer=50.0)
    tank.step(0.0, 3000.0)
    flux = 100.0 / (1 / 50.0 + 0.01 / 0.5)
    assert tank["wall_temperature"] - 300.0 == approx(flux * 0.01 / 0.5 / 3, rel=5e-3)
