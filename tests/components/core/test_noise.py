import numpy as np
import pytest
from scipy import stats

from coldflow.components.core.noise import normal, uniform

COUNT = 4000


def draws(function, keys, counters):
    with np.errstate(over="ignore"):
        return np.array([function(int(key), int(counter)) for key, counter in np.broadcast(keys, counters)])


@pytest.mark.parametrize(("function", "law"), [(uniform, "uniform"), (normal, "norm")])
def test_draws_follow_their_law_along_counters_and_along_keys(function, law):
    assert stats.kstest(draws(function, 7, np.arange(COUNT)), law).pvalue > 0.001
    assert stats.kstest(draws(function, np.arange(COUNT) - 100, 7), law).pvalue > 0.001


def test_neighbouring_keys_and_counters_are_uncorrelated():
    one, two = (draws(normal, key, np.arange(COUNT + 1)) for key in (1, 2))
    correlation = np.corrcoef([one[:-1], one[1:], two[:-1], two[1:]]) - np.eye(4)
    assert abs(correlation).max() < 4 / np.sqrt(COUNT)


def test_a_draw_does_not_depend_on_those_before_it():
    assert (draws(normal, 3, np.arange(20))[::-1] == draws(normal, 3, np.arange(20)[::-1])).all()


def test_the_first_draw_of_key_zero_is_no_outlier():
    # Key and counter scramble to the same bits here, and must not cancel.
    assert 1e-6 < draws(uniform, 0, [0])[0] < 1 - 1e-6
