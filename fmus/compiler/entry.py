"""The compiled entry point of every FMU: a model's two kernels, between checks of its values."""

import functools
import math
from collections.abc import Callable

from coldflow.components.core.compiled import HIGHEST_FAILURE, LOWEST_WARNING, OK, Record, kernel

INITIALISE, STEP = 0, 1
OUT_OF_RANGE, NOT_FINITE = HIGHEST_FAILURE + 1, HIGHEST_FAILURE + 2


@kernel
def _first_out_of_range(s: Record, tables: Record, first: int) -> int:
    for index in range(first, tables.fmi_first_output):
        if not tables.fmi_low[index] <= s.fmi_values[index] <= tables.fmi_high[index]:
            return index
    return -1


@kernel
def _conclude(s: Record, tables: Record, status: int) -> int:
    """Turn a NaN output into a failure, and let each warning through only once."""
    if status > OK:
        return status
    for index in range(tables.fmi_first_output, len(s.fmi_values)):
        if not math.isfinite(s.fmi_values[index]):
            s.fmi_culprit = index
            return NOT_FINITE
    if status < OK:
        bit = 1 << -max(status, LOWEST_WARNING)
        if s.fmi_warned & bit:
            return OK
        s.fmi_warned |= bit
    return status


@functools.cache
def entry_point(initialise: Callable[..., int], step: Callable[..., int]) -> Callable[..., int]:
    """The function that an FMU calls, with `INITIALISE` or `STEP`."""

    def entry(s: Record, tables: Record, call: int, t: float, h: float) -> int:
        first = 0 if call == INITIALISE else tables.fmi_first_input
        s.fmi_culprit = _first_out_of_range(s, tables, first)
        if s.fmi_culprit >= 0:
            return OUT_OF_RANGE
        if call == INITIALISE:
            return _conclude(s, tables, initialise(s, tables, t))
        return _conclude(s, tables, step(s, tables, t, h))

    return entry
