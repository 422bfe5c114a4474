"""Weighs a log's readings by the model's error: as it misses a healthy log, or else as is assumed."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.model import NominalModel
from coldflow.orchestrator.studies.isolation.readings import (
    Readings,
    Rows,
    block_means,
    root_mean_square,
    variance_rise,
)
from coldflow.orchestrator.studies.isolation.sensor_log import SensorLog
from coldflow.orchestrator.studies.isolation.simulator import Simulator

STRETCHES_IN_A_WINDOW = 3
_FEWEST_SAMPLES = 8
# In standard deviations, what noise alone may do to a sample, and to a stretch's mean or variance.
_NOISY_SAMPLE, _NOISY_STRETCH = 4.0, 2.0
# Assumed: the model is never trusted to give a fault's effect more closely than this share of it.
_LEAST_EFFECT_ERROR = 0.02
# Of Student's distribution. So few let a stretch where the model is simply wrong count for little.
_DEGREES_OF_FREEDOM = 2.0


@dataclass(frozen=True, eq=False)
class InexactReadings(Readings):
    """A residual is the mean over a stretch of time. The stretches begin at the rows `firsts`.

    `error_variance` is the variance of the model's error in each, which does not average out as noise does.
    """

    firsts: Rows = field(kw_only=True)
    error_variance: Array = field(kw_only=True)

    def _gaps(self, simulated: Array) -> tuple[Array, Array, Array]:
        firsts = self.firsts[self.firsts < len(simulated)]
        return *block_means(self.values[: len(simulated)] - simulated, firsts), self.error_variance[
            : len(firsts)
        ]

    def residuals(self, simulated: Array) -> Array:
        gaps, counts, error_variance = self._gaps(simulated)
        return np.asarray(gaps / np.sqrt(self.noise**2 / counts + error_variance))

    def since_departure(self, residuals: Array) -> Array:
        return residuals[np.searchsorted(self.firsts, self.first_row) :]

    def departure(self, nominal: Array) -> int:
        """A stretch early, since the one in which the readings jump is unsteady and so counts for little."""
        return int(self.firsts[max(variance_rise(self.residuals(nominal)) - 1, 0)])

    def losses(self, residuals: Array) -> Array:
        """Twice the negative log density of Student's distribution: (n + 1) ln(1 + r^2 / n)."""
        return np.asarray((_DEGREES_OF_FREEDOM + 1) * np.log1p(residuals**2 / _DEGREES_OF_FREEDOM))

    def weights(self, residuals: Array) -> Array:
        return np.asarray(np.sqrt((_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + residuals**2)))

    def misfits(self, simulated: Array) -> Array:
        """Over one sample's noise and the model's expected error together."""
        gaps, _, error_variance = self._gaps(simulated)
        return root_mean_square(self.since_departure(gaps / np.sqrt(self.noise**2 + error_variance)))

    def gradient_covariances(self, simulated: Array, residuals: Array, jacobian: Array) -> list[Array]:
        """The part of the model's error that mimics the fault cannot be seen, and is taken to be like the rest.

        That is as if all residuals pushed the fit the same way.
        """
        together = np.einsum("ts,tsi->i", np.abs(residuals), np.abs(jacobian))
        return [*super().gradient_covariances(simulated, residuals, jacobian), np.diag(together**2)]


