"""Long tables, with one reading a row: `time,channel,value,unit`, or InfluxDB's annotated CSV."""

import operator
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.dates import Integers
from coldflow.orchestrator.logs.delimited import read_delimited
from coldflow.orchestrator.logs.grid import Grid, as_text, distinct, distinct_words
from coldflow.orchestrator.logs.headings import Column
from coldflow.orchestrator.logs.layout import is_value
from coldflow.orchestrator.logs.names import known_unit, match, split_heading
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import listed

# The likeliest first.
_SURE_CHANNEL = ["field", "channel", "sensor", "signal", "tag"]
_CHANNEL = [*_SURE_CHANNEL, "variable", "parameter", "metric", "point", "topic"]
_CHANNEL += ["measurement", "key", "name", "id"]
_SOURCE = ["device", "board", "node", "host", "source", "module", "location", "sensor", "measurement"]
_VALUE, _UNIT = ["value", "reading", "val"], ["unit", "units", "uom"]
_INFLUX_OWN = ("result", "table", "_start", "_stop")
_INFLUX_HEADER = re.compile(rb"^,?result,table,.*\b_value\b", re.M)


def is_influx(data: bytes) -> bool:
    return bool(_INFLUX_HEADER.search(data[:20_000]))


def read_influx(data: bytes, settings: TableFormat, notes: list[str]) -> Grid:
    """After an empty line, a table may follow with its own header, and other columns. They are joined by name."""
    grids, lines = [], 0
    for part in re.split(rb"(?<=\n\n)(?=#group|#datatype|,?result,table,)", data):
        if _INFLUX_HEADER.search(part[:20_000]) and part.strip().rpartition(b"\n")[2].count(b"_value") == 0:
            grid = read_delimited(part.rstrip(b"\n") + b"\n", settings, notes)
            grids.append(replace(grid, lines=np.asarray(grid.lines) + lines))
        lines += part.count(b"\n")
    if len(grids) < 2:
        return grids[0] if grids else read_delimited(data, settings, notes)
    headings = list(dict.fromkeys(heading for grid in grids for heading in grid.headings))
    limits.check_shape(lines, len(headings))

    def chunks(grid: Grid, heading: str) -> list[pa.Array]:
        if heading not in grid.headings:
            return [pa.repeat("", len(grid.lines))]
        return list(as_text(grid.columns[grid.headings.index(heading)]).chunks)

    columns = [
        pa.chunked_array([chunk for grid in grids for chunk in chunks(grid, heading)], pa.string())
        for heading in headings
    ]
    return Grid(headings, [""] * len(headings), columns, np.concatenate([grid.lines for grid in grids]))


def _called(columns: list[Column], words: list[str]) -> Column | None:
    """`Sensor ID` and `tag_name` count as `sensor` and `tag`."""
    by_word = {
        re.sub(r"(?<=.)(name|id)$", "", re.sub(r"[\W_]", "", column.name.casefold())): column
        for column in reversed(columns)
    }
    return next((by_word[word] for word in words if word in by_word), None)


def _roles(columns: list[Column], settings: TableFormat) -> tuple[Column, Column, Column | None] | None:
    """The columns of the channel, the value and the unit, if the table is long."""
    if settings.long:
        by_name = {column.name: column for column in columns}
        for name in settings.long:
            if match(name, by_name) is None:
                raise InputError(f"read.long: there is no column '{name}'. {nearest(name, by_name)}")
        given = [by_name[str(match(name, by_name))] for name in settings.long]
        return given[0], given[1], given[2] if given[2:] else None
    channel, value = _called(columns, _CHANNEL), _called(columns, _VALUE)
    if settings.long is False or not channel or not value:
        return None
    numeric = [
        each
        for each in columns
        if each not in (channel, value) and is_value(as_text(each.cells[:1])[0].as_py())
    ]
    if numeric and not _called([channel], _SURE_CHANNEL):  # a wide table may well have a name and a value
        return None
    head = [cell for cell in as_text(channel.cells[:1000]).to_pylist() if cell]
    is_numbered = all(map(is_value, head))
    # Numbers name channels only if they recur, in a column that says what they are.
    if is_numbered and not (
        _called([channel], ["channel", "sensor"]) and 1 < len(set(head)) <= len(head) / 2
    ):
        return None
    return channel, value, _called(columns, _UNIT)


def _series(channel: Column, tags: list[Column]) -> tuple[list[str], NDArray[Any]]:
    """Each series' name, and each row's series. A tag joins the name where it tells series apart."""
    codes: NDArray[Any]
    names, codes = distinct_words(channel.cells)
    for tag in tags:
        texts, own = distinct_words(tag.cells)
        if len(texts) == 1:
            continue
        pairs, joint = np.unique(codes.astype(np.int64) * len(texts) + own, return_inverse=True)
        if len(pairs) > len(names):
            parts = [(texts[pair % len(texts)], names[pair // len(texts)]) for pair in pairs]
            names = [
                first if last == "value" and first else f"{first}/{last}".lstrip("/") for first, last in parts
            ]
            codes = joint
    return names, codes


def split(
    columns: list[Column], settings: TableFormat, notes: list[str]
) -> list[tuple[list[Column], Integers | None]]:
    """For each channel of a long table, its column and its rows. A wide table stays as it is."""
    roles = _roles(columns, settings)
    if roles is None:
        label = _called(columns, _SURE_CHANNEL) if settings.long is None else None
        head = as_text(label.cells[:100]).to_pylist() if label else []
        if label and sum(map(operator.ne, head, head[1:])) > len(head) / 2 and not any(map(is_value, head)):
            notes.append(
                f"'{label.name}' changes from row to row, so each column may mix several channels. "
                "If so, name the columns of the channel and the value in read.long"
            )
        return [(columns, None)]
    channel, value, unit = roles
    others = [column for column in columns if column not in roles]
    if value.name == "_value":
        tags, others = [column for column in others if column.name not in _INFLUX_OWN], []
    else:  # two devices may each have a channel of one name
        tags = [column for column in others if _called([column], _SOURCE)]
        others = [column for column in others if column not in tags]
    names, codes = _series(channel, tags)
    limits.check_shape(1, len(names))
    units, unit_codes = distinct(unit.cells) if unit else ([""], codes)
    order = np.argsort(codes.astype(np.int16), kind="stable")
    channels: list[tuple[list[Column], Integers | None]] = []
    for heading, rows in zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
        name, bracketed = split_heading(heading or "unnamed")
        name, bracketed = (name, bracketed) if known_unit(bracketed) else (heading or name, "")
        written = (
            units if len(units) == 1 else [units[at] for at in np.flatnonzero(np.bincount(unit_codes[rows]))]
        )
        stated = list(filter(None, written))
        if len({known_unit(text) or text for text in stated}) > 1:
            raise InputError(
                f"the channel '{name}' is in '{stated[0]}' in some rows, and in '{stated[-1]}' in others"
            )
        column = replace(value, name=name, heading=name, unit=(stated or [bracketed or value.unit])[0])
        channels.append(([column], rows))
    if len(channels) == 1:  # a wide table too, whose columns keep their names
        named = [each for each in channels[0][0] if all(each.name != column.name for column in columns)]
        kept = [replace(each, unit=channels[0][0][0].unit) if each is value else each for each in columns]
        return [(named + [each for each in kept if each not in (channel, unit)], None)]
    if unused := [column.name for column in others]:
        notes.append(f"each row is one reading of a channel, so {listed(unused)} is not read")
    return channels
