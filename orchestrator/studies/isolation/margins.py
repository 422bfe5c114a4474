"""The margin monitor's rule, applied to a whole log at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coldflow.components.monitors.margin_monitor.rule import band_side, band_widths, has_persisted
from coldflow.orchestrator.inference.measurements import Array

SIDES = ("high", "low")
SIGMAS_IN_A_MARGIN = 10
"""Where only one of a sensor's margin and noise is known, this gives the other."""


@dataclass(frozen=True)
class SensorBands:
    """A signal and its bands, in its unit. `kind` is real, spare or virtual."""

    name: str
    unit: str
    kind: str
    upper: float
    lower: float
    relative: float
    noise: float | None
    is_offered: bool = False

    @property
    def tests(self) -> list[str]:
        return [f"{self.name} {side}" for side in SIDES]

    def bands(self, nominal: Array) -> tuple[Array, Array]:
        """The widths above and below `nominal`."""
        return band_widths(nominal, self.upper, self.lower, self.relative)


def _first_lasting(times: Array, outside: NDArray[np.bool_], persistence: float) -> float:
    begins = outside & ~np.concatenate([[False], outside[:-1]])
    since = np.maximum.accumulate(np.where(begins, times, -np.inf))
    lasted = outside & has_persisted(times, since, persistence)
    return float(times[lasted.argmax()]) if lasted.any() else np.inf


def outside_bands(
    sensors: Sequence[SensorBands], measured: Array, nominal: Array, slack: Array | float = 0.0
) -> NDArray[np.bool_]:
    """By time, sensor and side, whether a sample lies beyond the bands, each widened by `slack`.

    The arrays have a column for each sensor. NaN in `measured` is no sample, as behind a shut gate.
    """
    upper, lower = np.stack([sensor.bands(nominal[:, index]) for index, sensor in enumerate(sensors)], axis=2)
    side = band_side(measured - nominal, upper + slack, lower + slack)
    return np.stack([side > 0, side < 0], axis=2)


def trip_times(persistence: float, times: Array, measured: Array, beyond: NDArray[np.bool_]) -> Array:
    """When each sensor's high and low tests first trip, or infinity. `beyond` is from `outside_bands`."""
    found = []
    for index, column in enumerate(measured.T):
        rows = np.flatnonzero(np.isfinite(column))
        for outside in beyond[rows, index].T:
            found.append(_first_lasting(times[rows], outside, persistence) if outside.any() else np.inf)
    return np.array(found)
