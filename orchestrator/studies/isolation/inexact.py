"""Diagnoses with a model that is known to err, from the stretches of the log where it can be trusted."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import special

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.diagnosis import Diagnosis
from coldflow.orchestrator.studies.isolation.discrepancy import (
    STRETCHES_IN_A_WINDOW,
    InexactReadings,
    envelope,
)
from coldflow.orchestrator.studies.isolation.fitting import LEVEL, WIDE, FaultFit, FaultSearch, spanning
from coldflow.orchestrator.studies.isolation.library import Library
from coldflow.orchestrator.studies.isolation.model import Hypothesis
from coldflow.orchestrator.studies.isolation.simulator import FaultCase

# A fit passes if the model is wrong about the fault's effect by half of it, and worse for a quarter of the time.
_EFFECT_ERROR, _SHARE_OUTSIDE = 0.5, 0.25
_POINTS_SCANNED, _RESAMPLINGS = 8, 1000
# In standard deviations of a stretch's mean. So many stretches may differ by more, for the sake of the onset.
_ALIKE, _STRETCHES_APART = 3.0, 1


class InexactDiagnosis(Diagnosis):
    """Any stretch of the log may mislead, so every candidate is fitted to all of it."""

    readings: InexactReadings

    def explains(self, fit: FaultFit) -> bool:
        nominal, slack = self.simulator.nominal, self.simulator.slack
        effect = envelope(np.abs(fit.simulated - nominal), self.readings.firsts)
        widths = self.simulator.narrower_bands()
        # Staying inside bands that had to be widened says little for a fit.
        weights = np.divide(widths, widths + slack, out=np.ones_like(slack), where=slack > 0)
        allowed = _SHARE_OUTSIDE
        # An offered fault can be so small as to change nothing, and would then pass for any brief one.
        if fit.hypothesis.is_offered:
            allowed *= self._share_outside(nominal, slack, weights)
        return self._share_outside(fit.simulated, slack + _EFFECT_ERROR * effect, weights) <= allowed

    def _look_alike(self, one: FaultFit, other: FaultFit) -> bool:
        gaps = np.abs(self.readings.residuals(one.simulated) - self.readings.residuals(other.simulated))
        return bool((gaps > _ALIKE).any(axis=1).sum() <= _STRETCHES_APART)

    def _solve(self, library: Library) -> list[str]:
        self.fits = {name: fit for name in self.contenders if (fit := self._fit(name, library))}
        self._weigh()
        self._refine(self._look_closer)
        self._weigh()
        return [name for name, fit in self.fits.items() if self.explains(fit)]

    def _sample(self, fit: FaultFit) -> FaultFit:
        """A chain knows nothing of errors that all stretches share, so it can only widen the intervals."""
        sampled = self._search(fit.hypothesis).sample(fit, self.model.keys.mcmc_steps)
        return dataclasses.replace(sampled, intervals=spanning(fit.intervals, sampled.intervals))

    def _search(self, hypothesis: Hypothesis) -> FaultSearch:
        return FaultSearch(self.simulator, hypothesis, self.readings, len(self.simulator.times), WIDE)

    def _fit(self, name: str, library: Library) -> FaultFit | None:
        """From each size of the library, at the onset that suits the window best.

        An offered fault has a wide range, so it starts from between two sizes.
        """
        search, runs = self._search(self._hypotheses[name]), library.runs[name]
        if self._hypotheses[name].is_offered:
            search.evaluate(library.nearest(name, self.readings)[1])
        else:
            best = min(library.detected(name) or runs, key=lambda each: self.readings.cost(each.simulated))
            for run in (each for each in runs if each.point[1] == best.point[1]):
                search.offer(run.point, run.simulated)
        self._improve(search)
        return search.result(rough=True)

    def _resampled_costs(self, runs: Sequence[Array]) -> Array:
        """Each run's cost, in a column, under the Bayesian bootstrap of Rubin (1981): sum of w_k loss_k, with w_k ~ Exp(1).

        k counts the log's windows. What rests on a few of them, or is contradicted by others, changes from row to row.
        """
        losses = np.array(
            [np.nansum(self.readings.losses(self.readings.residuals(run)), axis=1) for run in runs]
        )
        windows = np.add.reduceat(losses, np.arange(0, losses.shape[1], STRETCHES_IN_A_WINDOW), axis=1)
        return np.asarray(
            np.random.default_rng(0).exponential(size=(_RESAMPLINGS, windows.shape[1])) @ windows.T
        )

    def _weigh(self) -> None:
        """The sensors may all share one error, so together they count as one."""
        if fits := list(self.fits.values()):
            sensors = np.isfinite(self.readings.values).any(axis=0).sum()
            changes = self._resampled_costs([fit.simulated for fit in fits]) - [fit.cost for fit in fits]
            evidence = [fit.log_evidence(sensors) for fit in fits] - 0.5 * changes / sensors
            odds = special.logsumexp(special.log_softmax(evidence, axis=1), axis=0)
            self.log_odds = dict(zip(self.fits, (odds - odds.max()).tolist(), strict=True))

    def _look_closer(self, fit: FaultFit) -> FaultFit:
        """A cost that forgives far residuals has false minima, so try each whole range: sizes, then onsets."""
        hypothesis = fit.hypothesis
        ranges = hypothesis.sizes, (hypothesis.onsets[0], min(hypothesis.onsets[1], self.detected))
        rivals: list[tuple[Array, Array]] = []
        for axis, (first, last) in enumerate(ranges):
            if first >= last:
                continue
            half = np.eye(2)[axis] * (last - first) / _POINTS_SCANNED / 2
            points = np.tile(fit.point, (_POINTS_SCANNED, 1))
            points[:, axis] = np.linspace(first + half[axis], last - half[axis], _POINTS_SCANNED)
            runs = self.simulator.simulate(
                [FaultCase(hypothesis, size, onset, fit.rows) for size, onset in points]
            )
            search = self._search(hypothesis)
            search.offer(fit.point, fit.simulated)
            for point, run in zip(points, runs, strict=True):
                search.offer(point, run)
                if run is not None:
                    rivals.append((spanning(point - half, point + half), run))
            if search.cost < fit.cost:
                self._improve(search)
                fit = search.result(rough=True) or fit
        return self._admit(fit, rivals)

    def _admit(self, fit: FaultFit, rivals: Sequence[tuple[Array, Array]]) -> FaultFit:
        """Stretch the intervals over each cell whose run often beats the fit when the log is resampled.

        The fit's own cells are left out, as its Jacobian tells more about them.
        """
        rivals = [
            (cell, run)
            for cell, run in rivals
            if not ((cell[:, 0] <= fit.point) & (fit.point < cell[:, 1])).any()
        ]
        costs = self._resampled_costs([fit.simulated, *(run for _, run in rivals)])
        wins = (costs[:, 1:] <= costs[:, :1]).mean(axis=0)
        cells = [cell for (cell, _), share in zip(rivals, wins, strict=True) if share > (1 - LEVEL) / 2]
        return dataclasses.replace(fit, intervals=spanning(fit.intervals, *cells))
