"""Fits one candidate's size and onset to the readings, and says how sure the fit is."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import optimize, special

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.studies import mcmc
from coldflow.orchestrator.studies.isolation.margins import Array
from coldflow.orchestrator.studies.isolation.model import Model, Suspect
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import Guess

Simulate: TypeAlias = Callable[[Sequence[Guess]], list[Array | None]]

LEVEL = 0.9
_TAILS = np.array([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
# As shares of the range of sizes, and of the window. Wide differences step over a model's roughness.
WIDE, NARROW, _FIRST_STRIDE = 0.03, 0.004, 0.25
_MOST_LOCAL_STEPS, _MOST_SETBACKS, _MOST_DIRECT_RUNS = 10, 2, 40
# A step is worth a run if it may gain this much chi-square, and this share of what noise does not explain.
_WORTHWHILE_GAIN, _WORTHWHILE_SHARE = 0.5, 0.03
_FAILED_COST = 1e30


@dataclass(frozen=True, eq=False)
class Fit:
    """`point` is the size and the onset, and `intervals` has a row for each.

    The first `rows` readings were fitted. `simulated` is the run at `point`, and may be longer.
    """

    suspect: Suspect
    rows: int
    point: Array
    simulated: Array
    cost: float
    intervals: Array
    information: Array
    """Half the curvature of chi-square, with each range scaled to one."""
    log_prior: float
    """Of the share of the library's onsets that are early enough."""
    settled: bool = True

    def log_evidence(self, inflation: float) -> float:
        """Laplace's approximation, in which a candidate pays for range that it did not need."""
        volume = np.linalg.slogdet(np.eye(2) + self.information / (2 * math.pi * inflation))[1]
        return float(self.log_prior - 0.5 * (self.cost / inflation + volume))


def spanning(*parts: Array) -> Array:
    """The intervals that hold each of these intervals and points."""
    ends = np.column_stack(parts)
    return np.column_stack([ends.min(axis=1), ends.max(axis=1)])


