"""A table once it has been read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.logs.names import match


def assumed_unit_warning(columns: list[str], unit: str) -> str:
    """For columns that give no unit, and were taken to be in that of what they feed."""
    names = ", ".join(f"'{name}'" for name in columns[:8]) + (
        f" and {len(columns) - 8} more" * (len(columns) > 8)
    )
    subject = (
        f"the column {names} has no known unit, so it is"
        if len(columns) == 1
        else f"the columns {names} have no known unit, so they are"
    )
    return f"{subject} taken to be in {unit}. To give a unit, set read.units"


@dataclass(frozen=True, eq=False)
class Table:
    """Numeric columns over strictly increasing time."""

    time: NDArray[np.int64]
    """Nanoseconds. Calendar and clock times count from the first row."""
    origin: str | None
    """The instant of the first row, if the times count from it."""
    columns: dict[str, NDArray[np.float64]]
    """In file order, without the time column. A blank cell is NaN."""
    units: dict[str, str]
    """For each of `columns`; empty where there is none, or none that is known."""
    unknown_units: dict[str, str]
    """For the columns whose unit is not known, as it was written."""
    unreadable: dict[str, str]
    """The columns that are not numeric, each with the reason."""
    notes: list[str]
    """What the user should be told."""

    def find(self, name: str) -> str | None:
        """The one key of `columns` or `unreadable` that `name` means, whatever its case, spaces and unit."""
        if name in self.columns:
            return name
        return match(name, [*self.columns, *self.unreadable])
