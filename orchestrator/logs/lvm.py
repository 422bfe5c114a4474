"""Reads a LabVIEW measurement file, after NI's "Specification for the LabVIEW Measurement File (.lvm)".

A file header is followed by segments. Each has a header whose entries stand in the column of their channel,
a line of names that starts with `X_Value`, and the data. Later segments may have no header.
"""

import bisect
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pyarrow.compute as pc

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits, names
from coldflow.orchestrator.logs.dates import Integers
from coldflow.orchestrator.logs.delimited import count_lines, split_cells
from coldflow.orchestrator.logs.grid import DEFAULT_INTERVAL, CellError, Cells, Grid, as_cells, flags, is_text
from coldflow.orchestrator.logs.layout import TextLayout
from coldflow.orchestrator.logs.numbers import NumberReader
from coldflow.orchestrator.logs.settings import TableFormat

_END = b"***End_of_Header***"
_SPECIAL = re.compile(rb"\*\*\*Start_Special\*\*\*.*?(?:\*\*\*End_Special\*\*\*[^\n]*|\Z)", re.S)
_NAMES = re.compile(rb'^"?X_Value"?([^\w"\n])', re.M)
_DATA_LINE = re.compile(rb'"?(?:[-+.\d]|[\t,;][\t,; "]*(?:[-+.\d]|NaN|Inf))')
_MOST_LAYOUTS = 100


def is_lvm(data: bytes) -> bool:
    head = data[:100_000]
    return _END in head and bool(_NAMES.search(head))


@dataclass(frozen=True)
class _Segment:
    tags: dict[str, list[str]]
    headings: tuple[str, ...]
    first_line: int
    body: memoryview

    def entry(self, tag: str, column: int) -> str:
        cells = self.tags.get(tag, [])
        return cells[column] if column < len(cells) else ""

    def number(self, tag: str, column: int) -> float:
        try:
            return float(self.entry(tag, column).replace(",", ".") or {"X0": "0"}.get(tag, ""))
        except ValueError:
            raise InputError(
                f"the header above line {self.first_line} has no {tag} for '{self.headings[column]}'. Set read.rate"
            ) from None

    def began(self, column: int) -> datetime | None:
        clock = self.entry("Time", column).replace(",", ".")
        try:
            return datetime.fromisoformat(f"{self.entry('Date', column).replace('/', '-')}T{clock}").replace(
                tzinfo=None
            )
        except ValueError:
            return None


def _cells(line: bytes, separator: str) -> list[str]:
    """A backslash and two hexadecimal digits stand for a character, such as the separator."""
    cells = (cell.strip().strip('"') for cell in line.decode().split(separator))
    return [re.sub(r"\\(0[9AD]|2C|3B|5C)", lambda code: chr(int(code[1], 16)), cell) for cell in cells]


def _header_start(data: bytes, lowest: int, end: int) -> int:
    """Where the lines of tags that end at `end` begin."""
    while end > lowest and not _DATA_LINE.match(
        data, start := max(data.rfind(b"\n", lowest, end - 1) + 1, lowest)
    ):
        end = start
    return end


def _segments(data: bytes, separator: str) -> Iterator[_Segment]:
    starts, at = [], 0
    # Data holds no X, and one byte is much the quickest to search for.
    while (at := data.find(b"X", at + 1)) > 0:
        start = at - (data[at - 1 : at] == b'"')
        if data[start - 1 : start] == b"\n" and _NAMES.match(data, start):
            starts.append(start)
    header, line, counted = 0, 1, 0
    for start, following in zip(starts, [*starts[1:], None], strict=True):
        body = data.find(b"\n", start) + 1 or len(data)
        end = len(data) if following is None else _header_start(data, body, following)
        rows = (_cells(each, separator) for each in data[header:start].split(b"\n"))
        line, counted = line + count_lines(memoryview(data)[counted:body]), body
        yield _Segment(
            {row[0]: row for row in rows},
            tuple(_cells(data[start:body], separator)),
            line,
            memoryview(data)[body:end],
        )
        header = end


