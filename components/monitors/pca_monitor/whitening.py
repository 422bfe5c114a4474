"""An autoregression for each signal, whose prediction errors are nearly uncorrelated in time.

    e[k] = (x[k] - a0 - a1 x[k-1] - ... - ap x[k-p]) / sigma

x is the signal less its healthy mean, and p is `whitening_order`. The coefficients come from least squares on
the healthy window, and sigma is the errors' standard deviation there. The samples should be evenly spaced.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.linear import solve
from coldflow.components.numerics.statistics import least_sigma

HIGHEST_ORDER = 8

# Keeps the fit solvable where lags repeat one another, as those of a ramp do.
_RIDGE = 1e-12


@kernel
def _regressor(s: Record, row: int, i: int, lag: int) -> float:
    """Lag 0 stands for the constant."""
    return 1.0 if lag == 0 else float(s.samples[row - lag, i])


@kernel
def _fit(s: Record, i: int, first: int, end: int) -> None:
    """Least squares on rows `first` to `end`, which are centred."""
    terms = int(s.whitening_order) + 1
    for a in range(terms):
        s.right_side[a, 0] = 0.0
        for b in range(terms):
            s.normal_matrix[a, b] = 0.0
        for row in range(first, end):
            value = _regressor(s, row, i, a)
            s.right_side[a, 0] += value * s.samples[row, i]
            for b in range(terms):
                s.normal_matrix[a, b] += value * _regressor(s, row, i, b)
        s.normal_matrix[a, a] *= 1.0 + _RIDGE
    solved = solve(s.normal_matrix[:], s.right_side[:], terms, 1)
    for a in range(terms):
        s.coefficients[i, a] = s.right_side[a, 0] if solved else 0.0


@kernel
def learn_whitening(s: Record, i: int, first: int, end: int) -> bool:
    """Fit signal `i`, and turn its samples from `first` on into errors of unit variance.

    False if the signal left nothing to predict.
    """
    order = int(s.whitening_order)
    for row in range(first, end):
        s.centre[i] += s.samples[row, i]
    s.centre[i] /= end - first
    for row in range(end):
        s.samples[row, i] -= s.centre[i]
    _fit(s, i, first, end)
    for lag in range(order):
        s.history[i, lag] = s.samples[end - 1 - lag, i]
    squares = 0.0
    # Backwards, so that each row's predecessors are still there.
    for row in range(end - 1, first - 1, -1):
        for lag in range(order + 1):
            s.samples[row, i] -= s.coefficients[i, lag] * _regressor(s, row, i, lag)
        squares += s.samples[row, i] ** 2
    sigma = math.sqrt(squares / (end - first))
    least = least_sigma(s.previous[i])
    s.sigma[i] = max(sigma, least, s.min_sigma[i])
    for row in range(first, end):
        s.samples[row, i] /= s.sigma[i]
    return bool(sigma > least or s.min_sigma[i] > 0.0)


@kernel
def whiten(s: Record, i: int, value: float) -> float:
    """The error in predicting `value`, in healthy standard deviations."""
    centred = value - s.centre[i]
    error = centred - s.coefficients[i, 0]
    for lag in range(int(s.whitening_order) - 1, -1, -1):
        error -= s.coefficients[i, lag + 1] * s.history[i, lag]
        s.history[i, lag] = s.history[i, lag - 1] if lag > 0 else centred
    return float(error / s.sigma[i])
