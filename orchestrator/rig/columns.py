"""Takes a column from a user's table, in the unit that is wanted."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coldflow.components.errors import InputError, nearest
from coldflow.components.units import conversion
from coldflow.orchestrator.tables import Table


def column_in(table: Table, path: Path, name: str, unit: str, unstated: str = "") -> NDArray[np.float64]:
    """The column `name` in `unit`. A heading with no unit is in `unstated`, or else already in `unit`."""
    key = table.find(name)
    if key is None:
        raise InputError(f"{path}: there is no column '{name}'. {nearest(name, table.columns)}")
    if key in table.unreadable:
        raise InputError(f"{path}: column '{key}', {table.unreadable[key]}")
    try:
        scale, offset = conversion(table.units[key] or unstated or unit, unit)
    except InputError as error:
        raise InputError(f"{path}: column '{key}': {error}") from None
    return table.columns[key] * scale + offset
