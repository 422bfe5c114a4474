"""A block's own noise is kept out of the trial runs, or else it is warned of."""

import numpy as np
import pytest

from coldflow.orchestrator import calibrate, forecast, load
from coldflow.orchestrator.inference.measurements import Trace
from coldflow.orchestrator.inference.trial_runs import has_own_noise
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, level, write_log

KEYS = {"parameters": "drain_coefficient_1", "polish": 0}


@pytest.fixture
def steady(tmp_path):
    return write_log(tmp_path / "steady.csv", np.arange(60.0), noise=0.008, level_1=np.full(60, 0.9))


def test_a_steady_level_is_forecast_to_stay_where_it_is(steady):
    scenario = load("two-tank-steady", {"master.stop": 300})
    result = forecast(scenario, steady, draws=10, limits={"level_1": "92 %"}, **KEYS)
    assert result.bands["rig.level_1:median"].to_numpy() == pytest.approx(0.9, abs=0.005)
    assert not any("noise of its own" in text for text in result.summary["warnings"])


def test_noise_that_stays_on_is_warned_of_even_if_it_is_slow(steady):
    noisy = {"blocks.rig.set.noise": True, "blocks.rig.set.noise_period": 10}
    result = calibrate("two-tank-steady", steady, set=noisy, **KEYS)
    assert any("noise of its own in rig.level_1" in text for text in result.summary["warnings"])
    assert "noise_period" not in result.scenario.spec.blocks["rig"].set


def test_noise_with_no_seed_is_told_from_a_curve_that_bends_sharply():
    trace, jitter = (
        Trace("y", "y", "", TIMES, level(TIMES), NOISE, True),
        np.random.default_rng(0).normal(0, NOISE, len(TIMES)),
    )
    curves = level(TIMES) + jitter, level(TIMES) + jitter / 10, np.sin(8 * TIMES)
    assert [has_own_noise(trace, each, each) for each in curves] == [True, False, False]
