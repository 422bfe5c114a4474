"""Bounded least squares where each evaluation is a run, so that it stops once a step gains too little to matter.

`trust_region_reflective` serves many parameters. `gauss_newton` serves a few under a robust loss, which SciPy's
solver takes in a way that ignores every far residual.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import optimize

from coldflow.orchestrator.inference.measurements import Array

_FIRST_STRIDE, _BOUNDS_MARGIN = 0.25, 1e-6
_MOST_STEPS, _MOST_SETBACKS = 10, 2
# A step is worth a run if it may gain this much chi-square, and this share of what noise does not explain.
_WORTHWHILE_GAIN, _WORTHWHILE_SHARE = 0.5, 0.03


def sum_of_squares(residuals: Array | None) -> float:
    """Infinity for a run that failed, or a sum that overflows."""
    with np.errstate(over="ignore"):
        cost = math.inf if residuals is None else float(residuals @ residuals)
    return cost if math.isfinite(cost) else math.inf


class _Converged(Exception):
    """Leaves SciPy's loop before it asks for a Jacobian, which would cost a run for each parameter."""


def trust_region_reflective(
    residuals: Callable[[Array], Array | None],
    jacobian: Callable[[Array], Array],
    start: Array,
    steps: int,
    least_gain: Callable[[Array], float],
    tolerance: float,
) -> tuple[Array, bool]:
    """The point of the unit cube that minimises |r(x)|^2, and whether it was reached within `steps`.

    It is SciPy's method of Branch, Coleman and Li (1999). It stops when a step is shorter than `tolerance`, or lowers
    the cost by less than `least_gain(r)`. `residuals` gives None where a run fails, which it must not at `start`.
    """
    # SciPy's first stride is as long as its starting vector, so the coordinates start out at that length.
    shift = _FIRST_STRIDE / np.sqrt(len(start)) - start
    accepted: list[Array] = []

    def point_of(shifted: Array) -> Array:
        return start if np.array_equal(shifted, start + shift) else np.clip(shifted - shift, 0.0, 1.0)

    def residuals_at(shifted: Array) -> Array:
        found = residuals(point_of(shifted))
        return np.full(len(accepted[0]), np.inf) if found is None else found

    def jacobian_at(shifted: Array) -> Array:
        accepted[:] = [*accepted[-1:], latest := residuals_at(shifted)]
        if len(accepted) > 1 and sum_of_squares(accepted[0]) - sum_of_squares(latest) < least_gain(latest):
            raise _Converged(point_of(shifted))
        return jacobian(point_of(shifted))

    # SciPy wants a start strictly inside the bounds, which are widened for it and not for the runs.
    bounds = shift - _BOUNDS_MARGIN, shift + 1.0 + _BOUNDS_MARGIN
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            end = optimize.least_squares(
                residuals_at, start + shift, jacobian_at, bounds, xtol=tolerance, max_nfev=steps + 1
            )
    except _Converged as converged:
        return converged.args[0], True
    return point_of(end.x), end.status > 0


class Problem(Protocol):
    """A cost between the bounds `low` and `high`. `point` is the cheapest so far, and costs `cost`."""

    low: Array
    high: Array
    point: Array
    cost: float

    def evaluate(self, point: Array) -> float:
        """The cost of a point, which becomes `point` if it is cheaper."""

    def linearise(self) -> tuple[Array, Array]:
        """The weighted residuals at `point`, and their derivatives over each range along a further axis."""


def gauss_newton_step(problem: Problem, radius: Array) -> tuple[Array, float]:
    """The step d that minimises |r + J d|^2 within the bounds and `radius`, and the cost that it promises to gain.

    It is found by SciPy's bounded-variable least squares (Stark and Parker, 1995).
    """
    width = problem.high - problem.low
    free, step = width > 0, np.zeros(len(width))
    if not free.any():
        return step, 0.0
    residuals, jacobian = problem.linearise()
    ends = np.maximum(problem.low - problem.point, -radius), np.minimum(problem.high - problem.point, radius)
    bounds = [end[free] / width[free] for end in ends]
    solved = optimize.lsq_linear(jacobian.reshape(-1, len(step))[:, free], -residuals.ravel(), bounds, "bvls")
    step[free] = solved.x * width[free]
    return step, float(np.sum(residuals**2) - 2 * solved.cost)


def gauss_newton(problem: Problem, radius: Array, noise_cost: float) -> bool:
    """Take Gauss-Newton steps in a box-shaped trust region, and say whether one made things worse.

    After a gain the region is at least twice the step, and after a loss a third of it. `noise_cost` is the part of
    the cost that no fit can remove.
    """
    free, setbacks, worsened = problem.high > problem.low, 0, False
    for _ in range(_MOST_STEPS):
        worthwhile = max(_WORTHWHILE_GAIN, _WORTHWHILE_SHARE * (problem.cost - noise_cost))
        (step, promised), before = gauss_newton_step(problem, radius), problem.cost
        if promised < worthwhile:
            break
        gained = before - problem.evaluate(problem.point + step)
        setbacks += gained < worthwhile
        worsened |= gained < 0
        if setbacks > _MOST_SETBACKS:
            break
        used = np.max(np.abs(step[free]) / radius[free])
        radius = radius * (max(1.0, 2 * used) if gained > 0 else used / 3)
    return worsened
