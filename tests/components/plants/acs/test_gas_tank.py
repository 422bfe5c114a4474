import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from coldflow.components.core.errors import InputError
from coldflow.components.media.fluids import fluid_tables
from coldflow.fmus.runtime.instance import ModelError
from tests.components.plants.acs.network import SEA_LEVEL
from tests.support import start

TABLES = {"properties": "coolprop"}
POUND_PER_FOOT = 1.488164


@pytest.mark.parametrize(
    ("temperature", "pressure", "expected", "van_der_waals_error"),
    [
        (244.26, 4.6540e6, (97.852, 1.9126, 292.32, 1.3760e-5 * POUND_PER_FOOT), 1.63),
        (245.37, 4.4816e6, (93.465, 1.8991, 292.95, 1.3757e-5 * POUND_PER_FOOT), 1.56),
        (249.82, 4.8263e6, (98.836, 1.9062, 296.35, 1.4025e-5 * POUND_PER_FOOT), 1.70),
        (236.48, 1.1514e6, (23.839,), 0.31),
    ],
)
def test_the_argon_points_of_the_thesis(temperature, pressure, expected, van_der_waals_error):
    state = {"initial_temperature": temperature, "initial_pressure": pressure}
    tank = start("gas_tank", TABLES, **state)
    found = [tank[name] for name in ("density", "heat_capacity_ratio", "sound_speed", "viscosity")]
    assert found[: len(expected)] == approx(expected, rel=1e-3)
    error = start("gas_tank", **state)["density"] / expected[0] - 1
    assert 100 * error == approx(van_der_waals_error, abs=0.02)


@pytest.mark.parametrize("gas", ["helium", "Xenon", "air"])
def test_adiabatic_blowdown_on_tables_keeps_coolprop_entropy(gas):
    tank = start("gas_tank", TABLES | {"gas": gas}, initial_pressure=2e6, convection_factor=0.0)
    entropy = PropsSI("S", "P", 2e6, "T", 293.15, gas)
    assert tank["density"] == approx(PropsSI("D", "P", 2e6, "T", 293.15, gas), rel=1e-3)
    while tank["pressure"] > 1.2e6:
        tank.step(0.0, 0.1)
    assert tank["temperature"] == approx(PropsSI("T", "P", tank["pressure"], "S", entropy, gas), rel=1e-3)


def test_a_gas_that_coolprop_has_no_viscosity_for_gets_an_estimate():
    assert fluid_tables("krypton", "perfect-gas")["viscosity"] == approx(25.6e-6, rel=0.05)


@pytest.mark.parametrize("h", [0.01, 20.0])
def test_thin_adiabatic_blowdown_matches_the_closed_form_at_any_step(h):
    tank = start("gas_tank", initial_pressure=1e4, convection_factor=0.0)
    for _ in range(round(20 / h)):
        tank.step(0.0, h)
    rate = 0.8 * math.pi / 4 * 1e-6 / 3.2774e-3 * math.sqrt(5 / 3 * 208.13 * 293.15) * 0.75**2
    assert tank["pressure"] == approx(1e4 * (1 + rate * 20 / 3) ** -5, rel=2e-3)


def test_an_insulated_tank_ends_at_the_temperature_that_conserves_energy():
    tank = start("gas_tank", outer_heat_transfer=0.0, orifice_diameter=3e-3)
    tank.step(0.0, 1.0)
    tank["opening"] = 0.0
    gas, wall = tank["gas_left"] * 1.5 * 208.13, 7.43 * 500
    mixed = (gas * tank["temperature"] + wall * tank["wall_temperature"]) / (gas + wall)
    assert tank["temperature"] < mixed - 10
    tank.step(1.0, 2000.0)
    assert tank["temperature"] == approx(mixed, abs=0.01)


@pytest.mark.parametrize("ambient", [0.0, SEA_LEVEL])
def test_the_tank_empties_to_ambient_and_no_further(ambient):
    tank = start("gas_tank", ambient_pressure=ambient, opening=0.0, tank_leak=1e-6)
    full, pressures = tank["gas_left"], []
    for _ in range(200):
        tank.step(0.0, 5.0)
        pressures.append(tank["pressure"])
    assert np.min(pressures) > ambient
    assert pressures[-1] == approx(ambient, rel=1e-5, abs=0.01)
    assert tank["gas_left"] + tank["gas_vented"] == approx(full, rel=1e-12)


def test_a_measured_temperature_drives_the_pressure():
    tank = start("gas_tank", {"measured_temperature": True}, measured_temperature=280.0, opening=0.0)
    density = tank["density"]
    assert (tank["pressure"], tank["temperature"]) == approx((34.474e6, 280.0))
    tank["measured_temperature"] = 260.0
    tank.step(0.0, 0.1)
    isochore = density * 208.132 / (1 - 3.201e-5 / 0.039948 * density)
    assert tank["pressure"] == approx(34.474e6 - 20 * isochore, rel=1e-5)


def test_states_near_condensation_warn_and_impossible_ones_fail():
    assert not start("gas_tank").warnings
    assert "critical" in start("gas_tank", initial_temperature=155.0, initial_pressure=5e6).warnings[0]
    assert "condensation" in start("gas_tank", initial_temperature=120.0, initial_pressure=1e6).warnings[0]
    with pytest.raises(ModelError, match="liquid"):
        start("gas_tank", initial_temperature=120.0, initial_pressure=2e6)
    with pytest.raises(ModelError, match="outside the range"):
        start("gas_tank", TABLES, convection_factor=0.0, orifice_diameter=3e-3).step(0.0, 100.0)


def test_unknown_gases_are_refused():
    with pytest.raises(InputError, match="coolprop"):
        start("gas_tank", {"gas": "helium"})
    with pytest.raises(InputError, match="Did you mean 'Helium'"):
        start("gas_tank", TABLES | {"gas": "helum"})
    with pytest.raises(InputError, match="mixture"):
        start("gas_tank", TABLES | {"gas": "Argon&Helium"})