def read_lvm(data: bytes, settings: TableFormat, notes: list[str]) -> list[Grid]:
    """A grid for each set of channels that share their times."""
    if data.find(b"*", data.find(b"X_Value")) >= 0 or b"_Special" in data[:100_000]:
        data, count = _SPECIAL.subn(lambda block: b"\n" * block[0].count(b"\n"), data)
        notes += [f"{count} special block(s), which hold no samples, were skipped"] * bool(count)
    found = _NAMES.search(data)
    separator = found[1].decode("latin-1") if found else ""
    if separator not in ("\t", ",", ";"):
        raise InputError(
            "this LabVIEW file has no line of names that starts with X_Value and a tab or a comma"
        )
    segments = list(_segments(data, separator))
    declared = segments[0].entry("Decimal_Separator", 1) if segments else ""
    decimal = settings.decimal or (declared if declared in (".", ",") else None)
    by_headings: dict[tuple[str, ...], list[_Segment]] = {}
    for segment in segments:
        if re.search(rb"\S", segment.body):
            by_headings.setdefault(segment.headings, []).append(segment)
    if not 0 < len(by_headings) <= _MOST_LAYOUTS:
        raise InputError(
            f"its segments have over {_MOST_LAYOUTS} sets of names"
            if by_headings
            else "there is no row of data"
        )
    began = next((instant for column in (1, 2) if (instant := segments[0].began(column))), None)
    return [
        grid
        for alike in by_headings.values()
        for grid in _by_clock(
            _joined(data if len(segments) == 1 else None, alike, separator, decimal, notes),
            alike,
            began,
            settings,
            notes,
        )
    ]


def _joined(
    whole: bytes | None, segments: list[_Segment], separator: str, decimal: str | None, notes: list[str]
) -> Grid:
    """The data of segments with the same names. Blank lines stand in for the rest, so that each keeps its number.

    `whole` is the file, where it has just one segment and so needs no copy.
    """
    first = segments[0]
    parts: list[bytes | memoryview] = [b"\n" * (first.first_line - 1), first.body]
    for above, segment in itertools.pairwise(segments):
        parts += [b"\n" * (segment.first_line - above.first_line - count_lines(above.body)), segment.body]
    headings = list(first.headings)
    while len(headings) > 1 and not headings[-1]:
        headings.pop()
    units = [first.entry("Y_Unit_Label", at) * (name != "X_Value") for at, name in enumerate(headings)]
    for segment in segments[1:]:
        for at, unit in enumerate(units):
            if unit and (other := segment.entry("Y_Unit_Label", at)) not in ("", unit):
                raise InputError(
                    f"'{headings[at]}' is in '{unit}' at first, but in '{other}' from line {segment.first_line} on"
                )
    text = whole or b"".join(parts)
    width = (
        bytes(first.body[: limits.LINE_BYTES]).lstrip(b"\n").partition(b"\n")[0].count(separator.encode()) + 1
    )
    width = (
        min(width, max(len(headings) - (headings[-1] == "Comment"), 1)) if width <= len(headings) else width
    )
    grid = split_cells(
        text, TextLayout(separator, headings, units, first.first_line, width, []), decimal, notes
    )
    return replace(grid, decimal=decimal, units_are_properties=True)


def _filled(cells: Cells) -> Integers | None:
    """The rows that are not blank, or None if none is."""
    blank = flags(pc.equal(cells, "")) if is_text(cells) else None
    return np.flatnonzero(~blank) if blank is not None and blank.any() else None


