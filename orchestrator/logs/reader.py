"""Tells a table's format by its first bytes, and reads it."""

from pathlib import Path
from typing import TYPE_CHECKING

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.decoding import to_utf8
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import Table

if TYPE_CHECKING:
    from coldflow.orchestrator.logs.grid import Grid

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"TDSm": "a TDMS file. Export it as CSV",
    b"\x89HDF": "an HDF5 file. Export it as CSV or Parquet",
    b"MATLAB 5": "a MATLAB file. Export it as CSV or Parquet",
}


def read_table(path: Path, settings: TableFormat | None = None) -> Table:
    """The table in a text, .xlsx or Parquet file. Raises `InputError` if it is bad or ambiguous."""
    # pyarrow and openpyxl load only when a table is read.
    from coldflow.orchestrator.logs.meaning import interpret

    settings = settings or TableFormat()
    notes: list[str] = []
    try:
        table = interpret(_grid(Path(path), settings, notes), settings, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    table.notes[:] = [f"{path}: {note}" for note in notes]
    return table


def _grid(path: Path, settings: TableFormat, notes: list[str]) -> "Grid":
    if not path.is_file():
        raise InputError("this is not a file" if path.exists() else "there is no such file")
    limits.check_bytes(path.stat().st_size)
    with path.open("rb") as stream:
        start = stream.read(8)
    for signature, what in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"this is {what}")
    if start.startswith(b"PAR1") and not start[4:5].decode("latin-1").isprintable():
        from coldflow.orchestrator.logs.parquet import read_parquet

        return read_parquet(path)
    if start.startswith(b"PK\x03\x04"):
        from coldflow.orchestrator.logs.workbook import read_workbook

        return read_workbook(path.read_bytes(), settings, notes)
    from coldflow.orchestrator.logs.delimited import read_delimited

    return read_delimited(to_utf8(path.read_bytes(), settings.encoding, notes), settings, notes)
