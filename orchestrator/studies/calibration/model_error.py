"""How far readings fall from the model, in time and in level: learnt from logs, and laid over a forecast.

A reading at time t is taken to be the model's value at a stretched time, plus an offset. Offsets alone would be
far too small at a sharp front that comes early or late, and far too large everywhere else.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats
from scipy.stats import qmc

from coldflow.orchestrator.inference.covariance import correlation_length
from coldflow.orchestrator.inference.measurements import Array, Trace
from coldflow.orchestrator.scenario.calibration_keys import SignalError

_ONLY_NOISE = 1.2
_TIMINGS = np.geomspace(0.002, 0.6, 21)
_NODES = np.linspace(-4.0, 4.0, 49)
_MOST_SAMPLES, _FEWEST_A_RUN = 600, 20
_TREND_SHARE, _TREND_PARTS, _SAMPLES_A_PART = 0.05, 7, 8
_READINGS_DRAWN = 2048
# With fewer, Student's distribution has no variance.
_FEWEST_DEGREES = 3


@dataclass(frozen=True, eq=False)
class Curve:
    """A simulated signal, from the run's start."""

    times: Array
    values: Array

    @functools.cached_property
    def _trend(self) -> float:
        """The middle slope between parts of its last stretch. Noise and ripples go both ways, and have none."""
        start, end = self.times[0], self.times[-1]
        times = np.linspace(end - _TREND_SHARE * (end - start), end, _TREND_PARTS * _SAMPLES_A_PART)
        parts = times.reshape(_TREND_PARTS, -1)
        changes = np.diff(np.interp(parts, self.times, self.values).mean(axis=1))
        is_steady = (changes > 0).all() or (changes < 0).all()
        return float(np.median(changes) / (parts[1, 0] - parts[0, 0])) if is_steady else 0.0

    def at(self, times: Array, stretch: Array | float = 0.0) -> Array:
        """Its values where exp(`stretch`) times as long has passed. Past its end it keeps its last trend."""
        start, end = self.times[0], self.times[-1]
        stretched = start + (times - start) * np.exp(stretch)
        return np.asarray(
            np.interp(stretched, self.times, self.values) + self._trend * np.maximum(stretched - end, 0)
        )


def is_only_noise(trace: Trace, simulated: Array) -> bool:
    return bool(np.mean((simulated - trace.values) ** 2) <= (_ONLY_NOISE * trace.noise) ** 2)


def _likeliest_timing(runs: Sequence[tuple[Trace, Curve]], noise: float, rms: float) -> tuple[float, float]:
    """The timing T and the level s under which the readings y are likeliest, with each run counting alike.

        p(y) = integral of N(y - f(t exp(T z)); s) N(z; 1) dz

    f is the model's curve, and N a normal density. The integral is a sum over nodes, and T is taken from a grid.
    """
    most = max(_MOST_SAMPLES // len(runs), _FEWEST_A_RUN)
    thinned = [(trace, curve, slice(None, None, math.ceil(len(trace.times) / most))) for trace, curve in runs]
    counts = [len(trace.times[kept]) for trace, _, kept in thinned]
    weights, chances = np.repeat(1.0 / np.array(counts), counts), special.softmax(-(_NODES**2) / 2)

    def best_level(timing: float) -> tuple[float, float, float]:
        misses = [
            curve.at(trace.times[kept, None], timing * _NODES) - trace.values[kept, None]
            for trace, curve, kept in thinned
        ]
        halves = np.concatenate(misses) ** 2 / 2
        nearest = halves.min(axis=1)  # taken out, so that no reading's density underflows
        halves -= nearest[:, None]

        def negative_log_likelihood(log_level: float) -> float:
            precision = math.exp(-2 * log_level)
            return float(
                weights @ (precision * nearest + log_level - np.log(np.exp(-precision * halves) @ chances))
            )

        ends = math.log(noise), math.log(rms)
        found = optimize.minimize_scalar(negative_log_likelihood, bounds=ends, options={"xatol": 0.03})
        return found.fun, float(timing), math.exp(found.x)

    return min(map(best_level, (0.0, *_TIMINGS)))[1:]


def estimate(runs: Sequence[tuple[Trace, Curve]]) -> SignalError:
    """One signal's error, from its trace and the model's curve in each run."""
    misses = [curve.at(trace.times) - trace.values for trace, curve in runs]
    noise = math.sqrt(np.mean([trace.noise**2 for trace, _ in runs]))
    rms = math.sqrt(np.mean([np.mean(each**2) for each in misses]))
    if rms > _ONLY_NOISE * noise:
        timing, level = _likeliest_timing(runs, noise, rms)
        independent = sum(len(each) / correlation_length(each) for each in misses)
    else:  # the misses say more about the noise than an estimate from neighbouring samples does
        timing, level = 0.0, max(rms, noise if runs[0][0].noise_is_given else noise / _ONLY_NOISE)
        independent = sum(map(len, misses))
    return SignalError(timing=timing, level=level, runs=len(runs), samples=max(round(independent), 1))


def pooled(earlier: Mapping[str, SignalError], new: Mapping[str, SignalError]) -> dict[str, SignalError]:
    """Each signal's error over the runs of both."""

    def of(errors: list[SignalError]) -> SignalError:
        runs = sum(each.runs for each in errors)
        return SignalError(
            timing=math.sqrt(sum(each.runs * each.timing**2 for each in errors) / runs),
            level=math.sqrt(sum(each.runs * each.level**2 for each in errors) / runs),
            runs=runs,
            samples=sum(each.samples for each in errors),
        )

    return {name: of([each[name] for each in (earlier, new) if name in each]) for name in {**earlier, **new}}


def readings(times: Array, runs: Array, error: SignalError) -> Array:
    """Rows of what a sensor might read, given rows of what the model might do.

    Both errors follow Student's distribution, since their sizes come from few runs and samples.
    """
    shares = qmc.Sobol(3, seed=0).random(_READINGS_DRAWN).T
    chosen = (shares[0] * len(runs)).astype(int)
    # A run is early or late as a whole, so its samples say no more about timing than one does.
    stretches = error.timing * stats.t.ppf(shares[1], max(error.runs, _FEWEST_DEGREES))
    offsets = error.level * stats.t.ppf(shares[2], max(error.samples, _FEWEST_DEGREES))
    curves = [Curve(times, run) for run in runs]
    return np.array(
        [
            curves[index].at(times, stretch) + offset
            for index, stretch, offset in zip(chosen, stretches, offsets, strict=True)
        ]
    )
