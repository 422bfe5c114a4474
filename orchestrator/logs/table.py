"""A table once it has been read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core import units
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs.names import match

_NAMES_SHOWN = 8


def listed(names: Sequence[str]) -> str:
    """The first few names, in quotes."""
    more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    return ", ".join(f"'{name}'" for name in names[:_NAMES_SHOWN]) + more


def assumed_unit(likely: str, wanted: str) -> str:
    """The unit of a column that states none: the one that its name hints at if that fits, or else the one wanted."""
    return likely if likely and units.can_show(wanted, likely) else wanted


def assumed_unit_warning(columns: Sequence[str], unit: str) -> str:
    """For columns that state no unit, and feed something that has one."""
    subject = "the column {} has no known unit, so it is"
    if len(columns) > 1:
        subject = "the columns {} have no known unit, so they are"
    return f"{subject.format(listed(columns))} taken to be in {unit}. To give a unit, set read.units"


class Event(NamedTuple):
    """A word that came up in a column, at a time in nanoseconds."""

    time: int
    column: str
    text: str


class Conversion(NamedTuple):
    """A column's values times `scale`, plus `offset`, are in the unit wanted. `warning` tells of an assumed unit."""

    scale: float
    offset: float
    warning: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Numeric columns over strictly increasing time."""

    time: NDArray[np.int64]
    """Nanoseconds. Calendar and clock times count from the first row, unless the settings move the zero."""
    origin: str | None
    """The instant of the file's first row, if the file tells it."""
    columns: dict[str, NDArray[np.float64]]
    """In file order, without the time column. NaN is a blank cell, or a time that only other channels have."""
    units: dict[str, str]
    """For each of `columns`; empty where there is none, or none that is known."""
    unknown_units: dict[str, str]
    """For the columns whose unit is not known, as it was written."""
    unreadable: dict[str, str]
    """The columns that are not numeric, each with the reason."""
    notes: list[str]
    """What the user should be told."""
    events: list[Event] = field(default_factory=list)
    """In time order."""
    likely_units: dict[str, str] = field(default_factory=dict)
    """For columns such as `inlet_R`, whose last letter is a unit only if what they feed agrees."""
    has_several_clocks: bool = False
    """Whether channels with times of their own were merged."""
    file_format: str = ""
    clock: str = ""
    """Where the times come from, in words."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The `read` settings that would state what was worked out about the clock."""

    def find(self, name: str) -> str | None:
        """The one key of `columns` or `unreadable` that `name` means, whatever its case, spaces and unit."""
        if name in self.columns:
            return name
        return match(name, [*self.columns, *self.unreadable])

    def conversion(
        self, column: str, unit: str, ambient_pressure: float, relative: bool = False
    ) -> Conversion:
        """From a column's unit to a signal's. A `relative` signal is a difference, and takes no offset."""
        written, warning = self.units[column], ""
        if not unit or (not written and unit == "1"):
            return Conversion(1.0, 0.0)
        if not written:
            written = assumed_unit(self.likely_units.get(column, ""), unit)
            warning = assumed_unit_warning([column], written)
        try:
            with units.gauge_against(ambient_pressure):
                scale, offset = units.conversion(written, unit)
        except InputError as error:
            raise InputError(
                f"the column '{column}' is in {written}, which cannot be converted to {unit}"
            ) from error
        return Conversion(scale, 0.0 if relative else offset, warning)
