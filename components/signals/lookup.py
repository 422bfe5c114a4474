"""Reads a table of values against integer time. Before and after its rows it holds its ends."""

from typing import Any

from coldflow.components.core.compiled import kernel
from coldflow.components.signals.ticks import PER_SECOND


@kernel
def seek(times: Any, row: int, now: int) -> int:
    """The last row at or before `now`, or -1, searching on from `row`."""
    while row + 1 < len(times) and times[row + 1] <= now:
        row += 1
    return row


@kernel
def value_at(times: Any, values: Any, row: int, now: int, linear: bool) -> float:
    """The value at `now`, given the row that `seek` found."""
    if row < 0 or not linear or row + 1 == len(times):
        return float(values[max(row, 0)])
    share = (now - times[row]) / (times[row + 1] - times[row])
    return float(values[row] + share * (values[row + 1] - values[row]))


@kernel
def slope_at(times: Any, values: Any, row: int) -> float:
    """The change per second of a linear table after `row`."""
    if row < 0 or row + 1 == len(times):
        return 0.0
    return float((values[row + 1] - values[row]) * PER_SECOND / (times[row + 1] - times[row]))
