"""Bounded least squares, first on the means over long stretches of each trace and then on every sample."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from coldflow.orchestrator.scenario.calibration_keys import Calibration
from coldflow.orchestrator.studies.calibration.objective import Objective, cost_of
from coldflow.orchestrator.studies.calibration.uncertainty import resolution, trace_rows
from coldflow.orchestrator.studies.logs import Vector

_FIRST_STRIDE = 0.25
_LEAST_GAIN, _LEAST_COARSE_GAIN = 0.01, 0.25
_TOLERANCE, _ROUGH_TOLERANCE = 1e-4, 4e-3
_STRETCHES, _COARSE_DIFFERENCES = 12, 4.0
_CLOSE_COST_A_SAMPLE = 2.0


def _descend(
    objective: Objective,
    start: Vector,
    steps: int,
    share: float,
    pool: Callable[[Vector], Vector],
    least_gain: Callable[[Vector], float],
    tolerance: float,
) -> tuple[Vector, bool]:
    """Where least squares on the pooled residuals ends, and whether that is before `steps`. `start` must run."""
    # SciPy's first stride is as long as its starting vector, so the coordinates start out at that length.
    # It also wants a start strictly inside the bounds, which are widened for it and not for the runs.
    shift = _FIRST_STRIDE / np.sqrt(len(start)) - start
    reached: list[Vector] = []

    def point_of(shifted: Vector) -> Vector:
        return start if np.array_equal(shifted, start + shift) else np.clip(shifted - shift, 0.0, 1.0)

    def residuals(shifted: Vector) -> Vector:
        (found,) = objective.residuals([point_of(shifted)])
        return np.full(len(reached[0]), np.inf) if found is None else pool(found)

    def slopes(shifted: Vector) -> Vector:
        """SciPy asks after each step that gained. Flat slopes tell it to stop, and cost no run."""
        reached[:] = [*reached[-1:], found := residuals(shifted)]
        if len(reached) > 1 and cost_of(reached[0]) - cost_of(found) < least_gain(found):
            return np.zeros((len(found), len(start)))
        return pool(objective.jacobian(point_of(shifted), share))

    bounds = shift - 1e-6, shift + 1.0 + 1e-6
    with np.errstate(divide="ignore", invalid="ignore"):
        end = optimize.least_squares(
            residuals, start + shift, slopes, bounds, xtol=tolerance, max_nfev=steps + 1
        )
    return point_of(end.x), end.status > 0


def approach(objective: Objective, start: Vector, keys: Calibration) -> Vector:
    """From afar, a point that is no worse than `start`.

    A sharp front that comes at the wrong time gives no slope that leads to the right one, but its mean over a
    long stretch does.
    """
    (cost,) = objective.costs([start])
    if not _CLOSE_COST_A_SAMPLE * objective.samples < cost < np.inf:
        return start
    parts = [
        np.linspace(rows.start, rows.stop, _STRETCHES, endpoint=False) for rows, _ in trace_rows(objective)
    ]
    total = objective.samples + len(objective.prior.root)
    firsts = np.unique(np.concatenate([*parts, np.arange(objective.samples, total)]).astype(int))
    sizes = np.sqrt(np.diff(firsts, append=total))

    def pool(rows: Vector) -> Vector:
        return np.asarray((np.add.reduceat(rows, firsts).T / sizes).T)

    def least_gain(pooled: Vector) -> float:
        return max(_LEAST_COARSE_GAIN * cost_of(pooled), len(pooled))

    share = _COARSE_DIFFERENCES * keys.difference
    end = _descend(objective, start, keys.polish, share, pool, least_gain, _ROUGH_TOLERANCE)[0]
    return end if objective.costs([end])[0] < cost else start


def polish(objective: Objective, start: Vector, keys: Calibration) -> tuple[Vector, float, bool]:
    """Where least squares ends, the cost there, and whether it ended before its limit."""
    if objective.costs([start])[0] == np.inf:
        return start, np.inf, False

    def least_gain(residuals: Vector) -> float:
        return min(0.5 * resolution(objective, residuals), _LEAST_GAIN * cost_of(residuals))

    tolerance = _ROUGH_TOLERANCE if objective.jitter else _TOLERANCE
    end, settled = _descend(objective, start, keys.polish, keys.difference, np.asarray, least_gain, tolerance)
    return end, float(objective.costs([end])[0]), settled
