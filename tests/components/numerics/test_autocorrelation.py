import numpy as np
import pytest
from scipy import signal

from coldflow.components.numerics.autocorrelation import correlation_sums


@pytest.mark.parametrize(
    "poles", [[], [0.9], [-0.5], [0.97 * np.exp(0.5j), 0.97 * np.exp(-0.5j)], [0.8, 0.9j, -0.9j]], ids=str
)
def test_nine_lags_of_an_autoregression_give_the_sums_over_all_lags(poles):
    response = signal.lfilter([1.0], np.atleast_1d(np.poly(poles).real), np.eye(1, 1000)[0])
    both_ways = np.correlate(response, response, "full") / (response @ response)
    sums = correlation_sums(both_ways[999:1008].copy(), 1e4, np.zeros(9))
    assert sums == pytest.approx((both_ways.sum(), both_ways @ both_ways, np.abs(both_ways).sum()), rel=1e-3)


def test_a_correlation_that_chance_explains_counts_as_none():
    assert correlation_sums(np.array([1.0, 0.08, -0.05]), 400.0, np.zeros(3)) == (1.0, 1.0, 1.0)
