"""Gives each column of a grid one name of its own, and its unit."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import pyarrow.compute as pc

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs.grid import Cells, Grid, is_text
from coldflow.orchestrator.logs.names import known_unit, match, split_heading, suffix_unit, tidy
from coldflow.orchestrator.logs.settings import TableFormat


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    heading: str
    unit: str
    """As it was written."""
    number: int
    cells: Cells


def name_columns(grid: Grid, settings: TableFormat, notes: list[str]) -> list[Column]:
    columns = []
    for index, (heading, unit, cells) in enumerate(zip(grid.headings, grid.units, grid.columns, strict=True)):
        heading = tidy(heading)
        if heading or not is_text(cells) or pc.any(pc.not_equal(cells, "")).as_py():
            name, bracketed = split_heading(heading or f"column {index + 1}")
            if unit == "-" and (known_unit(bracketed) or (not bracketed and suffix_unit(name)[1])):
                unit = bracketed
            if grid.units_are_properties:
                unit = bracketed if known_unit(bracketed) else suffix_unit(name)[1] or unit
            elif unit and bracketed and bracketed != unit:  # with a units row, brackets hold something else
                name = heading
            columns.append(Column(name, heading or name, unit or bracketed, index + 1, cells))
    return _without_repeats(_told_apart(columns), settings.repeated_columns, notes)


def renamed(grid: Grid, names: list[str]) -> Grid:
    """With the headings that the settings give."""
    if len(names) > len(grid.headings):
        raise InputError(f"read.names has {len(names)} names, but there are {len(grid.headings)} columns")
    return replace(grid, headings=[*names, *grid.headings[len(names) :]], is_nameless=False)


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


def _without_repeats(columns: list[Column], remedy: str, notes: list[str]) -> list[Column]:
    kept: dict[str, Column] = {}
    taken = {column.name for column in columns}
    counts = Counter[str]()
    for column in columns:
        name = column.name
        if name in kept and remedy in ("first", "last"):
            dropped = column if remedy == "first" else kept[name]
            notes.append(f"column {dropped.number} was dropped, to keep the {remedy} that is called '{name}'")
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


def given_units(names: Collection[str], units: dict[str, str]) -> dict[str, str]:
    """`read.units` by each column's own name. A wildcard, or the name of a packed column, covers several."""
    given: dict[str, str] = {}
    for key, unit in units.items():
        if unit and not known_unit(unit):
            raise InputError(f"read.units: '{unit}', given for '{key}', is not a known unit")
        if found := match(key, names):
            given[found] = unit
        else:
            given = dict.fromkeys(select(key, names, "read.units"), unit) | given
    return given


def select(pattern: str, names: Collection[str], setting: str) -> list[str]:
    """The columns that a name or a pattern stands for. `line` stands for its fields, `line 1` and so on."""
    if found := match(pattern, names):
        return [found]
    wildcards = pattern.casefold().replace("[", "[[]")
    chosen = [
        name
        for name in names
        if fnmatchcase(name.casefold(), wildcards) or re.sub(r" \d+$", "", name) == pattern
    ]
    if not chosen:
        raise InputError(f"{setting}: there is no column '{pattern}'. {nearest(pattern, names)}")
    return chosen
