"""Finds the separator, the header and the first row of data in the head of a text table."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.names import (
    known_unit,
    means_date,
    means_time,
    tidy,
    time_unit,
    unbracketed,
)
from coldflow.orchestrator.logs.settings import TableFormat

# Commas come late because they are also decimal marks.
_SEPARATORS = "\t;|, "
_VALUE = re.compile(
    r"""['="]*[-+−]?[.,]?\d(?:[\d.,:/+'’TZ -]|[eEdD][-+]?\d|[ap]\.?m\.?|UTC|GMT|days?|%)*(?<![,;])"""
    r"|(?:[a-z]{3,9},? )?(?:\d{1,2}[-. /]+[a-z]{3,9}|[a-z]{3,9}\.? \d{1,2})[-., /]+\d\d.*",
    re.I,
)
COMMENT = r"""[ \t]*"?(?:#(?!N/A|[A-Z/0]{3,6}[!?])|//|%)"""
_COMMENT = re.compile(COMMENT + r"[#/% ]*")


@dataclass(frozen=True)
class TextLayout:
    separator: str
    headings: list[str]
    units: list[str]
    first_line: int
    """Of the data, from 1."""
    width: int
    """The usual number of cells in a line of data."""
    skipped: list[int]
    """Lines that were passed over although they might have mattered."""
    is_nameless: bool = False


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    comment: bool

    @property
    def extent(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def names_time(self) -> bool:
        return any(means_time(cell) or means_date(cell) for cell in self.filled)

    def has_value(self, column: int) -> bool:
        return not self.comment and column < len(self.cells) and is_value(self.cells[column])


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell.replace("．", ".")))


def find_layout(data: bytes, settings: TableFormat) -> TextLayout:
    lines = _head(data, settings.header_row or 0)
    declared = re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*\s*', lines[0], re.I) if lines else None
    if declared:
        lines[0] = "\n"
    separators = settings.separator or (declared[1] if declared else _SEPARATORS)
    tried: list[tuple[str, list[_Row], list[_Row]]] = []
    for separator in separators:
        rows = _split(lines, separator) if any(separator in line for line in lines) else []
        data_rows = [row for row in rows if len(row.cells) > 1 and not row.comment]
        data_rows = [row for row in data_rows if any(map(is_value, row.cells))]
        if data_rows and (separator != " " or not tried):
            tried.append((separator, rows, data_rows))
    most = max((len(data_rows) for _, _, data_rows in tried), default=0)
    refusals, nameless = [], []
    for separator, rows, data_rows in tried:
        if len(data_rows) > most / 2 or (len(tried) > 1 and most < 5):
            try:
                layout = _arrange(separator, rows, data_rows, settings.header_row)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if not layout.is_nameless or settings.header_row == 0:
                return layout
            nameless.append(layout)
    if refusals:
        raise refusals[0]
    if nameless:
        return nameless[0]
    if len(lines) < (settings.header_row or 0):
        raise InputError(f"read.header_row is {settings.header_row}, but there are only {len(lines)} lines")
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty")
    raise InputError(
        f"there is no row of data, with a time and a value, in lines 1 to {len(lines)}. "
        "If there is, set read.separator or read.header_row"
    )


def _head(data: bytes, header_row: int) -> list[str]:
    stream, lines = io.BytesIO(data), list[str]()
    for line in islice(stream, min(header_row, limits.ROWS) + limits.HEAD_LINES):
        limits.check_line(len(lines) + 1, line)
        lines.append(line.decode() if len(lines) + 1 >= header_row else "\n")
        if stream.tell() > 200_000 and len(lines) > header_row + 20:
            break
    return lines


