import math

import numpy as np
import pytest
from fluids.friction import Colebrook
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from coldflow.components.elements.pumped_line import PumpedLine, friction_drop, solve_line, static_pressure
from coldflow.fmus.runtime.instance import ModelError
from tests.components.plants.two_tank.closed_loop import LPM, ZERO
from tests.support import start

LINES = ("cold_{}_1", "cold_{}_2", "hot_{}_1", "hot_{}_2")
SHUT = {line.format("valve"): 0.0 for line in LINES}


def hot_flow(lift, length):
    """A hot line in the dissertation's units (bar, l/min), with Colebrook's friction."""

    def surplus(q):
        velocity = q * LPM / (math.pi / 4 * 0.0202**2)
        friction = Colebrook(997 * velocity * 0.0202 / 0.6531e-3, 0.0015 / 20.2)
        pipe = (997 * 9.81 * 0.04 + friction * length / 0.0202 * 997 * velocity**2 / 2) / 1e5
        valve = 0.997 * (0.06 * q / (2.1 * 40 ** (lift - 1))) ** 2
        return 2.164 - 2.3e-4 * q * q - 0.0055 * q - pipe - valve

    return brentq(surplus, 2, 60)


@pytest.mark.parametrize("lift", [0.3, 0.6, 1.0])
def test_a_hot_line_carries_the_flow_of_a_colebrook_solution(lift):
    rig = start("two_tank", initial_hot_lift_2=lift)
    assert rig["hot_flow_2"] / LPM == pytest.approx(hot_flow(lift, 185), rel=0.004)


def test_open_valves_pass_the_flows_that_they_were_sized_for():
    rig = start("two_tank", initial_cold_lift_1=1, initial_hot_lift_2=1)
    assert rig["cold_flow_1"] / LPM == pytest.approx(46, abs=0.5)
    assert rig["hot_flow_2"] / LPM == pytest.approx(23, abs=0.5)


@pytest.mark.parametrize(
    ("characteristic", "opening"), [("linear", 0.25), ("quick-opening", 0.5), ("equal-percentage", 40**-0.75)]
)
def test_the_pressures_around_a_valve_give_its_kv(characteristic, opening):
    options = {"cold_characteristic": characteristic}
    rig = start("two_tank", options, initial_cold_lift_1=0.25, pressure_resolution=0)
    drop = (rig["cold_valve_inlet_pressure_1"] - rig["cold_valve_outlet_pressure_1"]) / 1e5
    assert 3600 * rig["cold_flow_1"] * math.sqrt(0.998 / drop) == pytest.approx(2.5 * opening, rel=1e-4)


@settings(max_examples=200)
@given(valve=st.floats(-10, -4), leak=st.floats(-10, -4), rise=st.floats(0, 30), guess=st.floats(0, 1e-3))
def test_a_leaking_line_balances_its_pressures(valve, leak, rise, guess):
    valve, leak = 10**valve, 10**leak
    line = PumpedLine(2.2e5, 4.5e10, 3.3e7, 0.02, 150.0, rise, 7e-6, 997.0, 1e-3)
    delivered, leaked, outlet = solve_line(line, valve, leak, guess)
    total = delivered + leaked
    assert 2.2e5 - 4.5e10 * total**2 - 3.3e7 * total - (total / valve) ** 2 == pytest.approx(outlet, abs=0.01)
    assert leaked == pytest.approx(leak * math.sqrt(outlet))
    if delivered > 0:
        assert outlet == pytest.approx(static_pressure(line) + friction_drop(line, delivered))
    else:
        assert outlet <= static_pressure(line)


def test_a_transient_follows_a_tight_solution_of_the_equations():
    rig = start("two_tank", noise=False, initial_level_1=0.3, initial_temperature_2=ZERO + 15, blockage=0.1)
    f1, f2, h1, h2 = (rig[line.format("flow")] / LPM for line in LINES)
    k1, k2 = (rig[f"drain_coefficient_{tank}"] / LPM / 10 for tank in (1, 2))
    head_1, head_2 = 100 * rig["drain_head_1"], 100 * rig["drain_head_2"]
    c = 997 * 4180 / 60000

    def rates(minutes, state):
        v1, v2, t1, t2, tc, th = state
        d1, d2 = 0.9 * k1 * math.sqrt(v1 + head_1), k2 * math.sqrt(v2 + head_2)
        w1 = h1 * -math.expm1(-465 / 15 * min(1, v1 / 70) / c) * (th - t1)
        w2 = h2 * -math.expm1(-759 / 15 * min(1, v2 / 70) / c) * (th - t2)
        cooled = rig["cooler_conductance"] * (tc + ZERO - rig["cooler_temperature"]) / c
        return [
            *(f1 - d1, f2 + d1 - d2),
            (f1 * (tc - t1) + w1) / v1,
            (f2 * (tc - t2) + d1 * (t1 - t2) + w2) / v2,
            (d2 * (t2 - tc) - cooled) / (420 - v1 - v2),
            -(w1 + w2) / 150,
        ]

    exact = solve_ivp(rates, (0, 5), [30, 90, 28, 15, 26.1, 40], rtol=1e-10, atol=1e-10).y[:, -1]
    rig.step(0, 300)
    assert [100 * rig["level_1"], 100 * rig["level_2"]] == pytest.approx(exact[:2], abs=1e-4)
    names = ("temperature_1", "temperature_2", "cold_reservoir_temperature", "hot_reservoir_temperature")
    assert [rig[f"true_{name}"] - ZERO for name in names] == pytest.approx(exact[2:], abs=0.005)


