"""Learns each residual's mean, sigma and autocorrelation, and how wrong the first two may be.

n samples of a correlated Gaussian signal give its sigma as well as f = (n - 1) / sum(r^2) independent ones,
where r is the autocorrelation. A mean that is learnt too is off by a variance of sigma^2 sum(r) / n, which
adds to every later deviation. So, with chi2(p, f) the chi-square quantile and c = `sigma_confidence`:

    upper_sigma^2 = sigma^2 f / chi2(1 - c, f) (1 + chi2(c, 1) sum(r) / n)
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.autocorrelation import correlation_sums
from coldflow.components.numerics.statistics import chi_square_quantile, least_sigma

LAGS = 9
"""Lags 0 to 8 are measured, which is enough for a residual that rings at four frequencies."""


@kernel
def learn_sample(s: Record, i: int, value: float) -> None:
    """Take in residual `i`'s sample number `s.learnt`, counted from 0.

    The sums are about the first sample, so they stay accurate when the mean is far larger than the sigma.
    """
    if s.learnt == 0.0:
        s.origin[i] = value
    value -= s.origin[i]
    if s.learnt < LAGS:
        s.earliest[i, int(s.learnt)] = value
    s.total[i] += value
    for lag in range(LAGS - 1, -1, -1):
        s.latest[i, lag] = s.latest[i, lag - 1] if lag > 0 else value
        s.products[i, lag] += value * s.latest[i, lag]


@kernel
def _autocorrelation(s: Record, i: int) -> float:
    """Fill `s.correlation`, and return the sum of squares about the mean."""
    mean, ends = s.total[i] / s.learnt, 0.0
    for lag in range(LAGS):
        about_mean = s.products[i, lag] - mean * (2.0 * s.total[i] - ends) + (s.learnt - lag) * mean * mean
        s.correlation[lag] = about_mean if lag < s.learnt else 0.0
        ends += s.earliest[i, lag] + s.latest[i, lag]
    squares = max(0.0, s.correlation[0])
    for lag in range(LAGS):
        s.correlation[lag] = s.correlation[lag] / squares if squares > 0.0 else 0.0
    return float(squares)


@kernel
def finish_learning(s: Record, i: int) -> bool:
    """Set residual `i`'s mean, sigma and their allowance. False if it never varied, and has no floor."""
    squares, mean = _autocorrelation(s, i), s.origin[i] + s.total[i] / s.learnt
    plain, squared, s.spectral_peak[i] = correlation_sums(s.correlation, s.learnt, s.coefficients)
    if s.learn_mean != 0.0:
        s.used_mean[i], variance = mean, squares / (s.learnt - 1.0)
    else:
        variance = squares / s.learnt + (mean - s.mean[i]) ** 2
    allowance = 1.0
    if s.sigma_confidence > 0.0:
        freedom = max(1.0, (s.learnt - 1.0) / squared)
        allowance = max(1.0, freedom / chi_square_quantile(1.0 - s.sigma_confidence, freedom))
        if s.learn_mean != 0.0:
            allowance *= 1.0 + chi_square_quantile(s.sigma_confidence, 1.0) * max(0.0, plain) / s.learnt
    has_varied = variance > 0.0 or s.min_sigma > 0.0
    least = s.min_sigma if has_varied else least_sigma(s.used_mean[i])
    s.used_sigma[i] = max(math.sqrt(variance), least)
    s.upper_sigma[i] = max(math.sqrt(variance * allowance), least)
    return bool(has_varied)
