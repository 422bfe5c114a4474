import pytest

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import load, run
from coldflow.orchestrator.cli.app import main
from coldflow.orchestrator.master.plan import Plan

STEPS = (
    "step,duration [min],last,level_setpoint_1 [%],temperature_setpoint_2 [°C],fault,blockage [%],cold_stuck_lift_2,note",
    "10,1,0,80,27,0,50,0.5,switched off",
    "20,2,0,,,1,20,0,stuck shut",
    "30,1,1,70,,1,10,,",
    "40,5,0,10,,1,90,,never runs",
)


def test_steps_run_in_order_and_then_hold_their_setpoints_and_clear_their_faults(sequence):
    signals = run(sequence(*STEPS, **{"master.stop": 300})).signals.set_index("time").loc[[30, 90, 200, 290]]
    expected = {
        "sequencer.step_number": [10, 20, 30, 30],
        "sequencer.step_count": [3, 3, 3, 3],
        "control.step_time_left": [30, 90, 40, 0],
        "control.sequence_time_left": [210, 150, 40, 0],
        "control.active_level_setpoint_1": [0.8, 0.8, 0.7, 0.7],
        "control.active_level_setpoint_2": [0.9] * 4,
        "control.active_temperature_setpoint_2": [300.15] * 4,
        "rig.blockage": [0, 0.2, 0.1, 0],
        "rig.cold_stuck_2": [0, 1, 0, 0],
        "sequencer.fault": [0, 1, 1, 0],
    }
    for name, values in expected.items():
        assert signals[name].tolist() == pytest.approx(values), name
    assert signals.loc[90, "rig.cold_flow_2"] == 0


def test_a_column_of_remarks_is_passed_over(sequence):
    assert Plan(sequence("step,duration,Remarks", "1,60,checked")).timing.stop == 60 * 10**9


def test_an_error_offers_no_setting_that_a_sequence_lacks(sequence):
    with pytest.raises(InputError, match=r"is not a number, a date or a time of day\. Here 'step'"):
        Plan(sequence("step,duration", "one,60", "2,60"))


def test_a_last_step_that_was_cut_short_is_not_dropped_in_silence(sequence):
    result = run(sequence("step,duration,blockage", "1,60,0", "2,60,0.5", "3,60"))
    assert any("steps.csv" in warning and "line 4" in warning for warning in result.summary["warnings"])


def test_without_a_stop_the_run_ends_with_the_last_step(sequence):
    assert run(sequence(*STEPS)).signals["time"].iloc[-1] == 240


@pytest.mark.parametrize(
    ("heading", "row", "cause"),
    [
        (
            "level_drift_1 [%]",
            "7,60,-100",
            "step 7: level_drift_1 is -100 %, but must be above -100 % and at most",
        ),
        ("hot_flow_drift_2 [%]", "1,60,150", "is 150 %, but must be above -100 % and at most 100 %"),
        (
            "level_setpoint_1",
            "1,60,90",
            r"is 9000 %, but must be 0 to 100 %. A heading with no \[%\] is in SI",
        ),
        ("temperature_setpoint_1 [degC]", "1,60,55", "is 55 degC, but must be 0 to 40 degC"),
        ("fouling_1", "1,60,0.5", "fouling_1 is 0.5, but must be 0 or 1"),
        ("blockage [bar]", "1,60,1", "'bar' cannot be converted"),
        ("blockage", "1,60,half", "column 'blockage'"),
        ("blokage", "1,60,0.5", "Did you mean 'blockage'"),
        ("blockage", "1,,0.5", "the duration is blank"),
        ("blockage", "1,-5,0.5", "must be 1 to 1e6 s"),
        ("blockage", "1.5,60,0.5", "must be whole"),
        ("blockage", "2,60,0.5\n1,60,0", "step numbers must rise"),
        ("blockage", "1,60,0.5\n1,60,0", "step numbers must rise"),
    ],
)
def test_a_bad_step_is_refused_before_the_run(sequence, heading, row, cause):
    with pytest.raises(InputError, match=f"steps.csv.*{cause}"):
        run(sequence(f"step,duration,{heading}", row))


@pytest.mark.parametrize(
    ("name", "value", "limits"),
    [("level_setpoint_2", "120 %", "0 to 1"), ("temperature_setpoint_1", "60 degC", "273.15 to 313.15")],
)
def test_an_impossible_manual_setpoint_is_refused_with_its_range(name, value, limits):
    with pytest.raises(InputError, match=limits):
        run(load("two-tank-steady", {f"blocks.control.inputs.{name}": value}))


def test_a_copy_of_the_tour_takes_its_steps_along(tmp_path):
    with pytest.raises(SystemExit):
        main(["init", "two-tank-fault-tour", str(tmp_path)])
    assert (tmp_path / "two-tank-fault-tour.csv").is_file()
