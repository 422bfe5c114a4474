"""Finds where a model's runs do not repeat, as in a surge, and makes those samples count for less.

Slopes taken there are noise, which would stop least squares early and make the intervals far too narrow.
"""

import numpy as np
from scipy import ndimage

from coldflow.orchestrator.studies.calibration.cases import Case
from coldflow.orchestrator.studies.calibration.objective import Objective, cost_of
from coldflow.orchestrator.studies.logs import SIGMA_PER_MEDIAN, Vector

_PAIRS = 3
_SMOOTH = 0.1
# A few runs show only some of the places where a stretch can differ, and its samples differ together.
_NEIGHBOURS, _NEIGHBOURS_SHARE, _MARGIN = 11, 0.03, 3.0
# The weights were chosen to calm these very runs, so others differ by more.
_UNSEEN_MARGIN = 2.0


def _usual_miss(case: Case, simulated: Vector) -> Vector:
    """For each sample, its trace's noise, or its typical distance from the model if that is more."""
    misses = case.log.split(np.abs(simulated - case.log.values)).values()
    typical = [np.full(len(part), SIGMA_PER_MEDIAN * np.median(part)) for part in misses]
    return np.maximum(np.concatenate(typical), case.log.noise)


def reweigh(objective: Objective, share: float, seed: int) -> None:
    """Nudge the best point both ways, as far as slopes do. Only roughness parts the pair's mean from the middle."""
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
        spread = [
            ndimage.maximum_filter1d(part, max(_NEIGHBOURS, int(_NEIGHBOURS_SHARE * len(part))))
            for part in case.log.split(variance).values()
        ]
        objective.scales[case.name] = case.scale / np.sqrt(1.0 + _MARGIN**2 * np.concatenate(spread))
    objective.stretch[:] = 1.0
    objective.inflate(objective.inflation)
    at_centre, *others = objective.residuals([centre, *nudged])
    assert at_centre is not None
    unrests, jitters = [], []
    for above, below in zip(others[::2], others[1::2], strict=True):
        if above is not None and below is not None:
            bend = above + below - 2 * at_centre
            unrests.append(cost_of(bend) / 3)
            # The costs' second difference, less what a smooth model would give.
            jitters.append((cost_of(above + below) / 2 - 2 * cost_of(at_centre)) ** 2 / 6)
    if unrests:
        objective.unrest, objective.jitter = (
            _UNSEEN_MARGIN * float(np.mean(unrests)),
            float(np.sqrt(np.mean(jitters))),
        )
