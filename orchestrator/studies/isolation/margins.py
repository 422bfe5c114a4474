"""The margin monitor's rule, applied to a whole log at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

SIDES = ("high", "low")
_SLACK = 1e-9


@dataclass(frozen=True)
class Sensor:
    """A signal and its bands, in its unit. `kind` is real, spare or virtual."""

    name: str
    unit: str
    display_unit: str
    kind: str
    upper: float
    lower: float
    relative: float
    noise: float | None

    @property
    def tests(self) -> list[str]:
        return [f"{self.name} {side}" for side in SIDES]

    def bands(self, nominal: Array) -> tuple[Array, Array]:
        """The widths above and below `nominal`."""
        share = self.relative * np.abs(nominal)
        return np.maximum(self.upper, share), np.maximum(self.lower, share)


def _first_lasting(times: Array, outside: NDArray[np.bool_], persistence: float) -> float:
    begins = outside & ~np.concatenate([[False], outside[:-1]])
    since = np.maximum.accumulate(np.where(begins, times, -np.inf))
    lasted = outside & (times - since >= persistence - _SLACK)
    return float(times[lasted.argmax()]) if lasted.any() else np.inf


def trip_times(
    sensors: Sequence[Sensor], persistence: float, times: Array, measured: Array, nominal: Array
) -> Array:
    """When each sensor's high and low tests first trip, or infinity.

    The arrays have a column for each sensor. NaN in `measured` is no sample, as behind a shut gate.
    """
    found = []
    for index, sensor in enumerate(sensors):
        rows = np.flatnonzero(np.isfinite(measured[:, index]))
        gap = measured[rows, index] - nominal[rows, index]
        upper, lower = sensor.bands(nominal[rows, index])
        for outside in (gap > upper, gap < -lower):
            found.append(_first_lasting(times[rows], outside, persistence) if outside.any() else np.inf)
    return np.array(found)
