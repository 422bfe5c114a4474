"""Splits a text table into cells."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.grid import Cells, Grid, flags, matching, shown
from coldflow.orchestrator.logs.layout import COMMENT, TextLayout, find_layout, is_value
from coldflow.orchestrator.logs.names import tidy
from coldflow.orchestrator.logs.numbers import holds
from coldflow.orchestrator.logs.settings import TableFormat

_LONGEST_FOOTER = 20
TYPED_FROM_BYTES = 1_000_000
# With more digits, a time needs its text to be exact.
_SHORT_NUMBER = re.compile(r" *[-+]?(?:\d{1,6}(?:\.\d*)?|[\d.]{1,15})(?:[eE][-+]?\d+)? *")


def read_delimited(data: bytes, settings: TableFormat, notes: list[str], line_word: str = "line") -> Grid:
    """The cells of UTF-8 text with plain line ends."""
    layout = find_layout(data, settings)
    if layout.skipped:
        notes.append(
            f"{line_word} {', '.join(map(str, layout.skipped[:5]))} was skipped: "
            "it is not data, names or units. If it holds the names, set read.header_row"
        )
    grid = split_cells(data, layout, settings.decimal, notes, line_word)
    return replace(grid, is_nameless=layout.is_nameless)


def count_lines(data: bytes | memoryview) -> int:
    """Several times as fast as `bytes.count`."""
    codes = np.frombuffer(data, dtype=np.uint8)
    return sum(
        int(np.count_nonzero(codes[at : at + 2**18] == ord("\n"))) for at in range(0, len(codes), 2**18)
    )


def split_cells(
    data: bytes, layout: TextLayout, decimal: str | None, notes: list[str], line_word: str = "line"
) -> Grid:
    """The rows of data in a text whose layout is known."""
    count = len(layout.headings)
    limits.check_shape(count_lines(data) + 1 - layout.first_line, max(count, layout.width))
    body = _body(data, layout, notes)
    if len(body) > TYPED_FROM_BYTES and b'"' not in data and (typed := _typed(body, layout, decimal)):
        lines = range(layout.first_line, layout.first_line + len(typed[0]))
        return Grid(layout.headings, layout.units, typed, lines, line_word)
    try:
        columns, numbers = _parse(body, layout, notes)
    except pa.ArrowInvalid as error:
        raise _unsplittable(data, layout) from error
    grid = Grid(layout.headings, layout.units, columns, numbers, line_word)
    grid = _without_footer(_without_fillers(grid, notes), notes)
    for cells in grid.columns[count:]:
        filled = flags(pc.not_equal(cells, ""))
        if filled.any():
            raise _too_many_cells(grid.place(int(filled.argmax())), count)
    return Grid(grid.headings, grid.units, grid.columns[:count], grid.lines, line_word)


def _unsplittable(data: bytes, layout: TextLayout) -> InputError:
    opens = re.compile(rb"(?:^|" + re.escape(layout.separator).encode() + rb')"[^"]*$')
    for number, line in enumerate(io.BytesIO(data), 1):
        limits.check_line(number, line)
        if number >= layout.first_line and line.count(b'"') % 2 and opens.search(line):
            return InputError(f"line {number} opens a quote that it does not close")
    return InputError(f"the quotes from line {layout.first_line} on do not pair up")


def _too_many_cells(place: str, count: int) -> InputError:
    return InputError(
        f"{place} has more cells than the {count} that the header names. A cell that holds the separator, "
        "such as a decimal comma, needs quotes; otherwise set read.separator, read.header_row, "
        'or read.format = "serial" to skip such lines'
    )


def _start_of_line(data: bytes, number: int) -> int:
    start = 0
    for _ in range(number - 1):
        start = data.index(b"\n", start) + 1
    return start


def _body(data: bytes, layout: TextLayout, notes: list[str]) -> memoryview:
    """The lines of data, with comments blanked so that each line keeps its number."""
    if layout.separator == " ":
        data = b"\n".join(b" ".join(line.split()) for line in data.split(b"\n"))
    start = _start_of_line(data, layout.first_line)
    if any(data.find(mark[:1], start) >= 0 and data.find(mark, start) >= 0 for mark in (b"#", b"%", b"//")):
        # A comment inside a quoted cell keeps the quote that closes the cell.
        closes_no_cell = rb'(?:(?<="#)|(?![^\n"]*\S"(?:[,;\t][^\n"]*)?\n))'
        data = re.sub(rb"\n" + COMMENT.encode() + closes_no_cell + rb"[^\n]*", b"\n", data)
        start = _start_of_line(data, layout.first_line)
    last = data.rfind(b"\n") + 1
    if start < last and _is_cut_off(data[last:], data[max(start, last - 100_000) : last], layout):
        line = data.count(b"\n") + 1
        notes.append(f"line {line}, the last, is cut off and was dropped")
        return memoryview(data)[start:last]
    return memoryview(data if last == len(data) else data + b"\n")[start:]


def _is_cut_off(last: bytes, above: bytes, layout: TextLayout) -> bool:
    """Whether the line that has no line end is plainly unfinished."""
    separator = layout.separator.encode()
    if not last.strip() or (
        last.count(b'"') % 2 and not last.startswith(b'"') and separator + b'"' not in last
    ):
        return False
    previous = above.rstrip(b"\n").rpartition(b"\n")[2]
    unfinished = re.fullmatch(rb'[-+]?[\d.,]+[eE][-+]?|"[^"]+', last.rpartition(separator)[2])
    return bool(unfinished) or last.count(separator) < min(layout.width - 1, previous.count(separator))


def parse_csv(text: Any, separator: str, types: list[Any], on_ragged: Any = None, decimal: str = ".") -> Any:
    """A pyarrow table with a column for each of `types`, but none where the type is None."""
    names = [str(index) for index in range(len(types))]
    wanted = {name: kind for name, kind in zip(names, types, strict=True) if kind is not None}
    return pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        # With threads, a ragged row does not know its number.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * limits.LINE_BYTES),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=all(kind == pa.string() for kind in types),
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=wanted,
            include_columns=list(wanted),
            check_utf8=False,
            null_values=[],
            decimal_point=decimal,
        ),
    )


def _typed(body: memoryview, layout: TextLayout, decimal: str | None) -> list[Cells] | None:
    """A long table with no irregular row is parsed straight to numbers, in a third of the time. Else None."""
    first = bytes(body[: limits.LINE_BYTES]).partition(b"\n")[0].decode(errors="replace")
    cells, count = first.split(layout.separator), len(layout.headings)
    # Where commas may be decimal marks, points may group thousands, and only the text can tell.
    has_commas = (
        layout.separator != "," and decimal is None and (np.frombuffer(body, np.uint8) == ord(",")).any()
    )
    if has_commas or decimal == layout.separator or len(cells) != layout.width or len(cells) > count:
        return None
    is_number = [bool(_SHORT_NUMBER.fullmatch(cell.replace(decimal or ".", "."))) for cell in cells]
    if not any(is_number):
        return None
    try:
        types = [pa.float64() if number else pa.string() for number in is_number]
        columns = parse_csv(body, layout.separator, types, decimal=decimal or ".").columns
    except pa.ArrowInvalid:
        return None
    columns = [
        each if number or not holds(each, " ") else pc.utf8_trim_whitespace(each)
        for each, number in zip(columns, is_number, strict=True)
    ]
    return columns + [pa.chunked_array([pa.repeat("", len(columns[0]))])] * (count - len(cells))


def _parse(body: memoryview, layout: TextLayout, notes: list[str]) -> tuple[list[Cells], NDArray[np.int64]]:
    separator, width = layout.separator, layout.width
    full_width = max(width, len(layout.headings))
    ragged: list[int] = []
    mended: list[str] = []
    short: list[int] = []
    long: list[int] = []

    def mend(row: Any) -> str:
        text, missing = row.text, full_width - row.actual_columns
        if missing < 0:
            text, *extra = text.rsplit(separator, -missing)
            if any(cell.strip() not in ("", '""') for cell in extra):
                long.append(row.number)
                return "error"
        elif 1 < row.actual_columns < min(width, len(layout.headings)):
            short.append(row.number - 1)
        ragged.append(row.number - 1)
        mended.append(text + separator * missing + "\n")
        return "skip"

    try:
        table = parse_csv(body, separator, [pa.string()] * width, mend)
    except pa.ArrowInvalid:
        if long:
            raise _too_many_cells(f"line {layout.first_line + long[0] - 1}", len(layout.headings)) from None
        raise
    for index in range(width, full_width):
        table = table.append_column(str(index), pa.repeat("", len(table)))
    if ragged:
        table = _with_rows(
            table, parse_csv("".join(mended).encode(), separator, [pa.string()] * full_width), ragged
        )
    lines = _line_numbers(table, body, layout)
    if short:
        notes.append(
            f"{len(short)} line(s) have too few cells, first line {lines[short[0]]}; "
            "the cells at their ends were taken as blank"
        )
    columns = table.columns
    del table
    for index, cells in enumerate(columns):
        columns[index] = pc.utf8_trim_whitespace(cells)
    return columns, lines


def _with_rows(table: Any, extra: Any, positions: list[int]) -> Any:
    if len(extra) != len(positions):
        raise pa.ArrowInvalid("an open quote joined two rows")
    return pa.concat_tables([table, extra]).take(_merged_order(len(table), positions))


def _merged_order(count: int, positions: list[int]) -> NDArray[np.int64]:
    inserted = np.zeros(count + len(positions), dtype=np.bool_)
    inserted[positions] = True
    return np.where(inserted, count + np.cumsum(inserted), np.cumsum(~inserted)) - 1


def _line_numbers(table: Any, body: memoryview, layout: TextLayout) -> NDArray[np.int64]:
    """Each row's line. Quoted cells may span lines, but a stray quote must not swallow rows of data."""
    lines = layout.first_line + np.arange(len(table), dtype=np.int64)
    if count_lines(body) == len(table):
        return lines
    spans = sum(np.asarray(pc.count_substring(cells, "\n")) for cells in table.columns)
    lines += np.cumsum(spans) - spans
    mark = re.escape(layout.separator) if layout.separator != "\t" else r"\t"
    row_of_data = rf'\n"?[-+]?\d(?:[^\n{mark}]*{mark}){{{min(max(layout.width - 1, 1), 20)}}}'
    for cells in table.columns:
        swallowing = matching(cells, row_of_data)
        if swallowing.any():
            raise InputError(f"line {lines[swallowing.argmax()]} opens a quote that it does not close")
    return lines


