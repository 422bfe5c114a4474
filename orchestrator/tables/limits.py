"""How large a table may be."""

from coldflow.components.errors import InputError

FILE_BYTES = 1_000_000_000
COLUMNS = 20_000
ROWS = 20_000_000
CELLS = 100_000_000
LINE_BYTES = 2_000_000
HEAD_LINES = 1000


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
