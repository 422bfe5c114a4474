import numpy as np
import pytest
from scipy import stats

from coldflow.orchestrator.studies.campaign.rates import RunningStatistics, rate
from coldflow.orchestrator.studies.campaign.scoring import judge


@pytest.mark.parametrize(("count", "of"), [(0, 1), (0, 1200), (274, 300), (300, 300)])
def test_intervals_equal_scipys(count, of):
    found = rate(count, of)
    assert (found["low"], found["high"]) == pytest.approx(
        stats.binomtest(count, of).proportion_ci(method="wilson")
    )


def test_the_interval_of_a_mean_equals_scipys():
    values, spread = np.random.default_rng(0).normal(1e6, 1, 9), RunningStatistics()
    for value in values:
        spread.add(value)
    found = spread.describe()
    assert (found["low"], found["high"]) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval(), abs=1e-6
    )


@pytest.mark.parametrize(
    ("alarms", "truth", "expected"),
    [
        ([], ["a"], (False, False, None, None, False, None)),
        ([(9, "a")], ["a"], (True, False, None, None, False, None)),
        ([(11, None)], ["a"], (False, True, 1, None, False, None)),
        ([(9, None), (11, None), (12, "a"), (15, "a")], ["a"], (True, True, 1, "a", True, 2)),
        ([(11, "b"), (12, "a")], ["a"], (False, True, 1, "a+b", False, None)),
        ([(11, "b"), (13, "a")], ["a", "b"], (False, True, 1, "a+b", True, 3)),
        ([(11, "b")], ["a", "b"], (False, True, 1, "b", False, None)),
    ],
)
def test_verdicts(alarms, truth, expected):
    verdict = judge([{"time": time, "fault": fault} for time, fault in alarms], truth, 10.0)
    assert tuple(verdict.values()) == expected
