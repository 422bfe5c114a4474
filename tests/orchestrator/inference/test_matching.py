import numpy as np
import pandas as pd
import pytest

from coldflow.orchestrator import InputError, load, run
from coldflow.orchestrator.inference.matching import match_log, open_log
from coldflow.orchestrator.inference.measurements import estimate_noise, interpolated
from coldflow.orchestrator.inference.trial_runs import lean_overrides
from coldflow.orchestrator.master.plan import Plan
from tests.support.scenes import LAG, scene

NOISE = {"jitter": {"on": "tank.y", "kind": "noise", "value": 5.0}}


def plan_of(second=None):
    blocks = {"tank": {"component": LAG, "inputs": {"u": 1.0}}} | (second or {})
    return Plan(load(scene(blocks, NOISE, stop=5.0, step=0.01)))


def written(folder, times, **columns):
    path = folder / "log.csv"
    pd.DataFrame({"time": times} | columns).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("heading", ["y [mm]", "tank.y (mm)", "Tank.Y [mm]"])
@pytest.mark.parametrize("interval", [0.1, 0.0037])
def test_a_run_is_read_at_the_times_of_the_log_and_in_its_unit(tmp_path, heading, interval):
    times, plan = np.arange(0.0, 3.0, interval).round(6), plan_of()
    log = match_log(open_log(written(tmp_path, times, **{heading: 1000 * (1 - np.exp(-times))})), plan)
    result = run(plan.scenario.with_overrides(lean_overrides(plan, log.times_by_signal)))
    assert log.signals == ["tank.y"]
    assert interpolated(result, log.times_by_signal) == pytest.approx(log.values, abs=2e-5)
    assert result.summary["stop"] <= 3.0 and not result.summary["faults"]
    assert any("interpolated" in note for note in log.notes) == (interval < 0.01)


def test_what_is_left_out_is_named(tmp_path):
    times = np.arange(0.0, 6.0, 0.1).round(6)
    level = np.where((times > 1) & (times < 2.5), np.nan, times)
    plan = plan_of({"other": {"component": LAG}})
    path = written(tmp_path, times, **{"tank.y": level, "humidity": times, "tank.u": times})
    log = match_log(open_log(path), plan)
    notes = " ".join(log.notes)
    assert "gaps of up to 1.5 s" in notes and "9 of its 60 rows" in notes
    assert "called humidity," in notes and "tank.u" not in notes
    assert len(log.values) == 37 and log.until(2.0).times == pytest.approx(np.linspace(0, 1, 11))
    assert "no column for other.y" in " ".join(match_log(open_log(path), plan, signals=["y"]).notes)
    assert match_log(open_log(path), plan, columns={"humidity": "other.y"}).signals == ["tank.y", "other.y"]


def test_a_sensor_counts_once_and_an_input_serves_where_its_source_is_missing(tmp_path):
    times, plan = np.arange(10) / 10, plan_of({"other": {"component": LAG, "inputs": {"u": "tank.y"}}})
    assert match_log(
        open_log(written(tmp_path, times, **{"tank.y": times, "other.u": times})), plan
    ).signals == ["tank.y"]
    assert match_log(open_log(written(tmp_path, times, **{"other.u": times})), plan).signals == ["other.u"]


@pytest.mark.parametrize(
    ("start", "heading", "keys", "cause"),
    [
        (0, "level", {}, "its columns are level; the scenario's outputs are tank.y"),
        (0, "y", {}, "could be tank.y or other.y"),
        (0, "tank.y [bar]", {}, "is in bar, but tank.y is in m"),
        (9, "tank.y", {}, "covers 9 to 9.9 s, but the scenario runs from 0 to 5 s"),
        (0, "tank.y", {"noise": {"z": 1}}, "no output 'z'"),
        (0, "tank.y", {"noise": {"y": 0}}, "above zero"),
        (0, "tank.y", {"signals": ["other.y"]}, "no column for other.y"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, start, heading, keys, cause):
    times = start + np.arange(10) / 10
    with pytest.raises(InputError, match=cause):
        match_log(
            open_log(written(tmp_path, times, **{heading: times})),
            plan_of({"other": {"component": LAG}}),
            **keys,
        )


def test_noise_is_given_or_else_estimated_past_jumps_and_uneven_times(tmp_path):
    random = np.random.default_rng(1)
    times = np.sort(random.uniform(0, 5, 4000))
    values = np.sin(times) + 10 * (times > 2) + random.normal(0, 0.03, len(times))
    assert estimate_noise(times, values) == pytest.approx(0.03, rel=0.06)
    assert estimate_noise(times, np.zeros(len(times))) > 0
    log = match_log(open_log(written(tmp_path, times, y=values)), plan_of(), noise={"*": "1 m", "y": "20 mm"})
    assert log.noise == pytest.approx(0.02)


def test_a_clock_in_milliseconds_is_suspected(tmp_path):
    times = np.arange(0, 5000, 100)
    with pytest.raises(InputError, match=r"not in seconds, set read\.time_unit"):
        match_log(open_log(written(tmp_path, times, y=times)), plan_of())
