"""Makes time strictly increasing, in the way that the settings allow."""

from dataclasses import replace

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.dates import Integers
from coldflow.orchestrator.logs.grid import Grid
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.times import Times

# In nanoseconds: counters of 16, 24, 31 and 32 bits, in microseconds or milliseconds.
_COUNTER_PERIODS = [2**bits * tick for bits in (16, 24, 31, 32) for tick in (10**3, 10**6)]
_LONGEST_WRAP_IN_INTERVALS = 10


def rises(values: Integers) -> bool:
    return bool((values[1:] > values[:-1]).all())


def in_order(
    times: Times, grid: Grid, rows: Integers | None, settings: TableFormat, notes: list[str]
) -> tuple[Integers | None, Integers]:
    """Of `rows`, those to keep, in order, and their times. None stands for every row."""
    values = times.values if rows is None else times.values[rows]
    if rises(values):
        return rows, values
    rows = np.arange(len(values)) if rows is None else rows
    rows, values = _forwards(times, grid, rows, settings.backward_times, notes)
    repeats = np.diff(values) == 0
    if not repeats.any():
        return rows, values
    earlier, row = rows[repeats.argmax() :][:2]
    cause = f"{grid.place(row)} repeats the time {times.shown(row)} of {grid.place(earlier)}"
    if settings.repeated_times == "refuse":
        raise InputError(
            f'{cause}. Set read.repeated_times = "first" or "last" to keep one such row, '
            'or "spread" to space them evenly up to the next time'
        )
    if settings.repeated_times == "spread":
        spread = _spread(values)
        if (np.diff(spread) <= 0).any():
            raise InputError(
                f'{cause}, and there is no room to spread them. Set read.repeated_times = "last"'
            )
        notes.append(f"{cause}; {repeats.sum()} such row(s) were spread evenly up to the next time")
        return rows, spread
    notes.append(
        f"{cause}; {repeats.sum()} row(s) were dropped to keep the {settings.repeated_times} of each time"
    )
    keep = np.insert(~repeats, 0 if settings.repeated_times == "first" else len(repeats), True)
    return rows[keep], values[keep]


def continued_together(times: Times, grid: Grid, channels: list[Integers | None], notes: list[str]) -> Times:
    """In a long table that is in the order of writing, a restart moves every channel by the same time."""
    falls = int((np.diff(times.values) < 0).sum())
    if not falls or falls != max(int((np.diff(times.values[rows]) < 0).sum()) for rows in channels):
        return times
    _, values = _forwards(times, grid, np.arange(len(times.values)), "continue", notes)
    return replace(times, values=values)


def _forwards(
    times: Times, grid: Grid, rows: Integers, remedy: str, notes: list[str]
) -> tuple[Integers, Integers]:
    values = times.values[rows]
    late = values < np.maximum.accumulate(values)
    if not late.any():
        return rows, values
    above, row = rows[late.argmax() - 1 :][:2]
    cause = f"time runs backwards in {grid.place(row)}, from {times.shown(above)} to {times.shown(row)}"
    if remedy == "refuse":
        raise InputError(
            f'{cause}. Set read.backward_times = "continue" if the clock restarted or wrapped, "sort" to put '
            'the rows in order, or "drop" to leave out those that are earlier than a row above'
        )
    if remedy == "continue":
        values, told = _continued(values)
        notes.append(f"{cause}; {told}")
        return rows, values
    kept = np.argsort(values, kind="stable") if remedy == "sort" else np.flatnonzero(~late)
    notes.append(
        f"{cause}; "
        + ("the rows were sorted" if remedy == "sort" else f"{late.sum()} such row(s) were dropped")
    )
    return rows[kept], values[kept]


def _continued(values: Integers) -> tuple[Integers, str]:
    """A wrapped counter loses no time. How long a restart took is not known, so it gets one usual interval."""
    steps = np.diff(values)
    if not (steps > 0).any():
        raise InputError("time never runs forwards, so there is no interval to continue it with")
    usual, falls = int(np.median(steps[steps > 0])), np.flatnonzero(steps < 0)
    mended, wrapped = np.full(len(falls), usual), np.zeros(len(falls), dtype=np.bool_)
    for period in _COUNTER_PERIODS:
        across = steps[falls] + period
        fits = (across > 0) & (across <= min(_LONGEST_WRAP_IN_INTERVALS * usual, period // 4))
        mended[fits], wrapped[fits] = across[fits], True
    steps[falls] = mended
    if abs(values[0]) + steps.sum(dtype=np.float64) > limits.LATEST:
        raise InputError("the continued time is beyond 140 years")
    told = [f"the counter wrapped {wrapped.sum()} time(s)"] * bool(wrapped.any())
    told += [f"{(~wrapped).sum()} restart(s) were each taken to last {usual / 1e9:g} s"] * (not wrapped.all())
    return np.cumsum(np.insert(steps, 0, values[0])), ", and ".join(told)


def _spread(values: Integers) -> Integers:
    """For a clock that is coarser than the sampling. A gap in the log does not stretch the rows before it."""
    stamps, firsts, counts = np.unique(values, return_index=True, return_counts=True)
    if len(stamps) == 1:
        return values
    gaps = np.diff(stamps)
    tick = np.sort(gaps)[(len(gaps) - 1) // 2]
    steps = np.minimum(np.append(gaps, tick), tick) // counts
    spread: Integers = values + (np.arange(len(values)) - np.repeat(firsts, counts)) * np.repeat(
        steps, counts
    )
    return spread
