"""The cost of a point: its runs on the pool, compared with the logs."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coldflow.orchestrator.inference.covariance import Linearised, linearise, weigh_traces
from coldflow.orchestrator.inference.least_squares import sum_of_squares
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.inference.unknowns import Unknown, covariance_in_cube, overrides, starts
from coldflow.orchestrator.scenario.parameter_file import ParameterFile
from coldflow.orchestrator.studies.comparison.cases import LogCase
from coldflow.orchestrator.studies.study import Study
from coldflow.orchestrator.studies.workers.jobs import Job

_MOST_NUMBERS_KEPT = 10**7
_STRETCH, _LONGEST_STEP = 3.0, 0.25
_CLEAR_EFFECT, _FAINT_EFFECT = 10.0, 2.0


class RunCache:
    """Makes the runs of a fit, and remembers the latest. `trials` lists every point that was tried."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.trials: list[dict[str, Any]] = []
        self._kept: dict[Any, Array | None] = {}
        self._numbers_kept = 0

    def _keep(self, key: Any, values: Array | None) -> None:
        if key not in self._kept:
            self._kept[key] = values
            self._numbers_kept += 0 if values is None else len(values)
        while self._numbers_kept > _MOST_NUMBERS_KEPT:
            oldest = self._kept.pop(next(iter(self._kept)))
            self._numbers_kept -= 0 if oldest is None else len(oldest)

    def run(self, jobs: Sequence[tuple[Job[Array], Mapping[str, Any]]]) -> Iterator[Array | None]:
        """What each job gives under a set of parameters, or None if its run failed."""
        keys = [(job, *values.items()) for job, values in jobs]
        known = {key: self._kept[key] for key in keys if key in self._kept}
        new = (pair for key, pair in zip(keys, jobs, strict=True) if key not in known)
        outcomes = self.study.run([Job({**job.overrides, **values}, job.task) for job, values in new])
        for key in keys:
            found = known[key] if key in known else next(outcomes).value
            self._keep(key, found)
            yield found


@dataclass(frozen=True)
class Prior:
    """What an earlier calibration knew: `root @ (point - centre)` are independent standard normals."""

    centre: Array
    root: Array

    @staticmethod
    def of(file: ParameterFile | None, unknowns: Sequence[Unknown]) -> "Prior":
        """The file's values must be the unknowns' starts. With no file it has no rows."""
        fitted = file.fitted if file else {}
        places = [index for index, each in enumerate(unknowns) if each.path in fitted]
        root = np.zeros((len(places), len(unknowns)))
        if places:
            covariance = covariance_in_cube(
                {path: each.covariance for path, each in fitted.items()}, unknowns
            )
            variances, axes = np.linalg.eigh(covariance[np.ix_(places, places)])
            root[:, places] = (axes / np.sqrt(np.maximum(variances, 1e-18))).T
        return Prior(starts(unknowns), root)


