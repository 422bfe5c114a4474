"""Bands against plants that the model cannot match, or whose parameters differ from run to run."""

import tomllib

import numpy as np
import pytest
from scipy import stats

from coldflow.orchestrator import InputError, calibrate, forecast, load
from coldflow.orchestrator.inference.measurements import Trace
from coldflow.orchestrator.scenario.calibration_keys import SignalError
from coldflow.orchestrator.studies.calibration.model_error import Curve, estimate, readings
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, level, tank, write_log
from tests.support.scenes import LAG


def typical(count):
    """Numbers spread as a standard normal is, so that a few runs stand for many."""
    values = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return values / values.std()


def front(times):
    return np.tanh(3 * (5 - times))


def earlier_fit(folder, scenario, runs):
    logs = [write_log(folder / f"{seed}.csv", seed=seed, **columns) for seed, columns in enumerate(runs)]
    return calibrate(scenario, logs, folder / "fit", report=False)


def scores(folder, scenario, runs, until, signal="tank.y"):
    """The share of later readings in the band and its mean width, over forecasts of these runs."""
    rests = [
        forecast(
            scenario,
            write_log(folder / "new.csv", seed=seed, **columns),
            until=until,
            prior=folder / "fit",
            draws=39,
        ).summary["forecast"][signal]["rest"]
        for seed, columns in enumerate(runs, 100)
    ]
    return [np.mean([rest[key] for rest in rests]) for key in ("in_band", "width")]


@pytest.mark.parametrize(("timing", "offset"), [(0.1, 0.0), (0.0, 0.1), (0.1, 0.1)])
def test_errors_of_timing_and_of_level_are_told_apart(timing, offset):
    random = np.random.default_rng(0)
    values = [
        front(TIMES * np.exp(timing * early)) + offset * high + random.normal(0, NOISE, len(TIMES))
        for early, high in zip(typical(12), random.permutation(typical(12)), strict=True)
    ]
    found = estimate(
        [(Trace("y", "y", "", TIMES, each, NOISE, True), Curve(TIMES, front(TIMES))) for each in values]
    )
    assert found.timing == pytest.approx(timing, abs=0.02) and found.runs == 12
    assert found.level == pytest.approx(np.hypot(offset, NOISE), rel=0.2)


def test_a_given_noise_is_not_doubted_for_a_miss_far_below_it():
    trace = Trace("y", "y", "", TIMES, front(TIMES) + NOISE / 100, NOISE, True)
    found = estimate([(trace, Curve(TIMES, front(TIMES)))])
    assert found == SignalError(timing=0, level=NOISE, runs=1, samples=len(TIMES))


def test_the_readings_of_a_ramp_follow_students_distribution_to_its_very_end():
    ends = [0.025, 0.975]
    late = readings(TIMES, TIMES[None], SignalError(timing=0.1, level=1e-9, runs=5, samples=50))
    assert np.quantile(late[:, -1], ends) == pytest.approx(10 * np.exp(0.1 * stats.t.ppf(ends, 5)), rel=0.01)
    high = readings(TIMES, TIMES[None], SignalError(timing=0, level=2, runs=5, samples=8))
    assert np.quantile(high[:, 0], ends) == pytest.approx(2 * stats.t.ppf(ends, 8), rel=0.01)


def test_neither_noise_nor_a_last_step_is_carried_on_as_a_trend():
    times, beyond = np.arange(1001.0), np.array([2000.0])
    for noise in np.random.default_rng(0).normal(0, 1, (100, len(times))):
        assert abs(Curve(times, noise).at(beyond)[0]) < 5
    assert Curve(times, times / 1000 + 10 * (times > 980)).at(beyond) == pytest.approx(12)


def test_a_model_that_is_right_keeps_a_band_as_narrow_as_the_noise(tmp_path):
    fit = earlier_fit(tmp_path, tank(), [{"y": level(TIMES)}] * 4)
    assert "between_runs" not in fit.summary["parameters"]["tank.gain"]
    held, width = scores(tmp_path, tank(), [{"y": level(TIMES)}] * 4, until=3)
    assert 0.92 < held < 0.99 and width == pytest.approx(2 * 1.96 * NOISE, rel=0.15)


