"""How large a table, and a number in it, may be."""

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError

FILE_BYTES = 1_000_000_000
COLUMNS = 20_000
ROWS = 20_000_000
CELLS = 100_000_000
LINE_BYTES = 2_000_000
HEAD_LINES = 1000
NUMBER = 1e100  # so that sums of squares stay finite


def check_bytes(size: int, what: str = "the file") -> None:
    if size > FILE_BYTES:
        raise InputError(f"{what} has {size:,} bytes; the limit is {FILE_BYTES:,}")


def check_line(number: int, line: bytes) -> None:
    if len(line) > LINE_BYTES:
        raise InputError(f"line {number} has {len(line):,} bytes; the limit is {LINE_BYTES:,}")


def check_shape(rows: int, columns: int) -> None:
    for count, limit, what in (
        (columns, COLUMNS, "columns"),
        (rows, ROWS, "rows"),
        (rows * columns, CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"the table has {count:,} {what}; the limit is {limit:,}")


def scaled(values: NDArray[np.float64], scale: float, offset: float, place: str) -> NDArray[np.float64]:
    """`values` in another unit, fit to compute with. Some loggers write the largest float for no reading."""
    with np.errstate(over="ignore"):
        result = values * scale + offset
    if (huge := np.abs(result) > NUMBER).any():
        raise InputError(f"{place} holds {values[huge.argmax()]:g}, which is too large; blank that cell")
    return result
