"""Reads what a terminal captured from a serial port."""

import contextlib
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import dates, limits, names
from coldflow.orchestrator.logs.delimited import parse_csv
from coldflow.orchestrator.logs.grid import CellError, Cells, Grid, as_cells, as_text, flags, shown
from coldflow.orchestrator.logs.serial_line import NUMBER, ParsedLine, parse_line, separator_of
from coldflow.orchestrator.logs.settings import TableFormat

STAMP, MESSAGE = "timestamp", "message"
BULK_FROM_LINES = 2000
_HEAD_LINES = 300
_MARKS = ",;|\t :="

Shape = tuple[tuple[str, ...], int]
"""A reading's names, and the number of its values."""


def _shape(line: ParsedLine) -> Shape:
    return line.names, len(line.values)


def _head(data: bytes) -> list[ParsedLine]:
    lines = data[:100_000].decode(errors="replace").split("\n")[:_HEAD_LINES]
    return [parse_line(line) for line in lines if line.strip()]


def is_capture(data: bytes) -> bool:
    """Whether most lines have a terminal's time in front, or many are `name:value`; or PuTTY wrote the file."""
    head = _head(data)
    if data.startswith(b"=~=~=~=") or sum(bool(line.stamp) for line in head) > len(head) / 2:
        return True
    pairs = {at: line.names for at, line in enumerate(head) if line.kind == "reading" and line.names}
    # A table may have lines of `name: value` above it, but their names do not recur.
    below = head[max(pairs, default=0) + 1 :]
    is_table_below = (
        any(len(line.names) > 1 for line in below[:-1]) or sum(line.kind == "reading" for line in below) > 1
    )
    return len(pairs) > max(len(head) / 3, 1.5 * len(set(pairs.values()))) and not is_table_below


def starts_with_half_line(data: bytes) -> bool:
    counts = [len(line.values) for line in _head(data) if line.kind == "reading"]
    return len(counts) > 3 and len(set(counts[1:-1])) == 1 and counts[0] < counts[1]


def has_stray_lines(data: bytes) -> bool:
    """Whether a few lines among the readings are banners or half lines."""
    try:
        readings = Readings(_lines(data))
    except InputError:
        return False
    first = next((at for at, line in readings.parsed.items() if readings.is_whole(line)), 0)
    strays = sum(
        at > first and bool(line.text) and not readings.is_whole(line) for at, line in readings.parsed.items()
    )
    return 0 < strays < readings.shapes[readings.shape]


def _bulk(lines: Any, sample: ParsedLine, text: str) -> tuple[Any, list[Cells]] | None:
    """Which lines differ from the sample in their numbers alone, and their values. pyarrow parses those at once."""
    if not text.isascii() or '"' in text or not text.replace("\t", "").isprintable():
        return None
    prefix, _, ending = text.rpartition(sample.text)
    parts = re.split(f"([{_MARKS}])", sample.text + ending)
    is_number = [bool(re.fullmatch(NUMBER, part, re.A)) for part in parts]
    if sum(is_number) != len(sample.values):
        return None
    stamp = "^" + re.sub(r"\d", r"\\d", re.escape(prefix))
    pieces = [NUMBER if number else re.escape(part) for part, number in zip(parts, is_number, strict=True)]
    marks, types = set(parts[1::2]) or {","}, [pa.float64() if number else None for number in is_number[::2]]
    lines = lines.view(pa.binary())
    # Where all are numbers, a line's start tells it from a banner, and the parser refuses any half line.
    hasty = [stamp + "".join(pieces[:2])] if all(types) and len(marks) == 1 else []
    for pattern in (*hasty, f"{stamp}{''.join(pieces)}\n?$"):
        usual = pc.match_substring_regex(lines, pattern.replace("\\\t", "\t"))
        rows = np.flatnonzero(flags(usual))
        is_one_run = len(rows) and rows[-1] - rows[0] < len(rows)  # which needs no copy
        kept = lines[rows[0] : rows[-1] + 1] if is_one_run else lines.filter(usual)
        rest = pc.binary_slice(kept, len(prefix), 2**31 - 1)
        joined = (
            rest.buffers()[2][: np.frombuffer(rest.buffers()[1], np.int32)[len(rest)]] if len(rest) else b""
        )
        if len(marks) > 1:
            joined = bytes(joined).translate(
                bytes.maketrans(_MARKS.encode(), min(marks).encode() * len(_MARKS))
            )
        with contextlib.suppress(pa.ArrowInvalid):
            columns = parse_csv(joined, min(marks), types).columns
            if len(columns[0]) == len(rest):
                return flags(usual), columns
    return None