def _split(lines: list[str], separator: str) -> list[_Row]:
    marks = [_COMMENT.match(line) for line in lines]
    # A first column may be called "#" or "%".
    marks = [
        None if mark and line[1:2] == separator != " " else mark
        for mark, line in zip(marks, lines, strict=True)
    ]
    texts = [
        line[mark.end() :].replace('"', "") if mark else line for mark, line in zip(marks, lines, strict=True)
    ]
    if separator == " ":
        texts = [text.strip() + "\n" for text in texts]
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(_Row(start + 1, [tidy(cell) for cell in cells], bool(marks[start])))
            start = reader.line_num
    except csv.Error:  # a cell without end: judge by the rows above it
        pass
    return rows


def _arrange(separator: str, rows: list[_Row], data_rows: list[_Row], header_row: int | None) -> TextLayout:
    # Titles may hold numbers too, so the later rows say what data looks like.
    typical = data_rows[len(data_rows) // 3 :][-60:]
    width = Counter(len(row.cells) for row in typical).most_common(1)[0][0]
    limits.check_shape(1, width)
    extent = Counter(row.extent for row in typical).most_common(1)[0][0]
    counts = (sum(row.has_value(column) for row in typical) for column in range(width))
    key = next((column for column, count in enumerate(counts) if count >= min(len(typical) / 2, 3)), 0)

    header = _find_header(rows, key, extent) if header_row is None else rows[0]
    if header_row == 0 or header is None:
        headings = [f"column {number + 1}" for number in range(max(row.extent for row in data_rows))]
        first = next((row for row in data_rows if row.has_value(key)), data_rows[0])
        above = [row.line for row in rows if row.line < first.line and not row.comment and header is None]
        return TextLayout(
            separator, headings, [""] * len(headings), first.line, width, above, is_nameless=True
        )
    if header_row is not None and header.line != header_row:
        raise InputError(f"line {header_row} is blank, so it cannot be read.header_row")
    limits.check_shape(1, header.extent)

    below = [row for row in rows if row.line > header.line]
    start = next((row for row in below if row.has_value(key) or _is_mostly_values(row)), None)
    if start is None:
        raise InputError(f"there is no row of data below the column names in line {header.line}")
    between = [row for row in below if row.line < start.line]
    units = next((row for row in between if _is_units(row)), None)
    skipped = [row.line for row in between if row is not units and not row.comment]
    skipped += [row.line for row in data_rows if row.line < header.line and row.has_value(key)]
    count = len(header.cells)
    written = [*map(unbracketed, units.cells if units else []), *[""] * count][:count]
    return TextLayout(separator, header.cells, written, start.line, width, sorted(skipped))


def _find_header(rows: list[_Row], key: int, extent: int) -> _Row | None:
    """The row of names above the data: as wide as the data if there is one, else any with two names."""
    for least in (extent, 2):
        above: list[_Row] = []
        for row in rows:
            if row.has_value(key) and len(row.cells) > 1:
                if above:
                    return _likeliest(above)
            elif row.extent >= max(least, 2) and (row.names_time or not _is_mostly_values(row)):
                above.append(row)
    return None


def _likeliest(candidates: list[_Row]) -> _Row:
    if len(candidates) == 1:
        return candidates[0]
    return max(
        candidates,
        key=lambda row: (
            row.names_time and not any(map(is_value, row.filled[1:2])),
            not row.comment,
            not _is_units(row),
            len(row.filled),
            row.line,
        ),
    )


def _is_mostly_values(row: _Row) -> bool:
    return not row.comment and sum(map(is_value, row.filled)) * 2 >= len(row.filled) and not _has_words(row)


def _has_words(row: _Row) -> bool:
    """A units row may be full of ones, and a header of channel numbers."""
    others = [cell for cell in row.filled if cell != "1"]
    return row.names_time or (bool(others) and not any(map(is_value, others)))


def _is_units(row: _Row) -> bool:
    if row.names_time:
        return False
    cells = row.filled[:50]
    units = sum(cell != unbracketed(cell) or bool(time_unit(cell) or known_unit(cell)) for cell in cells)
    return units * (1 if row.comment else 3) >= len(cells)
