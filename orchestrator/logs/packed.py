"""Splits a column in which a logger packed a whole serial line into each cell."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coldflow.orchestrator.logs import dates, limits, names
from coldflow.orchestrator.logs.capture import Readings
from coldflow.orchestrator.logs.grid import Cells, Grid, as_text, flags, is_text
from coldflow.orchestrator.logs.headings import select
from coldflow.orchestrator.logs.layout import is_value
from coldflow.orchestrator.logs.serial_line import parse_line
from coldflow.orchestrator.logs.settings import TableFormat

_ONE_NUMBER = re.compile(r"[-+(]?(\d*|\d{1,3}([., ']\d{3})+)([.,]\d*)?([eE][-+]?\d+)?\)?")


def _is_packed(cells: Cells) -> bool:
    head = [cell for cell in cells[:20].to_pylist() if cell] if is_text(cells) else []
    several = [cell for cell in head if re.search(r"[,;|\t =:]", cell) and not _ONE_NUMBER.fullmatch(cell)]
    packed = sum(sum(map(is_value, parse_line(cell).values)) > 1 for cell in several)
    return packed > len(head) / 2 and not dates.starts_with_date(cells[:1])


def _field_names(heading: str, count: int) -> list[str]:
    """Those in a heading such as `dome;venturi`, or else the heading's name with a number."""
    own = [part.strip() for part in re.split("[,;|]", heading)]
    if len(own) == len(set(own)) == count and all(own):
        return own
    return [f"{names.split_heading(heading)[0]} {number + 1}" for number in range(count)]


def _fields(grid: Grid, heading: str, cells: Cells, notes: list[str]) -> dict[str, Cells]:
    lines = pc.binary_join_element_wise(pc.replace_substring(as_text(cells), "\n", " "), "", "\n")
    readings = Readings(lines.combine_chunks(), one_row_a_line=True)
    fields, rows = readings.columns(_field_names(heading, readings.shape[1]))
    places = np.full(len(cells), -1)
    places[rows] = np.arange(len(rows))
    name = names.split_heading(heading)[0]
    notes.append(f"each cell of '{name}' holds several values, which were split into {len(fields)} columns")
    if (lost := (places < 0) & flags(pc.not_equal(as_text(cells), ""))).any():
        first = grid.place(int(lost.argmax()))
        notes.append(f"{lost.sum()} cell(s) of '{name}' are not whole readings, first in {first}")
    order = pa.array(places, mask=places < 0)
    return {field: as_text(values).take(order).fill_null("") for field, values in fields.items()}


def unpacked(grid: Grid, settings: TableFormat, notes: list[str]) -> Grid:
    """With a column for each field of any packed column: `line 1`, `line 2`, or the fields' own names."""
    stated = {name for key in settings.packed for name in select(key, grid.headings, "read.packed")}
    found: list[tuple[str, str, Cells]] = []
    for heading, unit, cells in zip(grid.headings, grid.units, grid.columns, strict=True):
        if heading in stated or _is_packed(cells):
            # In `dome (psig);skin (K)`, the last brackets are not the whole column's.
            name, bracketed = names.split_heading(heading)
            shared = unit or ("" if re.search("[,;|]", name) else bracketed)
            fields = _fields(grid, heading or "column", cells, notes)
            found += [(field, shared, values) for field, values in fields.items()]
        else:
            found.append((heading, unit, cells))
    limits.check_shape(len(grid.lines), len(found))
    headings, units, columns = map(list, zip(*found, strict=True))
    return replace(grid, headings=headings, units=units, columns=columns)