class Readings:
    """The readings among some lines, as columns. `rows` has the index of each row's first line."""

    def __init__(self, lines: Any, one_row_a_line: bool = False) -> None:
        self.lines, self._one_row_a_line = lines, one_row_a_line
        head = [(text.rstrip("\n"), parse_line(text)) for text in lines[:_HEAD_LINES].to_pylist()]
        shapes = Counter(_shape(line) for _, line in head if line.kind == "reading")
        usual, self._bulk_values = np.zeros(len(lines), np.bool_), list[Cells]()
        if len(lines) >= BULK_FROM_LINES and shapes and max(shapes.values()) > 0.8 * shapes.total():
            text, self._sample = [
                each for each in head if _shape(each[1]) == max(shapes, key=shapes.__getitem__)
            ][-1]
            usual, self._bulk_values = _bulk(lines, self._sample, text) or (usual, [])
        self._bulk_rows, others = np.flatnonzero(usual), np.flatnonzero(~usual)
        self.parsed = dict(zip(others.tolist(), map(parse_line, lines.take(others).to_pylist()), strict=True))
        self.shapes = Counter(_shape(line) for line in self.parsed.values() if line.kind == "reading")
        if self._bulk_values:
            self.shapes[_shape(self._sample)] += len(self._bulk_rows)
        if not self.shapes:
            raise InputError("no line is a reading, such as '1500,27.4' or 't:1500,feed:27.4'")
        self.shape = max(self.shapes, key=lambda shape: (self.shapes[shape], shape[1]))
        self._usual_names = set(self.shape[0])

    def is_whole(self, line: ParsedLine) -> bool:
        """Half lines have a rare shape. But a board may send several kinds of named line, or one value a line."""
        if line.kind != "reading" or _shape(line) == self.shape:
            return line.kind == "reading"
        count, usual = self.shapes[_shape(line)], self.shapes[self.shape]
        is_part = set(line.names) < self._usual_names and count < usual / 10
        return bool(line.names and self.shape[0]) and count >= max(2, usual / 1000) and not is_part

    def columns(self, unnamed: list[str]) -> tuple[dict[str, Cells], Any]:
        """Each column's cells, and each row's line. `unnamed` are the names for values that have none."""
        rows: dict[int, dict[str, str]] = {}
        row: dict[str, str] = {}
        for index, line in self.parsed.items():
            if self.is_whole(line):
                values = dict(zip(line.names or unnamed, line.values, strict=True))
                if self._one_row_a_line or self._bulk_values or not row or not row.keys().isdisjoint(values):
                    row = rows[index] = {}
                row.update(values)
        bulk = (
            dict(zip(self._sample.names or unnamed, self._bulk_values, strict=True))
            if self._bulk_values
            else {}
        )
        headings = list(dict.fromkeys([*bulk, *(name for each in rows.values() for name in each)]))
        limits.check_shape(len(rows) + len(self._bulk_rows), len(headings))
        if not rows:
            return bulk, self._bulk_rows
        lines = np.concatenate([self._bulk_rows, list(rows)])
        order, columns = np.argsort(lines, kind="stable"), {}
        for name in headings:
            many = as_text(bulk[name]).chunks if name in bulk else [pa.repeat("", len(self._bulk_rows))]
            few = pa.array([each.get(name, "") for each in rows.values()], pa.string())
            columns[name] = pa.chunked_array([*many, few]).take(order)
        return columns, lines[order]


