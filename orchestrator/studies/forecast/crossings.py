"""When a forecast passes a value: a limit of the user's, or else the middle of the change to come."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from coldflow.components.core import units
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference.matching import stands_for
from coldflow.orchestrator.inference.measurements import Array

Limits: TypeAlias = Mapping[str, float | str | Sequence[float | str]]


def _limit(name: str, value: float | str, unit: str) -> float:
    try:
        limit = units.magnitude(value, unit)
    except InputError as error:
        raise InputError(f"the limit of {name}: {error}") from error
    if not np.isfinite(limit):
        raise InputError(f"the limit of {name} must be a finite number, not {value}")
    return limit


def read_limits(given: Limits, signals: Mapping[str, str]) -> dict[str, list[float]]:
    """Each signal's limits in its unit, the lowest first: those of every name and pattern that means it."""
    pairs = [(key, each) for key, some in given.items() for each in np.array(some, dtype=object).flat]
    return {
        name: sorted({_limit(name, value, unit) for key, value in pairs if stands_for(key, name)})
        for name, unit in signals.items()
    }


def _first_reaching(times: Array, beyond: Array) -> float | None:
    """When `beyond` first comes up to zero."""
    if not (beyond >= 0).any():
        return None
    row = int(np.argmax(beyond >= 0))
    return float(np.interp(0.0, beyond[row - 1 : row + 1], times[row - 1 : row + 1]) if row else times[0])


def crossings(
    times: Array, low: Array, median: Array, high: Array, limits: Sequence[float]
) -> list[dict[str, Any]]:
    """When a band, given from the forecast's start on, passes each limit. A time is None if not by the end.

    With no limit, and no change that stands out from the band, there is nothing to time.
    """
    has_change = abs(median[-1] - median[0]) > high[-1] - low[-1]
    values = limits or ([float(median[0] + median[-1]) / 2] if has_change else [])
    return [_crossing(times, low, median, high, value) | {"is_limit": bool(limits)} for value in values]


def _crossing(times: Array, low: Array, median: Array, high: Array, value: float) -> dict[str, Any]:
    rising = bool(median[0] < value)
    sign, edges = (1.0, (high, median, low)) if rising else (-1.0, (low, median, high))
    earliest, likeliest, latest = (_first_reaching(times, sign * (edge - value)) for edge in edges)
    return {"value": value, "rising": rising, "time": likeliest, "interval": [earliest, latest]}
