"""Fits one candidate's size and onset to the readings, and says how sure the fit is."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference.covariance import sandwich
from coldflow.orchestrator.inference.least_squares import gauss_newton, gauss_newton_step
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.inference.sampling import sample_posterior
from coldflow.orchestrator.inference.searches import nelder_mead
from coldflow.orchestrator.studies.isolation.model import Hypothesis
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import FaultCase, Simulator

LEVEL = 0.9
_TAILS = np.array([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
# As shares of the range of sizes, and of the window. Wide differences step over a model's roughness.
WIDE, NARROW, _FIRST_STRIDE = 0.03, 0.004, 0.25
_MOST_DIRECT_RUNS = 40


@dataclass(frozen=True, eq=False)
class FaultFit:
    """`point` is the size and the onset, and `intervals` has a row for each.

    The first `rows` readings were fitted. `simulated` is the run at `point`, and may be longer.
    """

    hypothesis: Hypothesis
    rows: int
    point: Array
    simulated: Array
    cost: float
    intervals: Array
    information: Array
    """J'J, with each range scaled to one."""
    log_prior: float
    """Of the share of the library's onsets that are early enough."""
    settled: bool = True

    def log_evidence(self, inflation: float) -> float:
        """The log of the marginal likelihood by Laplace's approximation, in which unneeded range counts against a fit.

            ln(prior) - cost / (2 f) - ln det(I + J'J / (2 pi f)) / 2

        f is `inflation`. The identity keeps a coordinate with no effect from counting for or against.
        """
        volume = np.linalg.slogdet(np.eye(2) + self.information / (2 * math.pi * inflation))[1]
        return float(self.log_prior - 0.5 * (self.cost / inflation + volume))


def spanning(*parts: Array) -> Array:
    """The intervals that hold each of these intervals and points."""
    ends = np.column_stack(parts)
    return np.column_stack([ends.min(axis=1), ends.max(axis=1)])