def test_the_hosts_step_changes_neither_the_state_nor_the_noise():
    coarse, fine = (start("two_tank", cold_valve_1=0.8, hot_circulation=True, seed=3) for _ in range(2))
    coarse.step(0, 60)
    for index in range(600):
        fine.step(index * 0.1, 0.1)
    assert fine["level_1"] == pytest.approx(coarse["level_1"], abs=5e-5)
    assert fine["temperature_1"] == pytest.approx(coarse["temperature_1"], abs=1e-3)


def test_heat_comes_and_goes_one_dead_time_after_its_order():
    rig = start("two_tank", hot_circulation=True, heater_dead_time=30.1)
    rig.step(0, 10)
    rig["hot_circulation"] = False
    rig.step(10, 20)
    assert rig["heater_energy"] == 0
    rig.step(30, 5)
    assert rig["heater_energy"] == pytest.approx(4.9 * 2e4)
    rig.step(35, 100)
    assert rig["heater_energy"] == pytest.approx(10 * 2e4)


@pytest.mark.parametrize(("agitator", "sigma"), [(False, 0.0015), (True, 0.008)])
def test_agitation_makes_the_level_reading_noisy(agitator, sigma):
    rig = start("two_tank", agitator_1=agitator)
    errors = []
    for second in range(2000):
        rig.step(second, 1)
        errors.append(rig["level_1"] - rig["true_level_1"])
    assert np.std(errors) == pytest.approx(sigma, rel=0.05)


def test_sensors_round_to_their_resolution():
    rig = start("two_tank", initial_hot_reservoir_temperature=ZERO + 40.55)
    assert rig["hot_line_temperature_1"] == pytest.approx(ZERO + 41)
    assert rig["hot_reservoir_temperature"] == pytest.approx(ZERO + 40.56)
    assert rig["cold_valve_inlet_pressure_1"] % 5000 == 0


@pytest.mark.parametrize("stop", [SHUT, {line.format("pump"): False for line in LINES}])
def test_without_supply_the_tanks_run_empty_and_nothing_flows(stop):
    rig = start("two_tank", cold_circulation=False, **stop)
    rig.step(0, 3600)
    assert [rig[line.format("flow")] for line in LINES] == [0, 0, 0, 0]
    assert rig["coil_power_1"] == rig["coil_power_2"] == 0
    assert 0 <= rig["true_level_1"] < 1e-9
    assert 0 <= rig["true_level_2"] < 1e-9
    assert rig["cold_water"] == pytest.approx(0.48)
    assert rig["true_temperature_2"] == pytest.approx(ZERO + 28, abs=0.05)


def test_an_empty_tank_fills_at_the_temperature_of_its_feed():
    rig = start("two_tank", initial_level_1=0, initial_level_2=0, initial_temperature_1=ZERO + 90)
    assert rig["coil_power_1"] == 0
    rig.step(0, 1)
    assert rig["true_level_1"] > 0
    assert rig["true_temperature_1"] == pytest.approx(ZERO + 26.1, abs=0.05)


def test_an_overflowing_tank_spills_what_it_cannot_drain():
    rig = start("two_tank", cold_valve_1=1.0)
    rig.step(0, 600)
    assert rig["true_level_1"] == pytest.approx(1.1)
    assert rig["spill_flow_1"] == pytest.approx(rig["cold_flow_1"] - rig["drain_flow_1"])
    assert rig.warnings == ["a tank overflows into the cold reservoir"]


@settings(max_examples=30)
@given(st.lists(st.lists(st.sampled_from([0.0, 1e-9, 0.3, 1.0]), min_size=9, max_size=9), max_size=6))
def test_any_abuse_keeps_levels_and_temperatures_within_bounds(moves):
    rig = start("two_tank", tank_volume_1=0.01)
    names = [line.format(part) for line in LINES for part in ("valve", "leak")] + ["blockage"]
    for index, move in enumerate(moves):
        rig.update(dict(zip(names, move, strict=True)))
        rig.step(400 * index, 400)
        for tank in (1, 2):
            assert 0 <= rig[f"true_level_{tank}"] <= 1.1 + 1e-12
            assert 10 < rig[f"true_temperature_{tank}"] - ZERO < 40


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"initial_level_1": 1.2}, "must be 0 to spill_level, 1.1"),
        ({"initial_level_1": 0, "initial_cold_water": 0.02}, "ran dry"),
        ({"hot_circulation": True, **SHUT}, "reached 100 degC"),
        ({"blockage": 1.5}, "blockage is 1.5, but must be 0 to 1"),
    ],
)
def test_what_the_model_cannot_hold_fails_with_its_cause(values, cause):
    with pytest.raises(ModelError, match=cause):
        start("two_tank", **values).step(0, 3600)


def test_a_chattering_heater_fails_rather_than_lose_a_switch():
    rig = start("two_tank")
    with pytest.raises(ModelError, match="more than 128 times"):
        for index in range(200):
            rig["hot_circulation"] = index % 2
            rig.step(index * 0.01, 0.01)
