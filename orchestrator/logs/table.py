"""A table once it has been read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.logs.names import match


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
