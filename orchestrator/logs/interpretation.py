"""From grids of cells to times, numbers and events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits, long_form, names
from coldflow.orchestrator.logs.alignment import Group, merge, shift_and_cut
from coldflow.orchestrator.logs.dates import Integers
from coldflow.orchestrator.logs.grid import CellError, Grid, as_cells
from coldflow.orchestrator.logs.headings import Column, given_units, name_columns, renamed, select
from coldflow.orchestrator.logs.numbers import NumberReader, without_unit
from coldflow.orchestrator.logs.ordering import continued_together, in_order, rises
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import Event, Table, listed
from coldflow.orchestrator.logs.times import Times, may_be_a_counter, read_times, time_columns
from coldflow.orchestrator.logs.words import read_words

_MOST_COLUMNS_TOLD = 8


@dataclass(frozen=True)
class _Source:
    """Columns that share a clock. In a long table, a channel has only some `rows` of its grid."""

    grid: Grid
    numbers: NumberReader
    times: Times
    clock: list[Column]
    columns: list[Column]
    rows: Integers | None = None


def interpret(grids: list[Grid], settings: TableFormat, notes: list[str]) -> Table:
    if settings.names:
        if len(grids) > 1:
            raise InputError("read.names is for a file with one table of columns")
        grids = [renamed(grids[0], settings.names)]
    sources = [source for grid in grids for source in _sources(grid, settings, notes)]
    every = [column.name for source in sources for column in source.columns]
    clocks = [column.name for source in sources for column in source.clock]
    given = given_units(dict.fromkeys([*every, *clocks]), settings.units)
    wanted = set(every)
    if settings.channels is not None:
        wanted = {name for key in settings.channels for name in select(key, every, "read.channels")}
        sources = [source for source in sources if any(column.name in wanted for column in source.columns)]
        if not sources:
            raise InputError("read.channels names no column")
    found = Table(np.zeros(0, np.int64), None, {}, {}, {}, {}, notes, **_clock_in_words(sources[0], settings))
    groups = [_read_group(source, wanted, given, settings, found) for source in sources]
    _tell_of_columns(found)
    return shift_and_cut(merge(groups, found), settings)


def _sources(grid: Grid, settings: TableFormat, notes: list[str]) -> Iterator[_Source]:
    columns = name_columns(grid, settings, notes)
    if not len(grid.lines) or not columns:
        raise InputError("there is no row of data")
    numbers = NumberReader(grid.columns, settings.decimal or grid.decimal)
    if grid.is_nameless and settings.header_row != 0:
        notes.append(
            "there are no column names, so they are 'column 1', 'column 2' and so on. "
            "To name them, set read.names, or read.header_row to their line"
        )
    clock: list[Column]
    if grid.times is not None:
        clock, times = [], Times(grid.times)
    elif settings.rate and not grid.time_columns:
        clock, times = [], Times(limits.evenly_spaced(0.0, 1 / settings.rate, len(grid.lines)))
        steps = np.diff([] if isinstance(grid.lines, range) else grid.lines)
        if len(steps) and (longer := steps > np.median(steps)).any():
            notes.append(
                f"there is no reading just above {grid.place(int(longer.argmax()) + 1)}. "
                "If a sample was lost there, read.rate makes all later times too early"
            )
    else:
        if grid.time_columns or (grid.is_nameless and settings.time is None):
            clock = columns[: grid.time_columns or 1]
        else:
            clock = time_columns(columns, settings, notes)
        times = _times(grid, clock, numbers, settings, notes)
    others = [column for column in columns if column not in clock]
    channels = long_form.split(others, settings, notes)
    if settings.backward_times == "continue" and len(channels) > 1:
        times = continued_together(times, grid, [rows for _, rows in channels], notes)
    for channel, rows in channels:
        yield _Source(grid, numbers, times, clock, channel, rows)


def _times(
    grid: Grid, clock: list[Column], numbers: NumberReader, settings: TableFormat, notes: list[str]
) -> Times:
    unit = next((unit for key, unit in settings.units.items() if names.match(key, [clock[-1].name])), "")
    try:
        times = read_times(
            [*clock[:-1], replace(clock[-1], unit=unit or clock[-1].unit)], numbers, settings, notes
        )
    except CellError as error:
        where = " and ".join(f"'{column.name}'" for column in clock)
        raise InputError(f"{grid.place(error.row)}, column {where}: {error}") from None
    if times.unit and (warning := numbers.ambiguity(clock[-1].cells, clock[-1].name)):
        notes.append(warning)
    if may_be_a_counter(times) or (grid.is_nameless and times.unit_is_assumed):
        length = np.diff(times.values).clip(0).sum(dtype=np.float64) / 1e9
        notes.append(
            f"the time in '{clock[0].name}' has no unit, so it was taken to be in seconds, which makes the log "
            f"{length:,.9g} s long. "
            'If it counts milliseconds, set read.time_unit = "ms"'
        )
    return times


def _clock_in_words(source: _Source, settings: TableFormat) -> dict[str, Any]:
    """A table's `clock` and `settings`."""
    clock, times = [column.name for column in source.clock], source.times
    if not clock:
        implied = source.grid.times is not None
        return {"clock": "the file's start and interval" if implied else f"read.rate, {settings.rate:g} Hz"}
    unit = f", {'taken to be ' * times.unit_is_assumed}in {times.unit}" if times.unit else ""
    stated = {} if source.grid.time_columns else {"time": clock if len(clock) > 1 else clock[0]}
    return {
        "clock": f"the column {' and '.join(map(repr, clock))}{unit}",
        "settings": stated | ({"time_unit": times.unit} if times.unit else {}),
    }


