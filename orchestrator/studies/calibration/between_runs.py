"""How much the parameters differ from one run to the next, judged from the Jacobian at the fit to all."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from coldflow.orchestrator.inference.covariance import PRECISION_OF_BOUNDS, Evidence, Linearised, weigh_traces
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.calibration.objective import FitObjective

_CHANCE = 0.01
_EARLY_SHARE = 1 / 3
_REWEIGHINGS = 3


@dataclass(frozen=True)
class _Run:
    """Some of a log's residuals, with their Jacobian. `traces` are as `trace_rows` gives them."""

    residuals: Array
    jacobian: Array
    traces: list[tuple[slice, float]]
    jitter: float

    @property
    def gradient(self) -> Array:
        """J'r, which is half the gradient of its cost."""
        return np.asarray(sum(self.jacobian[rows].T @ self.residuals[rows] for rows, _ in self.traces))

    def fit_alone(self, precision: Array) -> tuple[Array, Evidence]:
        """The step to its own best point under a prior of this precision, and its evidence there."""
        step: Array = np.zeros(len(precision))
        for _ in range(_REWEIGHINGS):
            found = weigh_traces(
                self.traces, self.residuals + self.jacobian @ step, self.jacobian, self.jitter
            )
            step = np.asarray(
                np.linalg.solve(found.information + found.inflation * precision, -self.gradient), float
            )
        return step, found


def _runs(objective: FitObjective, linear: Linearised, share: float) -> list[_Run]:
    """The first `share` of each log's time."""
    runs, every = [], objective.trace_rows()
    for case in objective.cases:
        end = case.log.times.max() - (1.0 - share) * np.ptp(case.log.times)
        counts = [int(np.searchsorted(trace.times, end, "right")) for trace in case.log.traces]
        own = zip(counts, itertools.islice(every, len(counts)), strict=True)
        traces = [(slice(rows.start, rows.start + count), least) for count, (rows, least) in own if count]
        runs.append(_Run(linear.residuals, linear.jacobian, traces, objective.jitter))
    return runs


def covariance_between_runs(objective: FitObjective, linear: Linearised) -> Array | None:
    """The covariance of a further run's own point about the fit to all. None if chance explains the differences.

        S = (n + 1) A^-1 (G - B) A^-1

    G / n is the sample covariance of the n logs' gradients, B the sum of the covariances that their errors alone would
    give, and A the information of all. Directions in which G < B count as zero. It is a random-effects model fitted by
    moments, like that of DerSimonian and Laird (1986), with a chi-square test of G against B.
    """
    if (count := len(objective.cases)) < 2:
        return None
    runs, bounds = _runs(objective, linear, 1.0), PRECISION_OF_BOUNDS * np.eye(len(linear.covariance))
    alone = [run.fit_alone(bounds)[1] for run in runs]
    inflation = np.mean([each.inflation for each in alone])
    inverse = np.linalg.inv(sum(each.information for each in alone) + inflation * bounds)
    by_chance = sum(each.gradient_covariance for each in alone) + inflation**2 * bounds
    # At a bound or under a prior, the logs all pull one way, which is no difference between them.
    shared = inverse @ np.sum([run.gradient for run in runs], axis=0)
    gradients = np.array(
        [run.gradient - own.information @ shared for run, own in zip(runs, alone, strict=True)]
    )
    ratios, axes = linalg.eigh(gradients.T @ gradients * count / (count - 1), by_chance)
    if stats.chi2.sf((count - 1) * ratios.sum(), (count - 1) * len(ratios)) > _CHANCE:
        return None
    root = inverse @ by_chance @ axes * np.sqrt((count + 1) * np.maximum(ratios - 1.0, 0.0))
    variances, axes = np.linalg.eigh(root @ root.T)
    return np.asarray(axes * np.clip(variances, 0.0, 1.0 / PRECISION_OF_BOUNDS) @ axes.T)


def early_fits(objective: FitObjective, linear: Linearised, point: Array, scatter: Array) -> dict[str, Array]:
    """For each log, about the point that a forecast from its first third would find.

    Fits to whole logs would flatter the model: they bend the parameters to errors that a forecast has yet to see.
    """
    precision = np.asarray(linalg.inv(linear.covariance + scatter), float)
    return {
        case.name: np.clip(point + run.fit_alone(precision)[0], 0.0, 1.0)
        for case, run in zip(objective.cases, _runs(objective, linear, _EARLY_SHARE), strict=True)
    }
