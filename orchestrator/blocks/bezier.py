"""Piecewise cubic Bézier smoothing of a recorded signal, after Armen (2010), appendix C."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
Values = NDArray[np.float64]


def _fit_piece(times: Times, values: Values) -> Values:
    """The curve that ends on the first and last values, with its two inner points by least squares."""
    s = (times - times[0]) / (times[-1] - times[0])
    ends = (1 - s) ** 3 * values[0] + s**3 * values[-1]
    inner = np.column_stack([3 * (1 - s) ** 2 * s, 3 * (1 - s) * s**2])
    fitted: Values = ends + inner @ np.linalg.lstsq(inner, values - ends)[0]
    return fitted


def smooth(times: Times, values: Values, limit: float) -> tuple[Values, list[int]]:
    """The smoothed values, none further than `limit` from its original, and the rows where pieces meet.

    A piece that errs too much is split at its worst row. The curve's parameter follows time, which
    on evenly spaced rows is the thesis's uniform parameter.
    """
    smoothed, joints, waiting = values.copy(), [], [(0, len(values) - 1)]
    while waiting:
        first, last = waiting.pop()
        if last - first < 2 or times[first] == times[last]:
            continue
        inside = slice(first + 1, last)
        fitted = _fit_piece(times[first : last + 1], values[first : last + 1])[1:-1]
        errors = np.abs(fitted - values[inside])
        if errors.max() <= limit:
            smoothed[inside] = fitted
        else:
            worst = first + 1 + int(errors.argmax())
            joints.append(worst)
            waiting += [(first, worst), (worst, last)]
    return smoothed, sorted(joints)
