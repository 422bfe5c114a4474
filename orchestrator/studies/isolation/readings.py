"""How far a run lies from a log, in terms of the sensors' noise."""

import math
from dataclasses import dataclass

import numpy as np

from coldflow.orchestrator.studies.isolation.margins import Array

FEWEST_BLOCKS = 8
# In standard deviations: of a sample, and of chi-square.
_OUTLIER, _AT_NOISE = 4.0, 4.0


def weights(residuals: Array) -> Array:
    """The factors on residuals and slopes with which least squares descends Huber's loss."""
    return np.asarray(np.sqrt(_OUTLIER / np.maximum(np.abs(residuals), _OUTLIER)))


def losses(residuals: Array) -> Array:
    """Squares that grow only linearly far out, or a spike, which no model times exactly, would decide a fit."""
    core = np.minimum(np.abs(residuals), _OUTLIER)
    return np.asarray(core * (2 * np.abs(residuals) - core))


@dataclass(frozen=True, eq=False)
class Readings:
    """`values` has a column for each sensor, with NaN for no sample. The fault began by `latest_onset`."""

    values: Array
    noise: Array
    latest_onset: float
    first_row: int = 0
    """Where they begin to differ from the healthy run."""
    block: int = 1
    """So many rows are averaged into each residual, which hides the phase of oscillations."""
    exact: bool = False
    """Whether they are a run's own values, so that a perfect fit would cost nothing."""

    def residuals(self, simulated: Array) -> Array:
        """In standard deviations of the noise, and NaN where there is no sample."""
        each = np.asarray((self.values[: len(simulated)] - simulated) / self.noise)
        if self.block == 1:
            return each
        firsts = np.arange(0, len(each), self.block)
        counts = np.add.reduceat(np.isfinite(each), firsts, dtype=float)
        return np.asarray(
            np.add.reduceat(np.nan_to_num(each), firsts) / np.sqrt(np.where(counts, counts, np.nan))
        )

    def since_departure(self, simulated: Array) -> Array:
        """The residuals from `first_row` on."""
        return self.residuals(simulated)[self.first_row // self.block :]

    def cost(self, simulated: Array | None) -> float:
        """Chi-square, with Huber's loss. A failed run costs infinity."""
        return math.inf if simulated is None else float(np.nansum(losses(self.residuals(simulated))))

    def at_noise(self, simulated: Array) -> bool:
        """Whether noise alone explains the residuals."""
        found = losses(self.since_departure(simulated))
        count = np.isfinite(found).sum()
        return bool(np.nansum(found) <= count + _AT_NOISE * math.sqrt(2 * count))

    def misfits(self, simulated: Array) -> Array:
        """Each sensor's root-mean-square residual. A few stray samples count as part of a longer row."""
        found = losses(self.since_departure(simulated))
        counts = np.maximum(np.isfinite(found).sum(axis=0), FEWEST_BLOCKS)
        return np.asarray(np.sqrt(np.nansum(found, axis=0) / counts))

    def inflation(self, simulated: Array) -> Array:
        """For each sensor, how many of its samples are worth one of white noise; NaN if it has none.

        Model error drifts and does not average out, so it shows in the residuals' sums over long blocks.
        """
        found, residuals = np.full(len(self.noise), np.nan), self.since_departure(simulated)
        for index, column in enumerate((residuals * weights(residuals)).T):
            sums, length = column[np.isfinite(column)], 1
            while len(sums) >= (FEWEST_BLOCKS if length > 1 else 1):
                found[index] = np.nanmax([found[index], 1.0, np.mean(sums**2) / length])
                sums, length = sums[: len(sums) // 2 * 2].reshape(-1, 2).sum(axis=1), 2 * length
        return found


def departure(residuals: Array) -> int:
    """The row at which the residuals' variances most likely rose. An error of the model may precede it."""
    squares, counts = (
        np.cumsum(each, axis=0) for each in (np.nan_to_num(residuals**2), np.isfinite(residuals))
    )
    before = [np.vstack([np.zeros_like(each[:1]), each[:-1]]) for each in (squares, counts)]
    after = [squares[-1] - before[0], counts[-1] - before[1]]
    deviance = np.zeros(len(residuals))
    for total, count in (before, after):
        variance = np.maximum(total / np.maximum(count, 1), 1.0)
        deviance += (count * np.log(variance) + total / variance).sum(axis=1)
    return int(np.argmin(deviance))