def _other_clock(source: _Source, settings: TableFormat) -> str:
    """Advice for a clock that is out of order."""
    for column in source.columns:
        if names.hints_at_time(column.heading) or names.time_unit(column.unit):
            try:
                if rises(read_times([column], source.numbers, settings, []).values):
                    return (
                        f'. Or use the other clock, which rises throughout: set read.time = "{column.name}"'
                    )
            except InputError:
                continue
    return ". If the first column is not the time, set read.time or read.rate" * source.grid.is_nameless


def _read_group(
    source: _Source, wanted: set[str], given: dict[str, str], settings: TableFormat, found: Table
) -> Group:
    """The values of a source. Their units, and why others cannot be read, go into `found`."""
    try:
        rows, time = in_order(source.times, source.grid, source.rows, settings, found.notes)
    except InputError as error:
        raise InputError(f"{error}{_other_clock(source, settings)}") from None
    first = 0 if rows is None else int(rows[0])
    origin = source.times.origin(first) if source.times.origin else source.grid.origin
    group = Group(time, origin, is_calendar=source.times.origin is not None)
    for column in source.columns:
        if column.name not in wanted:
            continue
        if column.name in found.units or column.name in found.unreadable:
            raise InputError(f"two channels are called '{column.name}'")
        cells, unit_in_cells = column.cells if rows is None else column.cells.take(as_cells(rows)), ""
        try:
            cells, unit_in_cells = without_unit(cells)
            group.columns[column.name] = source.numbers.values(cells)
        except CellError as error:
            states, changes = read_words(cells)
            group.events.extend(Event(int(time[row]), column.name, word) for row, word in changes)
            if states is None:
                place = source.grid.place(error.row if rows is None else int(rows[error.row]))
                found.unreadable[column.name] = f"{place}: {error}"
            else:
                group.columns[column.name], found.units[column.name] = states, ""
            found.events.extend(group.events[-1:] if changes else ())
            continue
        if warning := source.numbers.ambiguity(cells, column.name):
            found.notes.append(warning)
        _settle_unit(column.name, given.get(column.name, unit_in_cells or column.unit or None), found)
    return group


def _settle_unit(name: str, written: str | None, found: Table) -> None:
    """`written` is None where neither the file nor the settings have a unit."""
    found.units[name] = names.suffix_unit(name)[1] if written is None else names.known_unit(written)
    if written and not found.units[name]:
        found.unknown_units[name] = written
    if written is None and not found.units[name] and (likely := names.likely_unit(name)):
        found.likely_units[name] = likely


def _tell_of_columns(found: Table) -> None:
    """`found.events` has one event of each column of words."""
    if unknown := [f"'{unit}' of '{name}'" for name, unit in found.unknown_units.items()]:
        found.notes.append(
            f"these are not known units, so the values are not converted: {', '.join(unknown[:_MOST_COLUMNS_TOLD])}"
            f"{' and more' * (len(unknown) > _MOST_COLUMNS_TOLD)}. To give a unit, set read.units"
        )
    if words := [event.column for event in found.events]:
        found.notes.append(f"the words in {listed(words)} are not numbers, and are marked as events")
    unread = [name for name in found.unreadable if name not in words]
    for name in unread[:_MOST_COLUMNS_TOLD]:
        found.notes.append(f"the column '{name}' is not read: {found.unreadable[name]}")
    if more := unread[_MOST_COLUMNS_TOLD:]:
        found.notes.append(f"the column '{more[0]}' is not read either, nor are {len(more) - 1} more")