def _lines(data: bytes) -> Any:
    """Each with its line end, and with no copy of the text."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    offsets = np.concatenate([[0], ends, [len(data)] * (not data.endswith(b"\n"))]).astype(np.int32)
    limits.check_shape(len(offsets) - 1, 1)
    return pa.Array.from_buffers(
        pa.string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )


def _without_cut_line(data: bytes, notes: list[str]) -> bytes:
    """A capture ends anywhere. A last line with fewer decimals than all of those above it was cut off."""
    *above, last = data[-4000:].split(b"\n")[-11:]
    decimals = [re.search(rb"\d\.(\d+)$", line) for line in above[1:]]
    counts = [len(found[1]) for found in decimals if found]
    own = re.search(rb"\d(?:\.(\d*))?$", last)
    if own and len(counts) > 2 and len(set(counts)) == 1 and len(own[1] or b"") < counts[0] and all(decimals):
        notes.append("the last line is cut off and was dropped")
        return data[: -len(last)]
    return data


def _header(readings: Readings) -> list[str]:
    """The names for readings that have none. A banner may have as many words, so it must also look the part."""
    parsed, (own_names, count) = readings.parsed, readings.shape
    if own_names:
        return []
    first = next(at for at in range(len(readings.lines)) if at not in parsed or readings.is_whole(parsed[at]))
    above = [at for at, line in parsed.items() if at < first and line.text]
    if count == 1:
        name = parsed[above[-1]].text if above else ""
        return [name] if name[:1].isalpha() and " " not in names.split_heading(name)[0] else []
    mark = separator_of(parse_line(readings.lines[first].as_py()).text)

    def has_clock(at: int) -> bool:
        return any(map(names.is_clock_name, parsed[at].names))

    headers = [
        at
        for at, line in parsed.items()
        if line.kind == "names" and len(line.names) == count
        # A capture may have begun after the first header, which a board repeats.
        if (separator_of(line.text) == mark and (at < first or mark)) or (at < first and has_clock(at))
    ]
    if not headers:
        return []
    best = max(headers, key=lambda at: (has_clock(at), at < first, -abs(at - first)))
    if len(set(parsed[best].names)) < count:
        raise InputError(f"line {best + 1} gives two columns the same name")
    return list(parsed[best].names)


def read_capture(data: bytes, settings: TableFormat, notes: list[str]) -> tuple[Grid, TableFormat]:
    """The grid, and the settings with what a capture implies about its clock."""
    readings = Readings(_lines(_without_cut_line(data, notes)))
    parsed, count, given = readings.parsed, readings.shape[1], _header(readings)
    columns, rows = readings.columns(given or [f"column {number + 1}" for number in range(count)])
    skipped = {
        at: line.text
        for at, line in parsed.items()
        if line.text
        and not readings.is_whole(line)
        and not (given and given in (list(line.names), [line.text]))
    }
    for at, text in list(skipped.items())[:1]:
        notes.append(
            f"{len(skipped)} line(s) are not whole readings and were skipped, first line {at + 1}: {shown(text)}"
        )
    # What the board said while it ran goes with the next reading.
    said = {
        int(np.searchsorted(rows, at)): text
        for at, text in skipped.items()
        if rows[0] < at < rows[-1]
        and text.isprintable()
        and re.match(r"\W*[^\W\d]{3}", text)
        and not re.search(r"\d[,;\t]", text)
    }
    if said and MESSAGE not in columns:
        columns[MESSAGE] = as_cells([said.get(row, "") for row in range(len(rows))])
    is_nameless = not given and not readings.shape[0]
    grid = Grid(
        list(columns),
        [""] * len(columns),
        list(columns.values()),
        rows + 1,
        is_nameless=is_nameless,
        decimal=".",
    )
    return _with_clock(grid, readings.lines, settings, notes)


def _stamps(lines: Any, rows: Any) -> Cells:
    return as_cells([parse_line(text[:60]).stamp for text in lines.take(rows).to_pylist()])


def _with_clock(grid: Grid, lines: Any, settings: TableFormat, notes: list[str]) -> tuple[Grid, TableFormat]:
    """The board's clock comes first, since a terminal stamps lines in bursts, as they reach the computer."""
    headings = [*(settings.names or []), *grid.headings[len(settings.names or []) :]][: len(grid.columns)]
    rows = np.asarray(grid.lines) - 1
    has_stamps = bool(_stamps(lines, rows[-1:])[0].as_py())
    if isinstance(settings.time, str):
        own = [at for at, heading in enumerate(headings) if names.match(settings.time, [heading])]
    else:
        own = [at for at, heading in enumerate(headings) if names.is_clock_name(heading)]
    if settings.rate or not (own or has_stamps):
        return grid, settings
    if own:
        heading, update = headings[own[0]], dict[str, Any]()
        if not (settings.time_unit or names.time_unit_in(heading) or names.split_heading(heading)[1]):
            stamps = _stamps(lines, rows[:_HEAD_LINES]) if has_stamps else None
            if unit := _counter_unit(grid.columns[own[0]][:_HEAD_LINES], stamps):
                why = (
                    "which agrees with the terminal's clock" if has_stamps else "as Arduino's millis() counts"
                )
                notes.append(
                    f"the time in '{heading}' has no unit, and was taken to be in {unit}, {why}. "
                    "To state it, set read.time_unit"
                )
                update["time_unit"] = unit
        return grid, settings.model_copy(update=update | {"time": heading})
    stamps = _stamps(lines, rows)
    grid = replace(
        grid, headings=[*grid.headings, STAMP], units=[*grid.units, ""], columns=[*grid.columns, stamps]
    )
    update = {"time": settings.time or STAMP}
    if "repeated_times" not in settings.model_fields_set:
        update["repeated_times"] = "spread"
    return grid.keep(flags(pc.not_equal(stamps, ""))), settings.model_copy(update=update)


def _counter_unit(cells: Cells, stamps: Cells | None) -> str:
    """The unit of a board's counter, or nothing if it may as well be seconds."""
    try:
        counts = np.asarray(cells.cast(pa.float64()))
        if len(counts) < 2 or not (np.abs(counts) < 9e8).all():  # beyond that it is Unix time
            return ""
        if stamps is None:
            return "ms" * bool(not (counts % 1).any() and np.median(np.diff(counts)) >= 2)
        is_dated = dates.starts_with_date(stamps)
        clock = dates.read_date_times(stamps, None, [])[0] if is_dated else dates.read_clock(stamps, "", [])
    except (pa.ArrowInvalid, CellError):
        return ""
    counted, passed = np.diff(counts).clip(0).sum(), float(clock[-1] - clock[0])
    sizes = {"s": 1e9, "ms": 1e6, "us": 1e3}
    return next((unit for unit, size in sizes.items() if passed / 5 < counted * size < passed * 5), "")