def _without_fillers(grid: Grid, notes: list[str]) -> Grid:
    """Drop blank rows, and the header where a restarted logger wrote it again."""
    blank = _rows_equal(grid, [""] * len(grid.columns))
    again = _rows_equal(grid, grid.headings) & ~blank
    if again.any():
        notes.append(f"{grid.place(int(again.argmax()))} repeats the column names and was skipped")
        if any(grid.units):
            again[1:] |= again[:-1] & ~matching(grid.columns[0], r"\d")[1:]
    return grid.keep(~(blank | again))


def _rows_equal(grid: Grid, wanted: list[str]) -> NDArray[np.bool_]:
    same = np.ones(len(grid.lines), dtype=np.bool_)
    for cells, text in zip(grid.columns, wanted, strict=False):
        same &= flags(pc.equal(cells, text))
        if not same.any():
            break
    return same


def _without_footer(grid: Grid, notes: list[str]) -> Grid:
    """Drop the closing rows that start with a word, such as totals, where the data does not."""
    count = end = len(grid.lines)

    def cell(row: int, column: int = 0) -> str:
        return tidy(grid.columns[column][row].as_py())

    key = next((index for index in range(len(grid.columns)) if count and is_value(cell(0, index))), 0)
    while end > max(1, count - _LONGEST_FOOTER):
        label = next(filter(None, (cell(end - 1, index) for index in range(key + 1))), "")
        if not label or label.lstrip("-+.")[:1].isdigit() or is_value(cell(end - 1, key)):
            break
        end, first_label = end - 1, label
    if end == count:
        return grid
    notes.append(f"{grid.place(end)} ({shown(first_label)}) and what follows it is not data and was skipped")
    return grid.keep(np.arange(count) < end)
