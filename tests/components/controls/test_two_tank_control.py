import numpy as np
import pytest

from coldflow.fmus.runtime.instance import ModelError
from tests.components.plants.two_tank.closed_loop import ZERO, ClosedLoop
from tests.support import start


def scan(control, first, last, **inputs):
    control.update(inputs)
    for second in range(first, last):
        control.step(second, 1)


def test_a_constant_error_gives_the_textbook_pi_response():
    control = start("two_tank_control")
    scan(control, 0, 61, level_1=0.88, temperature_2=ZERO + 28.4)
    assert control["cold_valve_1"] == pytest.approx(0.41 + 3 * 0.02 * (1 + 60 / 120))
    assert control["hot_valve_2"] == pytest.approx(0.58 - 0.25 * 0.4 * (1 + 60 / 200))


def test_a_finer_host_step_does_not_change_the_response():
    control = start("two_tank_control", level_1=0.88)
    for index in range(610):
        control.step(index * 0.1, 0.1)
    assert control["cold_valve_1"] == pytest.approx(0.5)


def test_steps_of_level_and_temperature_settle():
    loop = ClosedLoop(control={"level_setpoint_1": 0.8, "temperature_setpoint_1": ZERO + 27})
    assert np.abs(loop.run(900, "level_1")[300:] - 0.8).max() < 0.005
    assert np.abs(loop.run(3600, "temperature_1") - ZERO - 27).max() < 0.15


def test_an_hour_against_a_limit_winds_nothing_up():
    control = start("two_tank_control")
    scan(control, 0, 3600, level_1=0.5)
    assert control["cold_valve_1"] == 1
    assert "out of reach" in control.warnings[0]
    scan(control, 3600, 3601, level_1=0.9)
    assert control["cold_valve_1"] == pytest.approx(0.41)


def test_commissioning_drives_valves_and_pumps_directly_and_hands_back_without_a_bump():
    control = start("two_tank_control", mode=2, manual_cold_valve_1=0.2, manual_hot_pump_2=False)
    scan(control, 0, 100, level_1=0.7, undrifted_level_1=1.08)
    assert (control["cold_valve_1"], control["hot_pump_2"], control["agitator_1"]) == (0.2, 0, 0)
    scan(control, 100, 101, mode=0, undrifted_level_1=0.7)
    assert control["cold_valve_1"] == pytest.approx(0.2 + 3 * 0.2 / 120)


def test_a_transfer_under_a_large_error_leaves_no_windup():
    control = start("two_tank_control", sequence_temperature_setpoint_1=ZERO)
    scan(control, 0, 1, mode=1)
    assert control["hot_valve_1"] == pytest.approx(0.58)
    scan(control, 1, 100)
    assert control["hot_valve_1"] == 0
    scan(control, 100, 101, sequence_temperature_setpoint_1=ZERO + 27)
    assert control["hot_valve_1"] < 0.75


@pytest.mark.parametrize(("mode", "run", "level"), [(0, 1, 0.7), (0, 2, 0.69), (1, 2, 0.3)])
def test_the_mode_picks_the_setpoint_and_the_setpoint_starts_the_agitator(mode, run, level):
    control = start("two_tank_control", level_setpoint_2=0.7, run2_level_setpoint_2=0.69)
    scan(control, 0, 1, sequence_level_setpoint_2=0.3, mode=mode, run=run)
    assert control["active_level_setpoint_2"] == level
    assert control["agitator_2"] == (level >= 0.7)


def test_a_suspended_loop_holds_its_output_and_its_integral():
    control = start("two_tank_control")
    scan(control, 0, 500, suspend_cold_2=True, level_2=0.85)
    assert control["cold_valve_2"] == 0.54
    scan(control, 500, 501, suspend_cold_2=False, level_2=0.9)
    assert control["cold_valve_2"] == pytest.approx(0.54)


def test_the_thermostat_has_hysteresis_and_a_manual_switch():
    control = start("two_tank_control")
    states = []
    for second, celsius in enumerate([40, 38.9, 40.9, 41.1, 39.1]):
        scan(control, second, second + 1, hot_reservoir_temperature=ZERO + celsius)
        states.append(control["hot_circulation"])
    assert states == [0, 1, 1, 0, 0]
    scan(control, 5, 6, thermostat=False, manual_hot_circulation=True, manual_cold_circulation=False)
    assert (control["hot_circulation"], control["cold_circulation"]) == (1, 0)


@pytest.mark.parametrize(("tank", "pumps"), [(1, [0, 1]), (2, [0, 0])])
def test_the_interlock_stops_the_feeds_that_reach_a_tank_until_it_is_down_to_full(tank, pumps):
    control = start("two_tank_control")
    for second, (level, expected) in enumerate([(1.04, [1, 1]), (1.05, pumps), (1.01, pumps), (1, [1, 1])]):
        scan(control, second, second + 1, **{f"undrifted_level_{tank}": level})
        assert [control["cold_pump_1"], control["cold_pump_2"]] == expected
        assert [control["cold_valve_1"] > 0, control["cold_valve_2"] > 0] == expected


@pytest.mark.parametrize(("armed", "highest"), [(True, 1.06), (False, 1.1)])
def test_commissioning_overflows_unless_the_interlock_is_armed(armed, highest):
    loop = ClosedLoop(control={"mode": 2, "manual_cold_valve_1": 1, "interlock_in_commissioning": armed})
    assert loop.run(600, "true_level_1").max() == pytest.approx(highest, abs=0.01)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"level_setpoint_1": 1.2}, "level_setpoint_1 is 1.2, but must be 0 to 1"),
        ({"temperature_setpoint_2": 28}, "must be 273.15 to 313.15 K"),
        ({"thermostat_low": ZERO + 45}, "at most thermostat_high"),
        ({"release_level": 1.06}, "below trip_level"),
    ],
)
def test_an_impossible_setting_is_refused_with_its_range(values, cause):
    with pytest.raises(ModelError, match=cause):
        start("two_tank_control", **values)