def test_parameters_that_differ_between_runs_widen_the_band_until_the_log_has_settled_them(tmp_path):
    def runs(count):
        return [{"y": level(TIMES, gain=1.3 + 0.13 * each)} for each in typical(count)]

    found = earlier_fit(tmp_path, tank(), runs(8)).summary["parameters"]
    assert found["tank.gain"]["between_runs"] == pytest.approx([1.3 - 0.255, 1.3 + 0.255], rel=0.06)
    assert found["tank.time_constant"]["between_runs"] == pytest.approx([1.7, 1.7], rel=0.04)
    (held_early, wide), (held_later, narrow) = (
        scores(tmp_path, tank(), runs(3), until) for until in (0.4, 5)
    )
    assert held_early > 0.9 and held_later > 0.9
    assert narrow < 1.5 * 2 * 1.96 * NOISE and 1.5 * narrow < wide < 0.51


def test_a_front_that_comes_early_or_late_is_held_at_a_sensor_that_is_yet_to_be_read(tmp_path):
    blocks = {
        "blocks.opening": {"table": {"time": [0, 6], "u": [0.0, 1.0]}, "interpolation": "hold"},
        "blocks.far": {"component": LAG, "inputs": {"u": "opening.u"}, "set": {"time_constant": 0.3}},
    }
    scenario = load(tank(parameters=["tank.gain", "tank.time_constant"]), blocks)

    def runs(count):
        fronts = (level(np.maximum(TIMES - 6 * np.exp(0.1 * each), 0), 1, 0.3, 1) for each in typical(count))
        return [{"tank.y": level(TIMES), "far.y": np.where(TIMES > 3, each, np.nan)} for each in fronts]

    errors = earlier_fit(tmp_path, scenario, runs(8)).summary["model_error"]
    assert errors["far.y"]["timing"] == pytest.approx(0.1, rel=0.25) and errors["tank.y"]["timing"] < 0.01
    held, width = scores(tmp_path, scenario, runs(5), 3, "far.y")
    # The truth has a band of 1 over 2.4 of the 7 s, and that of the noise throughout.
    assert held > 0.93 and width < 1.5 * (2.4 / 7 + 2 * 1.96 * NOISE)


def test_a_file_without_errors_serves_as_a_prior_and_a_poor_fit_then_warns(tmp_path):
    wavy = {"y": level(TIMES) + 0.1 * np.sin(3 * TIMES)}
    earlier_fit(tmp_path, tank(), [wavy])
    path, keys = tmp_path / "fit/parameters.toml", {"until": 5, "draws": 39, "prior": tmp_path / "fit"}
    assert not any(
        "to come" in text for text in forecast(tank(), tmp_path / "0.csv", **keys).summary["warnings"]
    )
    path.write_text(path.read_text().partition("[errors")[0])
    warnings = forecast(tank(), tmp_path / "0.csv", show="plan.u", **keys).summary["warnings"]
    assert "may miss what is to come" in warnings[-2] and "not known for plan.u" in warnings[-1]
    path.write_text(path.read_text().replace("covariance", "scatter = [1.0]\ncovariance"))
    with pytest.raises(InputError, match="each 'scatter' needs a number for every table"):
        forecast(tank(), tmp_path / "0.csv", **keys)


def test_an_update_keeps_what_the_earlier_runs_showed(tmp_path, log):
    first = earlier_fit(tmp_path, tank(), [{"y": level(TIMES, gain=gain)} for gain in (1.1, 1.3, 1.5)])
    calibrate(tank(), log, tmp_path / "next", prior=first.folder, report=False)
    before, after = (
        tomllib.loads((tmp_path / name / "parameters.toml").read_text()) for name in ("fit", "next")
    )
    assert (before["errors"]["tank.y"]["runs"], after["errors"]["tank.y"]["runs"]) == (3, 4)
    for path, each in before["fitted"].items():
        assert after["fitted"][path]["scatter"] == pytest.approx(each["scatter"])
