"""Gives each column of a grid one name of its own, and its unit."""

from collections import Counter
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs.grid import Cells, Grid, is_text
from coldflow.orchestrator.logs.names import known_unit, match, split_heading, tidy
from coldflow.orchestrator.logs.settings import TableFormat


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    heading: str
    unit: str
    """As it was written."""
    number: int
    cells: Cells
    unit_is_given: bool = False
    """By the settings, which beat the file."""


def name_columns(grid: Grid, settings: TableFormat) -> list[Column]:
    columns = []
    for index, (heading, unit, cells) in enumerate(zip(grid.headings, grid.units, grid.columns, strict=True)):
        heading = tidy(heading)
        if heading or not is_text(cells) or pc.any(pc.not_equal(cells, "")).as_py():
            name, bracketed = split_heading(heading or f"column {index + 1}")
            if unit == "-" and known_unit(bracketed):
                unit = bracketed
            if unit and bracketed and bracketed != unit:  # with a units row, brackets hold something else
                name = heading
            columns.append(Column(name, heading or name, unit or bracketed, index + 1, cells))
    columns = _without_repeats(_told_apart(columns), settings.repeated_columns)
    return _with_given_units(columns, settings.units)


def _told_apart(columns: list[Column]) -> list[Column]:
    """Where only the brackets tell columns apart, they stay. Beside `P (out)`, `P (in)` is not in inches."""
    spellings = Counter(name for name, _ in {(column.name, column.heading) for column in columns})
    alike = [column for column in columns if spellings[column.name] > 1]
    labelled = {column.name for column in alike if column.unit and not known_unit(column.unit)}
    return [
        replace(column, name=column.heading, unit="" if column.name in labelled else column.unit)
        if spellings[column.name] > 1
        else column
        for column in columns
    ]


def _without_repeats(columns: list[Column], remedy: str) -> list[Column]:
    kept: dict[str, Column] = {}
    taken = {column.name for column in columns}
    counts = Counter[str]()
    for column in columns:
        name = column.name
        if name not in kept or remedy == "last":
            kept[name] = column
        elif remedy == "number":
            while name in taken:
                counts[column.name] += 1
                name = f"{column.name}_{counts[column.name] + 1}"
            kept[name] = replace(column, name=name)
        elif remedy == "refuse":
            raise InputError(
                f"columns {kept[name].number} and {column.number} are both called '{name}'. Set "
                f'read.repeated_columns = "first" or "last" to keep one, '
                f"or \"number\" to call the second '{name}_2'"
            )
    return sorted(kept.values(), key=lambda column: column.number)


def _with_given_units(columns: list[Column], units: dict[str, str]) -> list[Column]:
    by_name = {column.name: column for column in columns}
    for name, unit in units.items():
        found = match(name, by_name)
        if found is None:
            raise InputError(f"read.units: there is no column '{name}'. {nearest(name, by_name)}")
        if unit and not known_unit(unit):
            raise InputError(f"read.units: '{unit}', given for '{name}', is not a known unit")
        by_name[found] = replace(by_name[found], unit=unit, unit_is_given=True)
    return list(by_name.values())
