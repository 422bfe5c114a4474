"""Makes time strictly increasing, in the way that the settings allow."""

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs.dates import Integers
from coldflow.orchestrator.logs.grid import Grid, shown
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.times import Times


def in_order(times: Times, grid: Grid, settings: TableFormat, notes: list[str]) -> tuple[Integers, Integers]:
    """The rows to keep, in order, and their times."""
    rows = _forwards(times, grid, settings.backward_times, notes)
    values = times.values[rows]
    repeats = np.diff(values) == 0
    if not repeats.any():
        return rows, values
    earlier, row = rows[repeats.argmax() :][:2]
    cause = f"{grid.place(row)} repeats the time {shown(times.cells[row].as_py())} of {grid.place(earlier)}"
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


def _forwards(times: Times, grid: Grid, remedy: str, notes: list[str]) -> Integers:
    late = times.values < np.maximum.accumulate(times.values)
    if not late.any():
        return np.arange(len(late))
    row = int(late.argmax())
    before, after = (shown(times.cells[index].as_py()) for index in (row - 1, row))
    cause = f"time runs backwards in {grid.place(row)}, from {before} to {after}"
    if remedy == "refuse":
        raise InputError(
            f'{cause}. Set read.backward_times = "sort" to put the rows in order, '
            'or "drop" to leave out those that are earlier than a row above'
        )
    if remedy == "sort":
        notes.append(f"{cause}; the rows were sorted")
        return np.argsort(times.values, kind="stable")
    notes.append(f"{cause}; {late.sum()} such row(s) were dropped")
    return np.flatnonzero(~late)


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
