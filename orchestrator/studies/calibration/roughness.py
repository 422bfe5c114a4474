"""Finds where a model's runs do not repeat, as in a surge, and makes those samples count for less.

Derivatives taken there are noise, which would stop least squares early and make the intervals far too narrow.
"""

import numpy as np
from scipy import ndimage

from coldflow.orchestrator.inference.least_squares import sum_of_squares
from coldflow.orchestrator.inference.measurements import SIGMA_PER_MEDIAN, Array
from coldflow.orchestrator.studies.calibration.objective import FitObjective
from coldflow.orchestrator.studies.comparison.cases import LogCase

_PAIRS = 3
_SMOOTH = 0.1
# A few runs show only some of the places where a stretch can differ, and its samples differ together.
_NEIGHBOURS, _NEIGHBOURS_SHARE, _MARGIN = 11, 0.03, 3.0
# The weights were chosen to calm these very runs, so others differ by more.
_HELD_OUT_MARGIN = 2.0


def _usual_miss(case: LogCase, simulated: Array) -> Array:
    """For each sample, its trace's noise, or its typical distance from the model if that is more."""
    misses = case.log.split(np.abs(simulated - case.log.values)).values()
    typical = [np.full(len(part), SIGMA_PER_MEDIAN * np.median(part)) for part in misses]
    return np.maximum(np.concatenate(typical), case.log.noise)


def reweigh(objective: FitObjective, share: float, seed: int) -> None:
    """Weigh each sample by its roughness, which is measured by second differences about the best point.

        v = mean (y(x + d) + y(x - d) - 2 y(x))^2 / (6 s^2),  weight = 1 / (1 + 9 v)

    d is a random step as long as the Jacobian's, and s the sample's usual miss. A smooth model gives v near zero.
    Each v is the largest among its neighbours in time.
    """
    cases, random = objective.cases, np.random.default_rng(seed)
    size = objective.differences(objective.best, share)
    centre = np.clip(objective.best, size, 1.0 - size)
    middle = [values for values in objective.simulate(centre, cases) if values is not None]
    if len(middle) < len(cases):
        return
    usual = [_usual_miss(case, values) for case, values in zip(cases, middle, strict=True)]
    variances, nudged = [np.zeros(len(values)) for values in middle], []
    for _ in range(_PAIRS):
        nudge = size * random.uniform(-1.0, 1.0, len(size))
        nudged += [centre + nudge, centre - nudge]
        both = zip(*(objective.simulate(point, cases) for point in nudged[-2:]), strict=True)
        for index, (above, below) in enumerate(both):
            if above is not None and below is not None:
                variances[index] += ((above + below - 2 * middle[index]) / usual[index]) ** 2 / (6 * _PAIRS)
        if not objective.jitter and _PAIRS * max(variance.max() for variance in variances) < _SMOOTH:
            return
    for case, variance in zip(cases, variances, strict=True):
        largest = [
            ndimage.maximum_filter1d(part, max(_NEIGHBOURS, int(_NEIGHBOURS_SHARE * len(part))))
            for part in case.log.split(variance).values()
        ]
        objective.scales[case.name] = case.scale / np.sqrt(1.0 + _MARGIN**2 * np.concatenate(largest))
    objective.stretch[:] = 1.0
    objective.inflate(objective.inflation)
    at_centre, *others = objective.residuals([centre, *nudged])
    assert at_centre is not None
    residual_jitters, jitters = [], []
    for above, below in zip(others[::2], others[1::2], strict=True):
        if above is not None and below is not None:
            bend = above + below - 2 * at_centre
            residual_jitters.append(sum_of_squares(bend) / 3)
            # The costs' second difference, less what a smooth model would give.
            jitters.append((sum_of_squares(above + below) / 2 - 2 * sum_of_squares(at_centre)) ** 2 / 6)
    if residual_jitters:
        objective.residual_jitter, objective.jitter = (
            _HELD_OUT_MARGIN * float(np.mean(residual_jitters)),
            float(np.sqrt(np.mean(jitters))),
        )
