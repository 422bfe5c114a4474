"""How far a run lies from a log, in terms of the sensors' noise."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.inference.measurements import Array

Rows: TypeAlias = NDArray[np.intp]

FEWEST_BLOCKS = 8
# In standard deviations: of a sample, and of chi-square.
_OUTLIER, _AT_NOISE = 4.0, 4.0


def huber(residuals: Array) -> Array:
    """Twice Huber's loss: r^2 up to |r| = k = 4, and k (2 |r| - k) beyond, as in `scipy.special.huber`.

    Under plain squares a spike, which no model times exactly, would decide a fit.
    """
    core = np.minimum(np.abs(residuals), _OUTLIER)
    return np.asarray(core * (2 * np.abs(residuals) - core))


def root_mean_square(residuals: Array) -> Array:
    """Of each column, with Huber's loss. A few stray samples count as part of a longer row."""
    counts = np.maximum(np.isfinite(residuals).sum(axis=0), FEWEST_BLOCKS)
    return np.asarray(np.sqrt(np.nansum(huber(residuals), axis=0) / counts))


def block_means(values: Array, firsts: Rows) -> tuple[Array, Array]:
    """The means and the numbers of samples of the blocks that begin at the rows `firsts`. NaN if there are none."""
    counts = np.add.reduceat(np.isfinite(values), firsts, dtype=float)
    counts[counts == 0] = np.nan
    return np.add.reduceat(np.nan_to_num(values), firsts) / counts, counts


@dataclass(frozen=True, eq=False)
class Readings:
    """`values` has a column for each sensor, with NaN for no sample. The fault began by `latest_onset`."""

    values: Array
    noise: Array
    latest_onset: float = math.inf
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
        means, counts = block_means(each, np.arange(0, len(each), self.block))
        return np.asarray(means * np.sqrt(counts))

    def since_departure(self, residuals: Array) -> Array:
        """Those from `first_row` on."""
        return residuals[self.first_row // self.block :]

    def departure(self, nominal: Array) -> int:
        """The row at which they most likely began to differ from the healthy run."""
        return variance_rise(self.residuals(nominal))

    def losses(self, residuals: Array) -> Array:
        """Each residual's part of the cost."""
        return huber(residuals)

    def weights(self, residuals: Array) -> Array:
        """The factors on residuals and derivatives with which least squares descends the losses."""
        return np.asarray(np.sqrt(_OUTLIER / np.maximum(np.abs(residuals), _OUTLIER)))

    def cost(self, simulated: Array | None) -> float:
        """Chi-square, but for far residuals. A failed run costs infinity."""
        return math.inf if simulated is None else float(np.nansum(self.losses(self.residuals(simulated))))

    def at_noise(self, simulated: Array) -> bool:
        """Whether noise alone explains the residuals."""
        found = self.losses(self.since_departure(self.residuals(simulated)))
        count = np.isfinite(found).sum()
        return bool(np.nansum(found) <= count + _AT_NOISE * math.sqrt(2 * count))

    def misfits(self, simulated: Array) -> Array:
        """Each sensor's root-mean-square residual since the departure."""
        return root_mean_square(self.since_departure(self.residuals(simulated)))

    def inflation(self, simulated: Array) -> Array:
        """For each sensor, how many of its samples are worth one of white noise; NaN if it has none.

        By batch means: the largest mean of (sum of b residuals)^2 / b, over b = 1, 2, 4 and so on. Model error drifts
        and does not average out, so it shows in long batches.
        """
        found, residuals = np.full(len(self.noise), np.nan), self.since_departure(self.residuals(simulated))
        for index, column in enumerate((residuals * self.weights(residuals)).T):
            sums, length = column[np.isfinite(column)], 1
            while len(sums) >= (FEWEST_BLOCKS if length > 1 else 1):
                found[index] = np.nanmax([found[index], 1.0, np.mean(sums**2) / length])
                sums, length = sums[: len(sums) // 2 * 2].reshape(-1, 2).sum(axis=1), 2 * length
        return found

    def gradient_covariances(self, simulated: Array, residuals: Array, jacobian: Array) -> list[Array]:
        """Estimates of how the cost's gradient would scatter between logs: by sensor, and by block of time.

        `residuals` and `jacobian` are weighted, and go by time and sensor.
        """
        inflation = np.nan_to_num(self.inflation(simulated), nan=1.0)
        scores = self.since_departure(np.einsum("ts,tsi->ti", residuals, jacobian))
        sums = np.array([part.sum(axis=0) for part in np.array_split(scores, FEWEST_BLOCKS)])
        return [np.einsum("s,tsi,tsj->ij", inflation, jacobian, jacobian, optimize=True), sums.T @ sums]


def variance_rise(residuals: Array) -> int:
    """The likeliest change point of the residuals' variance. An error of the model may precede it.

    It minimises the sum of n ln(v) + S / v over the sensors and the two sides, where n samples have the sum of squares S
    and v = max(S / n, 1).
    """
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
