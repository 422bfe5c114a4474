"""Reads a Parquet file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.grid import Cells, Grid, as_text


def read_parquet(path: Path) -> Grid:
    try:
        with path.open("rb") as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
            limits.check_shape(sum(group.num_rows for group in groups), file.metadata.num_columns)
            limits.check_bytes(sum(group.total_byte_size for group in groups), "the unpacked table")
            table = file.read(use_threads=False)
        table.validate(full=True)
        units = [_unit(field) for field in table.schema]
        columns = [_cells(column) for column in table.columns]
        return Grid(table.column_names, units, columns, range(1, len(table) + 1), "row")
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"this Parquet file is damaged or unfinished: {error}") from error


def _unit(field: pa.Field) -> str:
    if pa.types.is_duration(field.type):
        return str(field.type.unit)
    return str((field.metadata or {}).get(b"unit", b"").decode(errors="replace"))


def _cells(column: Cells) -> Cells:
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return column
    if pa.types.is_boolean(kind) or pa.types.is_duration(kind):
        return column.cast(pa.int64())
    if pa.types.is_timestamp(kind) and kind.tz:  # stored in UTC, so no zone database is needed
        text = as_text(column.cast(pa.timestamp(kind.unit)))
        return pc.replace_substring_regex(text, r"(\d)$", r"\1Z")
    try:
        return pc.utf8_trim_whitespace(as_text(column).fill_null(""))
    except pa.ArrowException:  # lists, records and the like: only an error if the column is used
        return pa.chunked_array([pa.repeat(f"<{kind}>"[:20], len(column))])
