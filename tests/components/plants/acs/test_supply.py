import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from tests.components.plants.acs.network import BRANCHES, PSI, SEA_LEVEL, Network
from tests.support import start

LOCKUP = 4.8263e6
STAYS_FULL = {"volume": 1e3}
TABLES = {"properties": "coolprop"}


def drawing(flow, duration, options=None, **values):
    supply = start("acs_supply", options, roll_flow=flow, **values)
    supply.step(0.0, duration)
    return supply


@pytest.mark.parametrize(
    ("manifold", "expected"),
    [
        ((676.0, 232.1), {"roll": (36.84, 167.6, 17.00)}),
        ((656.7, 231.4), {"pitch": (66.33, 344.7, 30.63)}),
        ((635.4, 230.7), {"roll": (34.73, 157.6, 15.98), "pitch": (64.27, 333.5, 29.64)}),
    ],
)
def test_the_steady_network_gives_the_reference_values(manifold, expected):
    network = Network(expected, **STAYS_FULL).run(1.0)
    supply = network.supply
    assert (supply["manifold_pressure"] / PSI, supply["manifold_temperature"]) == approx(manifold, rel=2e-3)
    for name, values in expected.items():
        branch = network.branches[name]
        found = 1e3 * branch["mass_flow"], branch["tee_pressure"] / PSI, branch["thrust"]
        assert found == approx(values, rel=0.02)


def test_the_roll_losses_rank_as_in_the_thesis():
    roll = Network(["roll"], **STAYS_FULL).run(1.0).branches["roll"]
    shares = [roll[f"{name}_loss_share"] for name in ("valve", "manifold", "tee", "tube", "bend")]
    assert shares == sorted(shares, reverse=True)
    assert 0.65 < shares[0] < 0.80


def test_throttling_keeps_coolprop_enthalpy():
    supply = drawing(0.05, 2.0, TABLES, **STAYS_FULL)
    enthalpy = PropsSI("H", "P", 34.474e6, "T", 293.15, "Argon")
    assert supply["manifold_pressure"] == approx(LOCKUP - 4.5e6 * 0.05)
    cooled = PropsSI("T", "P", supply["manifold_pressure"], "H", enthalpy, "Argon")
    assert supply["manifold_temperature"] == approx(cooled, abs=0.05)


def test_the_regulator_locks_up_when_the_flow_stops():
    supply = drawing(0.05, 1.0)
    supply["roll_flow"] = 0.0
    supply.step(1.0, 1.0)
    left = supply["gas_left"]
    supply.step(2.0, 100.0)
    assert supply["manifold_pressure"] == approx(LOCKUP, rel=1e-9)
    assert (supply["gas_left"], supply["regulator_flow"], supply["dropped_out"]) == (left, 0, 0)


def test_after_drop_out_the_seat_is_an_orifice():
    supply = drawing(0.002, 2.0, initial_pressure=3e5, **STAYS_FULL)
    inlet = supply["tank_pressure"] - supply["line_loss"]
    ratio, density = supply["manifold_pressure"] / inlet, inlet / (208.13 * 293.15)
    flux = math.sqrt(5 * inlet * density * (ratio**1.2 - ratio**1.6))
    assert supply["dropped_out"]
    assert 0.8 * math.pi / 4 * 3e-3**2 * flux == approx(0.002, rel=3e-3)
    head = (0.002 / (math.pi / 4 * 4.9276e-3**2)) ** 2 / (2 * 3e5 / (208.13 * 293.15))
    assert supply["line_loss"] == approx((2.1 + 0.0256 * 0.3 / 4.9276e-3) * head, rel=0.02)


def test_the_host_step_hardly_matters():
    fine = start("acs_supply", roll_flow=0.05)
    for _ in range(10_000):
        fine.step(0.0, 1e-3)
    coarse = drawing(0.05, 10.0)
    for name in ("tank_pressure", "tank_temperature", "manifold_temperature", "gas_left"):
        assert coarse[name] == approx(fine[name], rel=1e-3)


@pytest.mark.parametrize(("ambient", "options"), [(SEA_LEVEL, None), (0.0, TABLES)])
def test_all_branches_empty_the_tank_smoothly(ambient, options):
    network = Network(BRANCHES, ambient, options, volume=1e-3)
    full = network.gas()
    network.run(0.2)
    flows = [network.run(1e-3).branches["yaw"]["mass_flow"] for _ in range(14_000)]
    trend = np.sign(np.diff(flows))
    assert np.count_nonzero(trend[1:] != trend[:-1]) <= 2
    assert ambient < network.supply["manifold_pressure"] < network.supply["tank_pressure"] < ambient + 1e4
    assert network.gas() == approx(full, rel=1e-5)
    assert any("manifold" in text and "critical point" in text for text in network.supply.warnings)


@pytest.mark.parametrize(("leak", "pressure"), [("tank_leak", 2e6), ("line_leak", 3e7)])
def test_a_leak_is_a_choked_orifice(leak, pressure):
    supply = start("acs_supply", initial_pressure=pressure, lockup_pressure=2e6, **{leak: 1e-8})
    full = supply["gas_left"] + supply["manifold_mass"]
    supply.step(0.0, 0.1)
    assert supply["leak_rate"] == approx(1e-8 * 0.7262 * 2e6 / math.sqrt(208.13 * 293.15), rel=0.02)
    supply.step(0.1, 100.0)
    assert supply["gas_left"] + supply["manifold_mass"] + supply["gas_leaked"] == approx(full, rel=1e-12)


def test_a_creeping_regulator_fills_the_manifold_at_a_choked_rate():
    supply = start("acs_supply", regulator_creep=1e-9)
    held, density = supply["manifold_mass"], supply["gas_left"] / 3.2774e-3
    supply.step(0.0, 5.0)
    assert supply["manifold_mass"] - held == approx(5e-9 * 0.7262 * math.sqrt(34.474e6 * density), rel=1e-3)
    assert supply["manifold_pressure"] > 1.1 * LOCKUP


@pytest.mark.parametrize("options", [None, TABLES])
def test_a_regulator_that_fails_open_passes_tank_pressure(options):
    supply = drawing(0.0, 0.5, options, regulator_stuck_open=1.0)
    assert supply["manifold_pressure"] == approx(supply["tank_pressure"], rel=1e-3)
    assert supply["tank_pressure"] > 3.3e7


@pytest.mark.parametrize("flow", [0.5, -0.5])
def test_a_flow_that_cannot_be_followed_is_reported(flow):
    supply = drawing(flow, 1.0, initial_pressure=2e6)
    assert any("does not balance" in text for text in supply.warnings)
    assert supply["manifold_pressure"] > 0


@pytest.mark.parametrize("options", [None, TABLES])
def test_a_manifold_drained_after_the_tank_has_leaked_away_does_not_freeze(options):
    network = Network(options=options, tank_leak=2e-6).run(200.0, h=1.0)
    full = network.gas()
    network.branches["pitch"]["valve_command"] = 1.0
    supply = network.run(2.0).supply
    assert supply["manifold_pressure"] < 1e3 and supply["manifold_temperature"] > 75
    assert network.gas() == approx(full, rel=1e-6)
    assert any("would freeze" in text for text in supply.warnings)