class FitObjective:
    """The weighted sum of squares over `cases`, plus the prior's. A point whose run fails costs infinity.

    `best` is the cheapest point that it was ever asked about, so no search can lose ground.
    `inflation` is how many times the cost overstates the evidence; the prior is scaled up to match.
    Between points that hardly differ, a rough model's cost varies by `jitter`, and its residuals by a
    sum of squares of `residual_jitter`.
    """

    def __init__(
        self,
        cache: RunCache,
        form: str,
        unknowns: Sequence[Unknown],
        cases: Sequence[LogCase],
        prior: ParameterFile | None,
    ) -> None:
        self.cache, self.form, self.unknowns, self.cases = cache, form, unknowns, cases
        self.prior, self.inflation = Prior.of(prior, unknowns), 1.0
        self.scales, self.stretch = {case.name: case.scale for case in cases}, np.ones(len(unknowns))
        self.jitter = self.residual_jitter = 0.0
        self.best, self.best_cost = starts(unknowns), math.inf

    def simulate(self, point: Array, cases: Sequence[LogCase]) -> list[Array | None]:
        """A point's values for any cases, fitted or not."""
        return list(self.cache.run([(case.job, overrides(self.unknowns, point)) for case in cases]))

    def _compare(self, point: Array, simulated: Sequence[Array | None]) -> Array | None:
        parts = []
        for case, values in zip(self.cases, simulated, strict=True):
            if values is None:
                return None
            parts.append((values - case.log.values) * self.scales[case.name])
        prior = math.sqrt(self.inflation) * self.prior.root @ (point - self.prior.centre)
        return np.concatenate([*parts, prior])

    def residuals(self, points: Sequence[Array] | Array) -> Iterator[Array | None]:
        """For each point, those of every case and then the prior's."""
        points = [np.clip(point, 0.0, 1.0) for point in points]
        runs = self.cache.run(
            [(case.job, overrides(self.unknowns, each)) for each in points for case in self.cases]
        )
        for point in points:
            before = self.cache.study.runs.total()
            found = self._compare(point, [next(runs) for _ in self.cases])
            cost = sum_of_squares(found)
            if cost < self.best_cost:
                self.best, self.best_cost = point, cost
            if self.cache.study.runs.total() > before:
                values = {
                    each.name: each.value(place) for each, place in zip(self.unknowns, point, strict=True)
                }
                self.cache.trials.append(
                    {"form": self.form, "stage": self.cache.study.stage, "cost": cost} | values
                )
            yield found if cost < math.inf else None

    def costs(self, points: Sequence[Array] | Array) -> Array:
        return np.array([sum_of_squares(each) for each in self.residuals(points)])

    def plain_cost(self, point: Array) -> float:
        """The cost with no prior and no allowance for roughness, so that stages and forms can be compared."""
        runs = zip(self.cases, self.simulate(point, self.cases), strict=True)
        return sum(
            sum_of_squares(None if run is None else (run - case.log.values) * case.scale)
            for case, run in runs
        )

    def differences(self, point: Array, share: float) -> Array:
        return np.array(
            [each.difference(place, share) for each, place in zip(self.unknowns, point, strict=True)]
        )

    def jacobian(self, point: Array, share: float) -> Array:
        """The Jacobian at a point that runs."""
        return self._differentiate(point, share)[0]

    def _differentiate(self, point: Array, share: float) -> tuple[Array, Array]:
        """Forward differences, (r(x + h e_i) - r(x)) / h, and the sum of squares that roughness adds to each.

        A step that fails is taken the other way, or gives zeros. A step whose effect is lost in the model's roughness
        is lengthened, now and from now on.
        """
        (centre,) = self.residuals([point])
        assert centre is not None
        usual, axes = self.differences(point, share), np.eye(len(point))
        jacobian, turned = np.zeros((len(centre), len(point))), np.ones(len(point))
        pending = list(range(len(point)))
        while pending:
            sizes = np.minimum(usual * self.stretch, _LONGEST_STEP)
            steps = turned * np.where(point + sizes <= 1.0, sizes, -sizes)
            tried, pending = [index for index in pending if 0.0 <= point[index] + steps[index] <= 1.0], []
            moved = self.residuals([point + steps[index] * axes[index] for index in tried])
            for index, found in zip(tried, moved, strict=True):
                if found is None:
                    pending += [index] * bool(turned[index] > 0)
                    turned[index] = -1.0
                elif (
                    effect := sum_of_squares(found - centre)
                ) < _CLEAR_EFFECT * self.residual_jitter and sizes[index] < _LONGEST_STEP:
                    self.stretch[index] *= _STRETCH
                    pending.append(index)
                elif effect >= _FAINT_EFFECT * self.residual_jitter:
                    jacobian[:, index] = (found - centre) / steps[index]
        noise = jacobian.any(axis=0) * self.residual_jitter / steps**2
        # A long step is taken both ways, or curvature would pass for a difference between parameters.
        inside = (point - steps >= 0.0) & (point - steps <= 1.0)
        long = np.flatnonzero((self.stretch > 1) & inside & jacobian.any(axis=0)).tolist()
        for index, found in zip(
            long, self.residuals([point - steps[i] * axes[i] for i in long]), strict=True
        ):
            if found is not None:
                jacobian[:, index] = (jacobian[:, index] + (centre - found) / steps[index]) / 2
                noise[index] /= 4
        return jacobian, noise

    def trace_rows(self) -> Iterator[tuple[slice, float]]:
        """Each trace's rows among the residuals, and the variance that its noise alone would give them."""
        first = 0
        for case in self.cases:
            for trace, scale in zip(case.log.traces, case.log.split(case.scale).values(), strict=True):
                yield slice(first, first + len(scale)), float(scale[0] * trace.noise) ** 2
                first += len(scale)

    def linearised(self, share: float) -> Linearised:
        """The posterior about the best point."""
        (residuals,) = self.residuals([self.best])
        assert residuals is not None
        jacobian, noise = self._differentiate(self.best, share)
        evidence = weigh_traces(self.trace_rows(), residuals, jacobian, self.jitter)
        return linearise(residuals, jacobian, noise, evidence, self.prior.root.T @ self.prior.root)

    def without(self, left_out: LogCase) -> "FitObjective":
        """The same over the other cases, with no best point yet."""
        rest = copy.copy(self)
        rest.stretch = self.stretch.copy()
        rest.cases, rest.best_cost = [case for case in self.cases if case is not left_out], math.inf
        return rest

    @property
    def samples(self) -> int:
        return sum(len(case.scale) for case in self.cases)

    def inflate(self, inflation: float) -> None:
        """Weigh the prior anew, which changes what the best point costs."""
        self.inflation, self.best_cost = inflation, math.inf
        self.costs([self.best])
