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
LATEST = 4.5e18  # nanoseconds: half of what 64 bits hold, so that differences fit too
NUMBER = 1e100  # so that sums of squares stay finite


def check_bytes(size: int, what: str = "the file") -> None:
    if size > FILE_BYTES:
        raise InputError(f"{what} has {size:,} bytes; the limit is {FILE_BYTES:,}")


def check_line(number: int, line: bytes) -> None:
    if len(line) > LINE_BYTES:
        raise InputError(f"line {number} has {len(line):,} bytes; the limit is {LINE_BYTES:,}")


def check_shape(rows: int, columns: int, cells: int | None = None) -> None:
    """`cells` is for columns that differ in length."""
    for count, limit, what in (
        (columns, COLUMNS, "columns"),
        (rows, ROWS, "rows"),
        (rows * columns if cells is None else cells, CELLS, "cells"),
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


def evenly_spaced(start: float, interval: float, count: int) -> NDArray[np.int64]:
    """Nanoseconds, for samples `interval` seconds apart from `start`."""
    if not (interval >= 1e-9 and abs(start) + interval * count < LATEST / 1e9):
        raise InputError(f"samples {interval:g} s apart from {start:g} s are not within 1 ns and 140 years")
    times = np.arange(count, dtype=np.float64)
    times *= interval * 1e9
    return np.rint(times, out=times).astype(np.int64) + round(start * 1e9)
