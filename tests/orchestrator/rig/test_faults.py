"""Each fault's documented effect, through the sequencer, the master and both FMUs."""

import numpy as np
import pytest

from coldflow.orchestrator import load, run
from tests.components.plants.two_tank.closed_loop import LPM, ZERO

TANKS = pytest.mark.parametrize("tank", [1, 2])
SIDES = pytest.mark.parametrize("side", ["cold", "hot"])


@pytest.fixture
def settle(sequence):
    """The means over the last 20 minutes of a healthy hour, and of a faulty one after it."""

    def means(heading, value, level=90):
        lines = (
            f"step,duration [h],level_setpoint_1 [%],level_setpoint_2 [%],{heading}",
            f"1,1,{level},{level},",
        )
        signals = run(sequence(*lines, f"2,1,,,{value}", **{"record.interval": 5})).signals
        return [signals[signals["time"].between(end - 1200, end - 1)].mean() for end in (3600, 7200)]

    return means


def test_mass_and_energy_balance_over_the_tour(tour):
    rig = tour.signals.filter(like="rig.").rename(columns=lambda name: name.removeprefix("rig."))
    water = {
        "true_temperature_1": 0.1 * rig["true_level_1"],
        "true_temperature_2": 0.1 * rig["true_level_2"],
        "true_cold_reservoir_temperature": rig["cold_water"],
        "true_hot_reservoir_temperature": 0.15,
    }
    volume = sum(water.values())
    assert np.abs(volume / volume[0] - 1).max() < 1e-10
    stored = 997 * 4180 * sum(held * (rig[name] - ZERO) for name, held in water.items())
    imbalance = stored - stored[0] - rig["heater_energy"] + rig["cooler_energy"]
    assert np.abs(imbalance).max() < 1e-10 * stored[0]
    assert rig["heater_energy"].iloc[-1] > 2 * stored[0]


def test_the_tour_has_each_of_the_19_faults_once(tour):
    minutes = sorted((fault["start"] / 60, fault["end"] / 60) for fault in tour.summary["faults"])
    assert minutes == [(start, start + 13) for start in range(13, 450, 23)]


@TANKS
@pytest.mark.parametrize("drift", [25, -8])
def test_a_level_drift_settles_the_true_level_at_the_setpoint_over_the_gain(settle, tank, drift):
    _, faulty = settle(f"level_drift_{tank} [%]", drift)
    assert faulty[f"rig.true_level_{tank}"] == pytest.approx(100 * 0.9 / (100 + drift), abs=1e-5)
    assert faulty[f"control.level_{tank}"] == pytest.approx(0.9, abs=1e-5)


@TANKS
def test_a_temperature_drift_is_a_gain_in_celsius(settle, tank):
    _, faulty = settle(f"temperature_drift_{tank} [%]", 2)
    assert faulty[f"rig.true_temperature_{tank}"] - ZERO == pytest.approx(100 * 28 / 102, abs=0.02)


@TANKS
@SIDES
def test_a_flow_drift_changes_the_reading_alone(settle, side, tank):
    healthy, faulty = settle(f"{side}_flow_drift_{tank} [%]", -30)
    flow = f"{side}_flow_{tank}"
    assert faulty[f"control.{flow}"] == pytest.approx(0.7 * faulty[f"rig.{flow}"])
    assert faulty[f"rig.{flow}"] == pytest.approx(healthy[f"rig.{flow}"], rel=0.02)


@TANKS
@SIDES
def test_the_controller_makes_up_for_a_leak_and_the_flow_reading_shows_it(settle, side, tank):
    healthy, faulty = settle(f"{side}_leak_{tank} [%]", 8)
    leaked = faulty[f"rig.{side}_leak_flow_{tank}"]
    assert leaked > 2 * LPM
    flow = f"rig.{side}_flow_{tank}"
    assert faulty[flow] - leaked == pytest.approx(healthy[flow], rel=0.02)


@pytest.mark.parametrize(("lift", "holds"), [(65, True), (80, False)])
def test_tank_1_cannot_stay_full_under_a_large_leak(settle, lift, holds):
    _, faulty = settle("cold_leak_1 [%]", lift, level=100)
    assert (faulty["rig.true_level_1"] > 0.999) == holds


@TANKS
@pytest.mark.parametrize(("side", "quantity", "loss"), [("cold", "level", 0.1), ("hot", "temperature", 0.5)])
def test_a_stuck_valve_holds_its_lift_and_suspends_its_loop(settle, side, quantity, loss, tank):
    healthy, faulty = settle(f"{side}_stuck_lift_{tank} [%]", 35)
    assert faulty[f"rig.{side}_lift_{tank}"] == pytest.approx(0.35)
    assert faulty[f"rig.true_{quantity}_{tank}"] < healthy[f"rig.true_{quantity}_{tank}"] - loss
    valve = f"control.{side}_valve_{tank}"
    assert faulty[valve] == pytest.approx(healthy[valve], abs=0.05)


def test_a_blockage_lowers_tank_1s_flows_and_raises_tank_2s(settle):
    healthy, faulty = settle("blockage [%]", 30)
    change = faulty - healthy
    assert change["rig.cold_flow_1"] == pytest.approx(-0.3 * healthy["rig.cold_flow_1"], rel=1e-4)
    assert change["rig.cold_flow_2"] == pytest.approx(-change["rig.cold_flow_1"], rel=1e-4)
    assert change["rig.hot_flow_1"] < -LPM < LPM < change["rig.hot_flow_2"]


@TANKS
@pytest.mark.parametrize(("level", "least", "most"), [(90, 1.25, 1.45), (60, 0.98, 1.02)])
def test_fouling_costs_hot_water_but_only_where_the_agitator_ran(settle, tank, level, least, most):
    healthy, faulty = settle(f"fouling_{tank}", 1, level)
    assert faulty[f"rig.agitated_{tank}"] == 0
    assert least < faulty[f"rig.hot_flow_{tank}"] / healthy[f"rig.hot_flow_{tank}"] < most


@pytest.mark.parametrize("fault", ["level_drift_1 [%]\n1,1,-40", "level_drift_2 [%]\n1,1,-20"])
def test_the_interlock_stops_an_overflow_while_the_drifted_sensor_reads_low(sequence, fault):
    tank, lines = fault[12], f"step,duration [h],{fault}"
    result = run(sequence(lines))
    during = result.signals.iloc[:-1]
    assert 1.05 < during[f"rig.true_level_{tank}"].max() < 1.07
    assert during[f"control.level_{tank}"].max() < 0.9
    assert result.passed
    assert any("safe from -10 % up" in warning for warning in result.summary["warnings"])
    unguarded = run(sequence(lines, **{"blocks.control.set.trip_level": 1.5}))
    assert unguarded.signals[f"rig.spill_flow_{tank}"].max() > 0


def test_the_interlock_stops_a_feed_whose_valve_is_stuck_open(sequence):
    signals = run(sequence("step,duration [h],cold_stuck_lift_1", "1,1,1")).signals
    assert 1.05 < signals["rig.true_level_1"].max() < 1.07


@pytest.mark.parametrize("seed", range(3))
def test_the_twin_raises_no_alarm_without_the_leak(seed):
    assert run(load("two-tank-sprt", {"faults.leak.enabled": False, "seed": seed})).alarms == []