class FaultSearch:
    """One candidate against the first `rows` readings. It keeps the best point that it has seen."""

    def __init__(
        self, simulator: Simulator, hypothesis: Hypothesis, readings: Readings, rows: int, difference: float
    ) -> None:
        self._simulator, self._hypothesis, self._readings, self._rows = simulator, hypothesis, readings, rows
        model = simulator.model
        self.low = np.array([hypothesis.sizes[0], hypothesis.onsets[0]])
        self.high = np.array([hypothesis.sizes[1], min(hypothesis.onsets[1], readings.latest_onset)])
        self._width = self.high - self.low
        self._free = np.flatnonzero(self._width > 0)
        scale = np.array([self._width[0], model.window])
        self._strides = np.minimum(_FIRST_STRIDE * scale, self._width / 2)
        # A sampled block sees no change of onset that is shorter than a step.
        self._differences = np.minimum(np.maximum(difference * scale, [0.0, model.step]), self._width / 2)
        self._grain = NARROW / 2 * scale
        self.point, self.cost = self.low, math.inf
        self.simulated: Array | None = None
        self.is_rough = False
        """Whether a step made things worse, which near the best point a smooth cost does not."""
        self._linearised: tuple[Array, Array, Array] | None = None

    def offer(self, point: Array, simulated: Array | None) -> float:
        """Take note of a run, and give its cost. One that is too short is made anew."""
        if simulated is not None and len(simulated) < self._rows:
            return self.evaluate(point)
        simulated = None if simulated is None else simulated[: self._rows]
        cost = self._readings.cost(simulated)
        if cost < self.cost:
            self.point, self.cost, self.simulated = point, cost, simulated
        return cost

    def _run(self, points: Sequence[Array]) -> list[Array | None]:
        return self._simulator.simulate(
            [FaultCase(self._hypothesis, size, onset, self._rows) for size, onset in points]
        )

    def evaluate(self, point: Array) -> float:
        point = np.clip(point, self.low, self.high)
        if self.simulated is not None and (point == self.point).all():
            return self.cost
        return self.offer(point, self._run([point])[0])

    def linearise(self) -> tuple[Array, Array]:
        """The weighted residuals at the best point, by time and sensor, and their derivatives over each range."""
        assert self.simulated is not None
        if self._linearised is None or self._linearised[0] is not self.point:
            here = self._readings.residuals(self.simulated)
            jacobian = np.zeros((*here.shape, 2))
            # An earlier onset always shows, while a later one may fall past the readings.
            steps = np.diag(np.where(self.point - self._differences < self.low, 1, -1) * self._differences)
            runs = self._run([self.point + steps[axis] for axis in self._free])
            for axis, run in zip(self._free, runs, strict=True):
                if run is not None:
                    jacobian[..., axis] = (
                        (self._readings.residuals(run) - here) * self._width[axis] / steps[axis, axis]
                    )
            weight = self._readings.weights(here)
            self._linearised = (
                self.point,
                np.nan_to_num(here * weight),
                np.nan_to_num(jacobian * weight[..., None]),
            )
        return self._linearised[1:]

    def descend(self) -> None:
        """Improve the best point by Gauss-Newton steps."""
        if self.simulated is not None:
            of_noise = (
                0 if self._readings.exact else np.isfinite(self._readings.residuals(self.simulated)).sum()
            )
            self.is_rough |= gauss_newton(self, self._strides, float(of_noise))

    def search_directly(self) -> None:
        """Improve the best point by a simplex search, which takes no derivatives."""
        origin, free = self.point, self._free
        if self.simulated is None or not len(free):
            return
        strides = np.minimum(3 * self._differences, self._width / 2)[free]
        low, high = (self.low - origin)[free] / strides, (self.high - origin)[free] / strides

        def cost(scaled: Array) -> float:
            point = origin.copy()
            point[free] += scaled * strides
            return self.evaluate(point)

        nelder_mead(cost, low, high, _MOST_DIRECT_RUNS)

    def _variances(self) -> tuple[Array, Array]:
        """The information, and the largest variances that the readings' sandwich estimates give."""
        assert self.simulated is not None
        residuals, jacobian = self.linearise()
        information = np.einsum("tsi,tsj->ij", jacobian, jacobian)
        # The identity stands for the ranges, so that a coordinate with no effect gets the whole of its own.
        gradient_covariances = self._readings.gradient_covariances(self.simulated, residuals, jacobian)
        variances = np.max(
            [np.diag(sandwich(information, each, np.eye(2))) for each in gradient_covariances], axis=0
        )
        return information, variances * self._width**2

    def result(self, rough: bool = False) -> FaultFit | None:
        """The best point with the linearised posterior about it, or None if every run failed.

        A `rough` cost has false minima, so its best point is not trusted to within a narrow difference.
        """
        if self.simulated is None:
            return None
        information, variances = self._variances()
        # What the search left undone counts as uncertainty too.
        sigma = np.sqrt(variances + gauss_newton_step(self, self._width)[0] ** 2 + (rough * self._grain) ** 2)
        intervals = spanning(self.point)
        for axis in self._free:
            ends = special.ndtr(
                (np.array([self.low[axis], self.high[axis]]) - self.point[axis]) / sigma[axis]
            )
            intervals[axis] += sigma[axis] * special.ndtri(ends[0] + _TAILS * (ends[1] - ends[0]))
        onsets = self._hypothesis.onsets[1] - self._hypothesis.onsets[0]
        prior = math.log(max(self._width[1] / onsets, 1e-6)) if onsets else 0.0
        found = (self.point, self.simulated, self.cost, spanning(intervals, self.point))
        return FaultFit(self._hypothesis, self._rows, *found, information, prior)

    def sample(self, fit: FaultFit, steps: int) -> FaultFit:
        """The fit with intervals from a chain, which needs no linearity."""
        free, inflation = self._free, float(np.nanmean(self._readings.inflation(fit.simulated[: fit.rows])))
        if not len(free):
            return fit

        def costs(chosen: Array) -> list[float]:
            points = np.tile(fit.point, (len(chosen), 1))
            points[:, free] = chosen
            return [self._readings.cost(run) / inflation for run in self._run(list(points))]

        variances = (np.ptp(fit.intervals[free], axis=1) / np.ptp(special.ndtri(_TAILS))) ** 2
        try:
            chain = sample_posterior(
                costs, fit.point[free], variances, self.low[free], self.high[free], steps=steps
            )
        except InputError:  # the runs about the fit fail, and have been counted
            return dataclasses.replace(fit, settled=False)
        intervals = fit.intervals.copy()
        intervals[free] = chain.interval(LEVEL).T
        return dataclasses.replace(fit, intervals=spanning(intervals, fit.point), settled=chain.settled)
