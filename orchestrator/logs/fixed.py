"""Reads a table for a command that offers no `read` settings, and takes its columns in the units wanted."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.units import conversion
from coldflow.orchestrator.logs import Table, TableFormat, limits, read_table

_ADVICE = re.compile(r"read\.time: |[.;] [^.;]*\b(?:[Ss]et|Check) read\..*")
_OF_TEXT = re.compile(r": (the words in|the column '.*' is not read)")


def read_fixed(path: Path, settings: TableFormat | None = None) -> Table:
    """The table. Its notes, and any error, leave out their advice on `read` settings."""

    def without_advice(text: str) -> str:
        return str(path) + _ADVICE.sub("", text.removeprefix(str(path)))

    try:
        table = read_table(path, settings)
    except InputError as error:
        raise InputError(without_advice(str(error))) from error
    # Whoever needs a column that is not numeric is told so by `column_in`.
    table.notes[:] = [without_advice(note) for note in table.notes if not _OF_TEXT.search(note)]
    return table


def column_in(table: Table, path: Path, name: str, unit: str, unstated: str = "") -> NDArray[np.float64]:
    """The column `name` in `unit`. A heading with no unit is in `unstated`, or else already in `unit`."""
    key = table.find(name)
    if key is None:
        raise InputError(f"{path}: there is no column '{name}'. {nearest(name, table.columns)}")
    place, usual = f"{path}: column '{key}'", unstated or unit
    if key in table.unreadable:
        raise InputError(f"{place}, {table.unreadable[key]}")
    if key in table.unknown_units:
        raise InputError(
            f"{place}: '{table.unknown_units[key]}' is not a known unit; give one like [{usual}]"
        )
    if (infinite := np.isinf(table.columns[key])).any():
        raise InputError(f"{place} is infinite in row {infinite.argmax() + 1} of the data")
    try:
        scale, offset = conversion(table.units[key] or usual, unit)
    except InputError as error:
        raise InputError(f"{place} has the wrong kind of unit: {error}") from None
    return limits.scaled(table.columns[key], scale, offset, place)