def _by_clock(
    grid: Grid, segments: list[_Segment], began: datetime | None, settings: TableFormat, notes: list[str]
) -> Iterator[Grid]:
    if not len(grid.lines):
        raise InputError("there is no row of data")
    first, has_x = segments[0], not is_text(grid.columns[0]) or bool(grid.columns[0][0].as_py())
    if settings.rate or settings.time not in (None, "X_Value"):
        kept = [at for at, name in enumerate(grid.headings) if name != "X_Value"]
        yield _part(grid, kept, None)
        return
    clocks: dict[tuple[int | None, str, str], list[int]] = {}
    x, is_multi = 0, grid.headings.count("X_Value") > 1
    for at, name in enumerate(grid.headings):
        if name == "X_Value":
            x = at
            continue
        filled = _filled(grid.columns[at])
        if clocks and (name == "Comment" or (filled is not None and not len(filled))):
            next(iter(clocks.values())).append(at)
        # One X column is that of the channel with the most samples. A slower channel ends in blank cells.
        elif has_x and (
            is_multi or filled is None or len(set(filter(None, first.tags.get("Delta_X", [])[1:]))) < 2
        ):
            clocks.setdefault((x, "", ""), []).append(at)
        else:
            clocks.setdefault((None, first.entry("X0", at), first.entry("Delta_X", at)), []).append(at)
    for (column, _, _), channels in clocks.items():
        rows = _filled(grid.columns[channels[0] if column is None else column]) if len(clocks) > 1 else None
        if rows is not None and not len(rows):
            rows = None
        part = _part(grid, [*([] if column is None else [column]), *channels], rows)
        yield replace(
            _timed(part, column is not None, segments, channels[0], began, notes),
            origin=began.isoformat() if began else None,
        )


def _part(grid: Grid, chosen: list[int], rows: Integers | None) -> Grid:
    return replace(
        grid,
        headings=[grid.headings[at] for at in chosen],
        units=[grid.units[at] for at in chosen],
        columns=[grid.columns[at] if rows is None else grid.columns[at].take(rows) for at in chosen],
        lines=grid.lines if rows is None else np.asarray(grid.lines)[rows],
    )


def _timed(
    grid: Grid, has_x: bool, segments: list[_Segment], channel: int, began: datetime | None, notes: list[str]
) -> Grid:
    """Each segment's X values are as written, or X0 + n Delta_X. Where they start again, its own time places it."""
    first = segments[0]
    if (dimension := first.entry("X_Dimension", channel)) not in ("", "Time"):
        raise InputError(f"its X axis is '{dimension}', not time")
    unit = names.time_unit(first.entry("X_Unit_Label", channel)) or "s"
    if has_x and len(segments) == 1:
        return replace(grid, units=[unit, *grid.units[1:]], time_columns=1)
    ends = [*(bisect.bisect_left(grid.lines, each.first_line) for each in segments[1:]), len(grid.lines)]
    try:
        written = NumberReader(grid.columns, grid.decimal).values(grid.columns[0]) if has_x else None
    except CellError as error:
        raise InputError(f"{grid.place(error.row)}, column 'X_Value': {error}") from None
    interval = "" if has_x else first.entry("Delta_X", channel)
    if re.fullmatch(r"0[.,]00[0-9]{2}[1-9][1-46-9]", interval):
        notes.append(
            f"Delta_X is rounded to {interval}, so the times may drift. To give the true rate, set read.rate"
        )
    if re.fullmatch(r"1([.,]0*)?", interval):
        notes.append(DEFAULT_INTERVAL)
    parts: list[np.ndarray] = []
    for segment, start, end in zip(segments, [0, *ends], ends, strict=False):
        if start == end:
            continue
        with np.errstate(all="ignore"):  # what is not finite is refused with its line
            step = 0.0 if has_x else segment.number("Delta_X", channel)
            x = (
                written[start:end]
                if written is not None
                else segment.number("X0", channel) + step * np.arange(end - start)
            )
            own = segment.began(channel)
            if parts and x[0] <= parts[-1][-1] and own and began and unit == "s":
                x = x + (own - began).total_seconds()
            if parts and x[0] <= parts[-1][-1] and not has_x:
                x = x + (parts[-1][-1] + step - x[0])
        parts.append(x)
    skip = int(has_x)
    return replace(
        grid,
        headings=["X_Value", *grid.headings[skip:]],
        units=[unit, *grid.units[skip:]],
        columns=[as_cells(np.concatenate(parts)), *grid.columns[skip:]],
        time_columns=1,
    )