def _firsts(times: Array, length: float) -> Rows:
    return np.unique(times // length, return_index=True)[1]


def stretches(times: Array, window: float) -> Rows:
    """The first row of each stretch of a run."""
    return _firsts(times, window / STRETCHES_IN_A_WINDOW)


def _at(times: Array, known_times: Array, known: Array) -> Array:
    """Each column at other times. Where it has no value the nearest ones stand in, and zero if it has none."""
    found = np.zeros((len(times), known.shape[1]))
    for index, column in enumerate(known.T):
        if (given := np.isfinite(column)).any():
            found[:, index] = np.interp(times, known_times[given], column[given])
    return found


def envelope(values: Array, firsts: Rows) -> Array:
    """For each row, the largest value in its stretch and the two beside it, as events come early or late."""
    peaks = ndimage.maximum_filter1d(np.nan_to_num(np.fmax.reduceat(values, firsts), nan=-np.inf), 3, axis=0)
    return np.repeat(np.where(peaks < 0, np.nan, peaks), np.diff(firsts, append=len(values)), axis=0)


def _unsteadiness(log: SensorLog, firsts: Rows) -> Array:
    """Each stretch's variance beyond the noise. Where the plant moves, an error of timing is one of value."""
    means, counts = block_means(log.values, firsts)
    swings = log.values - np.repeat(means, np.diff(firsts, append=len(log.values)), axis=0)
    of_noise = log.noise**2 * (1 + _NOISY_STRETCH * np.sqrt(2 / counts))
    return np.asarray(np.maximum(block_means(swings**2, firsts)[0] - of_noise, 0.0))


def _stretch_length(window: float, *logs: SensorLog) -> float:
    for each in logs:
        if len(each.times) < _FEWEST_SAMPLES:
            cause = f"the model's error cannot be judged from fewer than {_FEWEST_SAMPLES}"
            raise InputError(f"{each.name}: {len(each.times)} sample(s) lie within the run; {cause}")
    spacing = max(float(np.median(np.diff(each.times))) for each in logs)
    return max(window / STRETCHES_IN_A_WINDOW, _FEWEST_SAMPLES * spacing)


def _readings(simulator: Simulator, log: SensorLog, firsts: Rows, known: Array) -> InexactReadings:
    """`known` is the variance of the model's error in each stretch of a healthy run."""
    effect = block_means(log.values - simulator.nominal, firsts)[0]
    error_variance = known + _unsteadiness(log, firsts) + (_LEAST_EFFECT_ERROR * effect) ** 2
    return InexactReadings(log.values, log.noise, firsts=firsts, error_variance=error_variance)


def assumed_error(simulator: Simulator) -> Array:
    """By time and sensor, the most that the model errs: a share of its value, and its change in half a stretch."""
    times, nominal, model = simulator.times, simulator.nominal, simulator.model
    if not model.error or len(times) < 2:
        return np.zeros_like(nominal)
    reach = math.ceil(model.window / STRETCHES_IN_A_WINDOW / 2 / np.median(np.diff(times)))
    above = ndimage.maximum_filter1d(nominal, 2 * reach + 1, axis=0, mode="nearest") - nominal
    below = nominal - ndimage.minimum_filter1d(nominal, 2 * reach + 1, axis=0, mode="nearest")
    return np.asarray(model.error * np.abs(nominal) + np.maximum(above, below))


def allow_for_assumed_error(simulator: Simulator, log: SensorLog) -> tuple[InexactReadings, Array]:
    """The readings of `log`, and the slack of its bands. The most that the model errs counts as two deviations."""
    firsts, slack = _firsts(log.times, _stretch_length(simulator.model.window, log)), assumed_error(simulator)
    return _readings(simulator, log, firsts, (block_means(slack, firsts)[0] / 2) ** 2), slack


def allow_for_error(
    simulator: Simulator, log: SensorLog, healthy: SensorLog, its_model: NominalModel
) -> tuple[InexactReadings, Array]:
    """The readings of `log`, and the slack that its bands need for `healthy` to stay well inside them."""
    length = _stretch_length(simulator.model.window, log, healthy)
    matching = simulator.model.schedule.times_in(its_model.schedule, log.times, length)
    firsts, healthy_firsts = _firsts(log.times, length), _firsts(healthy.times, length)

    errors = healthy.values - simulator.run_healthy(healthy.times, other=its_model).values
    beyond_noise = np.maximum(np.abs(errors) - _NOISY_SAMPLE * healthy.noise, 0.0)
    slack = _at(matching, healthy.times, envelope(beyond_noise, healthy_firsts))

    means, counts = block_means(errors, healthy_firsts)
    lasting = np.maximum(means**2 - (_NOISY_STRETCH * healthy.noise) ** 2 / counts, 0.0)
    known = _at(matching[firsts] // length, healthy.times[healthy_firsts] // length, lasting)
    return _readings(simulator, log, firsts, known), slack