class Search:
    """One candidate against the first `rows` readings. It keeps the best point that it has seen."""

    def __init__(
        self,
        model: Model,
        suspect: Suspect,
        readings: Readings,
        rows: int,
        difference: float,
        simulate: Simulate,
    ) -> None:
        self._suspect, self._readings, self._rows, self._simulate = suspect, readings, rows, simulate
        self._low = np.array([suspect.sizes[0], suspect.onsets[0]])
        self._high = np.array([suspect.sizes[1], min(suspect.onsets[1], readings.latest_onset)])
        self._width = self._high - self._low
        self._free = np.flatnonzero(self._width > 0)
        scale = np.array([self._width[0], model.window])
        self._strides = np.minimum(_FIRST_STRIDE * scale, self._width / 2)
        # A sampled block sees no change of onset that is shorter than a step.
        self._differences = np.minimum(np.maximum(difference * scale, [0.0, model.step]), self._width / 2)
        self._grain = NARROW / 2 * scale
        self.point, self.cost = self._low, math.inf
        self.simulated: Array | None = None
        self.stumbled = False
        """Whether a step made things worse, which near the best point a smooth cost does not."""
        self._linearised: tuple[Array, Array, Array] | None = None

    def offer(self, point: Array, simulated: Array | None) -> float:
        """Take note of a run, and give its cost. One that is too short is made anew."""
        if simulated is not None and len(simulated) < self._rows:
            return self._try(point)
        simulated = None if simulated is None else simulated[: self._rows]
        cost = self._readings.cost(simulated)
        if cost < self.cost:
            self.point, self.cost, self.simulated = point, cost, simulated
        return cost

    def _run(self, points: Sequence[Array]) -> list[Array | None]:
        return self._simulate([Guess(self._suspect, size, onset, self._rows) for size, onset in points])

    def _try(self, point: Array) -> float:
        point = np.clip(point, self._low, self._high)
        if self.simulated is not None and (point == self.point).all():
            return self.cost
        return self.offer(point, self._run([point])[0])

    def _linearise(self) -> tuple[Array, Array]:
        """The weighted residuals at the best point, by time and sensor, and their slopes over each range."""
        assert self.simulated is not None
        if self._linearised is None or self._linearised[0] is not self.point:
            here = self._readings.residuals(self.simulated)
            slopes = np.zeros((*here.shape, 2))
            # An earlier onset always shows, while a later one may fall past the readings.
            steps = np.diag(np.where(self.point - self._differences < self._low, 1, -1) * self._differences)
            runs = self._run([self.point + steps[axis] for axis in self._free])
            for axis, run in zip(self._free, runs, strict=True):
                if run is not None:
                    slopes[..., axis] = (
                        (self._readings.residuals(run) - here) * self._width[axis] / steps[axis, axis]
                    )
            weight = self._readings.weights(here)
            self._linearised = (
                self.point,
                np.nan_to_num(here * weight),
                np.nan_to_num(slopes * weight[..., None]),
            )
        return self._linearised[1:]

    def _newton_step(self, reach: Array) -> tuple[Array, float]:
        """The Gauss-Newton step within the bounds and `reach`, and the chi-square that it promises to gain."""
        free, step = self._free, np.zeros(2)
        if not len(free):
            return step, 0.0
        residuals, slopes = self._linearise()
        ends = np.maximum(self._low - self.point, -reach), np.minimum(self._high - self.point, reach)
        bounds = [end[free] / self._width[free] for end in ends]
        solved = optimize.lsq_linear(slopes.reshape(-1, 2)[:, free], -residuals.ravel(), bounds, "bvls")
        step[free] = solved.x * self._width[free]
        return step, float(np.sum(residuals**2) - 2 * solved.cost)

    def descend(self) -> None:
        """Gauss-Newton in a trust region.

        SciPy's stops on relative changes, and takes Huber's loss in a way that ignores every far residual.
        """
        if self.simulated is None:
            return
        of_noise = 0 if self._readings.exact else np.isfinite(self._readings.residuals(self.simulated)).sum()
        reach, setbacks = self._strides, 0
        for _ in range(_MOST_LOCAL_STEPS):
            worthwhile = max(_WORTHWHILE_GAIN, _WORTHWHILE_SHARE * (self.cost - of_noise))
            (step, promised), before = self._newton_step(reach), self.cost
            if promised < worthwhile:
                return
            gained = before - self._try(self.point + step)
            setbacks += gained < worthwhile
            self.stumbled |= gained < 0
            if setbacks > _MOST_SETBACKS:
                return
            used = np.max(np.abs(step[self._free]) / reach[self._free])
            reach = reach * (max(1.0, 2 * used) if gained > 0 else used / 3)

    def search_directly(self) -> None:
        """Nelder and Mead's simplex, which takes no slopes."""
        origin, free = self.point, self._free
        if self.simulated is None or not len(free):
            return
        strides = np.minimum(3 * self._differences, self._width / 2)[free]
        low, high = (self._low - origin)[free] / strides, (self._high - origin)[free] / strides

        def cost(scaled: Array) -> float:
            point = origin.copy()
            point[free] += scaled * strides
            return min(self._try(point), _FAILED_COST)

        simplex = np.vstack([np.zeros(len(free)), np.diag(np.where(high < 1, -1.0, 1.0))])
        options = {"initial_simplex": simplex, "maxfev": _MOST_DIRECT_RUNS, "xatol": np.inf, "fatol": 1.0}
        optimize.minimize(
            cost, simplex[0], method="Nelder-Mead", bounds=optimize.Bounds(low, high), options=options
        )

    def _variances(self) -> tuple[Array, Array]:
        """The information, and the largest variances that the readings' sandwich estimates give."""
        assert self.simulated is not None
        residuals, slopes = self._linearise()
        information = np.einsum("tsi,tsj->ij", slopes, slopes)
        # The identity stands for the ranges, so that a coordinate with no effect gets the whole of its own.
        inverse = np.linalg.inv(information + np.eye(2))
        scatters = self._readings.scatters(self.simulated, residuals, slopes)
        variances = np.max([np.diag(inverse @ (each + np.eye(2)) @ inverse) for each in scatters], axis=0)
        return information, variances * self._width**2

    def result(self, rough: bool = False) -> Fit | None:
        """The best point with the linearised posterior about it, or None if every run failed.

        A `rough` cost has false minima, so its best point is not trusted to within a narrow difference.
        """
        if self.simulated is None:
            return None
        information, variances = self._variances()
        # What the search left undone counts as doubt too.
        sigma = np.sqrt(variances + self._newton_step(self._width)[0] ** 2 + (rough * self._grain) ** 2)
        intervals = spanning(self.point)
        for axis in self._free:
            ends = special.ndtr(
                (np.array([self._low[axis], self._high[axis]]) - self.point[axis]) / sigma[axis]
            )
            intervals[axis] += sigma[axis] * special.ndtri(ends[0] + _TAILS * (ends[1] - ends[0]))
        onsets = self._suspect.onsets[1] - self._suspect.onsets[0]
        prior = math.log(max(self._width[1] / onsets, 1e-6)) if onsets else 0.0
        found = (self.point, self.simulated, self.cost, spanning(intervals, self.point))
        return Fit(self._suspect, self._rows, *found, information, prior)

    def sample(self, fit: Fit, steps: int) -> Fit:
        """The fit with intervals from a chain, which needs no linearity."""
        free, inflation = self._free, float(np.nanmean(self._readings.inflation(fit.simulated[: fit.rows])))
        if not len(free):
            return fit

        def costs(chosen: Array) -> list[float]:
            points = np.tile(fit.point, (len(chosen), 1))
            points[:, free] = chosen
            return [self._readings.cost(run) / inflation for run in self._run(list(points))]

        spread = (np.ptp(fit.intervals[free], axis=1) / np.ptp(special.ndtri(_TAILS))) ** 2
        try:
            chain = mcmc.sample(
                costs, fit.point[free], spread, self._low[free], self._high[free], steps=steps
            )
        except InputError:  # the runs about the fit fail, and have been counted
            return dataclasses.replace(fit, settled=False)
        intervals = fit.intervals.copy()
        intervals[free] = chain.interval(LEVEL).T
        return dataclasses.replace(fit, intervals=spanning(intervals, fit.point), settled=chain.settled)
