"""A log's samples once they are matched to signals, and a run's values at the same times."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core import units
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.results.result import Result

Array: TypeAlias = NDArray[np.float64]

FEWEST_TO_ESTIMATE_NOISE = 5
# A normal's standard deviation over its median absolute deviation.
SIGMA_PER_MEDIAN = 1.4826
# A column with no scatter would otherwise get an infinite weight.
_LEAST_NOISE_OF_RANGE, _LEAST_NOISE_OF_SIZE = 1e-4, 1e-6
_NO_VARIABLE, _AS_IT_IS = Signal("", "output"), Display("")


@dataclass(frozen=True, eq=False)
class Trace:
    """The samples of one signal, in its unit. `noise` is their standard deviation."""

    signal: str
    column: str
    unit: str
    times: Array
    values: Array
    noise: float
    noise_is_given: bool
    variable: Signal = _NO_VARIABLE
    written: str = ""
    """The column's own unit, if it has one."""
    display: Display = _AS_IT_IS
    starts_with_run: bool = False

    @property
    def unit_is_assumed(self) -> bool:
        return not self.written and self.unit not in ("", "1")

    @property
    def unit_hint(self) -> str:
        """To add to a complaint that the model is far off these samples."""
        told = f" (the column '{self.column}' gives no unit, so it was read in {self.unit})"
        return told if self.unit_is_assumed else ""


@dataclass(frozen=True, eq=False)
class Measurements:
    """`values`, `times` and `noise` hold every sample, one trace after another.

    `notes` say what was left out or assumed, and belong in the study's warnings.
    """

    name: str
    traces: tuple[Trace, ...]
    notes: tuple[str, ...] = ()

    @property
    def times_by_signal(self) -> dict[str, Array]:
        return {trace.signal: trace.times for trace in self.traces}

    @property
    def signals(self) -> list[str]:
        return [trace.signal for trace in self.traces]

    @functools.cached_property
    def times(self) -> Array:
        return np.concatenate([trace.times for trace in self.traces])

    @functools.cached_property
    def values(self) -> Array:
        return np.concatenate([trace.values for trace in self.traces])

    @functools.cached_property
    def noise(self) -> Array:
        return np.concatenate([np.full(len(trace.times), trace.noise) for trace in self.traces])

    def split(self, samples: Array) -> dict[str, Array]:
        """Each signal's part of an array whose last axis is laid out like `values`."""
        return split_by_signal(samples, self.times_by_signal)

    def until(self, last: float) -> "Measurements":
        """The samples up to `last` seconds, which know nothing of the rest: not even its noise."""
        if self.times.min() > last:
            raise InputError(f"{self.name}: it has no sample from the start to {last:g} s")
        traces = []
        for trace in self.traces:
            times, values = trace.times[trace.times <= last], trace.values[trace.times <= last]
            if len(times) >= (1 if trace.noise_is_given else FEWEST_TO_ESTIMATE_NOISE):
                noise = trace.noise if trace.noise_is_given else estimate_noise(times, values)
                traces.append(replace(trace, times=times, values=values, noise=noise))
        if not traces:
            raise InputError(
                f"{self.name}: up to {last:g} s it is too short to tell its noise; give the levels"
            )
        return replace(self, traces=tuple(traces))


def recorded(result: Result, signals: Sequence[str]) -> dict[str, Array]:
    """`time` and `signals` as arrays, without the cost of a DataFrame."""
    names = ["time", *dict.fromkeys(signals)]
    batches = list(result.batches(names))
    return {
        name: np.concatenate([np.from_dlpack(batch.column(name)) for batch in batches], dtype=np.float64)
        for name in names
    }


def interpolated(result: Result, times: Mapping[str, Array]) -> Array:
    """Each signal at its times, one signal after another, with straight lines between the run's rows."""
    rows = recorded(result, list(times))
    return np.concatenate([np.interp(own, rows["time"], rows[signal]) for signal, own in times.items()])


def split_by_signal(samples: Array, times: Mapping[str, Array]) -> dict[str, Array]:
    """Each signal's part of what `interpolated` gives."""
    ends = np.cumsum([len(own) for own in times.values()])[:-1]
    return dict(zip(times, np.split(samples, ends, axis=-1), strict=True))


def difference_label(shown: Display) -> str:
    """The unit of an error in a displayed signal: psi for psig."""
    return Display(units.of_differences(shown.unit)).label if units.is_unit(shown.unit) else shown.label


def rms(values: Array) -> float:
    """The root mean square, which does not overflow."""
    return float(np.hypot.reduce(np.append(values, 0.0)) / math.sqrt(len(values)))


def estimate_noise(times: Array, values: Array) -> float:
    """The standard deviation of white noise on a smooth signal, from each sample's distance to its neighbours' line.

        e_i = (a y_(i-1) + (1 - a) y_(i+1) - y_i) / sqrt(1 + a^2 + (1 - a)^2),  a = (t_(i+1) - t_i) / (t_(i+1) - t_(i-1))
        sigma = 1.4826 median |e_i|

    The e_i are the pseudo-residuals of Gasser, Sroka and Jennen-Steinmetz (1986). Their median passes over jumps.
    """
    share = (times[2:] - times[1:-1]) / (times[2:] - times[:-2])
    off = share * values[:-2] + (1 - share) * values[2:] - values[1:-1]
    off /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    scatter = SIGMA_PER_MEDIAN * float(np.median(np.abs(off)))
    levels = np.unique(values)
    if not scatter and 2 < len(levels) < len(values) / 2:  # a coarse converter: its rounding is the noise
        scatter = float(np.diff(levels).min()) / math.sqrt(12)
    size = float(np.abs(values).max()) or 1.0
    return max(scatter, _LEAST_NOISE_OF_RANGE * float(np.ptp(values)), _LEAST_NOISE_OF_SIZE * size)
