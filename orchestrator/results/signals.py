"""Streams recorded rows to `signals.csv` or to memory, and reads them back."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results import folder as files

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# pyarrow reads some thirty blocks ahead. A block must hold the longest line.
_BLOCK_BYTES, _BYTES_A_CELL = 1 << 19, 1 << 10


def as_text(cell: str) -> str:
    """`cell` for a CSV: with an apostrophe before it if a spreadsheet would take it for a formula."""
    return "'" + cell if cell.startswith(_FORMULA_STARTS) else cell


def _numbers(column: NDArray[np.float64]) -> Any:
    """`pyarrow.array` would import pandas, which takes longer than a short run."""
    return pa.Array.from_buffers(pa.float64(), len(column), [None, pa.py_buffer(column)])


class Recorder:
    """Takes rows as the loop gives them. A column in `text_columns` holds indices into `texts`."""

    def __init__(
        self, names: Sequence[str], text_columns: Sequence[str], folder: Path | None, keep: int = 0
    ) -> None:
        """With a `folder`, rows go to its CSV, of which the first `keep` bytes stay."""
        self._names, self._text_columns = ["time", *names], set(text_columns)
        self._batches: list[Any] = []
        self._file = None if folder is None else io.FileIO(folder / files.SIGNALS, "r+" if keep else "w")
        self.size = keep
        if self._file:
            self._file.truncate(keep)
            self._file.seek(keep)
            if not keep:
                header = io.StringIO()
                csv.writer(header, lineterminator="\n").writerow(self._names)
                self._append(header.getvalue().encode())

    def _append(self, data: Any) -> None:
        assert self._file
        view = memoryview(data)
        try:
            while view:
                view = view[self._file.write(view) :]
        except OSError:  # a full disk must not leave half a row
            self._file.truncate(self.size)
            raise
        self.size = self._file.tell()

    def _text(self, column: NDArray[np.float64], texts: Sequence[str]) -> Any:
        cells = [texts[int(index)] for index in column]
        return pa.array(list(map(as_text, cells)) if self._file else cells, pa.string())

    def write(self, rows: NDArray[np.float64], texts: Sequence[str]) -> None:
        """Add rows."""
        if not len(rows) and (self._file or self._batches):
            return
        columns = [
            self._text(column, texts) if name in self._text_columns else _numbers(column)
            for name, column in zip(self._names, rows.T.copy(), strict=True)
        ]
        batch = pa.RecordBatch.from_arrays(columns, self._names)
        if not self._file:
            self._batches.append(batch)
            return
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
        self._append(sink.getvalue())

    def flush(self) -> None:
        """Finish writing the rows that were given. Here `write` has already."""

    def sync(self) -> None:
        """Have the rows so far on the disk itself."""
        if self._file:
            os.fsync(self._file.fileno())

    def close(self) -> list[Any]:
        """Finish, and return the batches that were kept in memory."""
        if self._file:
            self._file.close()
        return self._batches


class _WholeLines(io.RawIOBase):
    """A file without its last line, if a killed run left that unfinished."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        size = file.seek(0, os.SEEK_END)
        start = file.seek(max(size - 16 * _BLOCK_BYTES, 0))
        self._left = start + file.read().rfind(b"\n") + 1
        file.seek(0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(memoryview(buffer)[: self._left])
        self._left -= count
        return count


def _restore_text(batch: Any) -> Any:
    columns = [
        pa.array([cell.removeprefix("'") for cell in column.to_pylist()], pa.string())
        if column.type == pa.string()
        else column
        for column in batch.columns
    ]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def schema(summary: dict[str, Any], names: Sequence[str] | None = None) -> Any:
    """The columns of a run's signals, or those in `names`."""
    texts = set(summary["text_signals"])
    return pa.schema(
        [(name, pa.string() if name in texts else pa.float64()) for name in names or summary["units"]]
    )


def read_batches(folder: Path, wanted: Any) -> Iterator[Any]:
    """The columns of the schema `wanted`, a few thousand rows at a time."""
    try:
        if (folder / files.PARQUET).exists():
            from pyarrow.parquet import ParquetFile

            with ParquetFile(folder / files.PARQUET) as stored:
                yield from (
                    batch.select(wanted.names).cast(wanted)
                    for batch in stored.iter_batches(8192, columns=wanted.names)
                )
            return
        with (folder / files.SIGNALS).open("rb") as file:
            block = max(_BLOCK_BYTES, _BYTES_A_CELL * file.readline().count(b","))
            reader = pyarrow.csv.open_csv(
                _WholeLines(file),
                pyarrow.csv.ReadOptions(block_size=block, use_threads=False),
                pyarrow.csv.ParseOptions(newlines_in_values=pa.string() in wanted.types),
                pyarrow.csv.ConvertOptions(column_types=wanted, include_columns=wanted.names, null_values=[]),
            )
            yield from map(_restore_text, reader)
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{folder}: its signals cannot be read: {error}") from error


def convert_to_parquet(folder: Path, columns: Any) -> None:
    """Replace the CSV. A run streams to CSV first, since a Parquet file that is cut short is lost whole."""
    from pyarrow.parquet import ParquetWriter

    def write(draft: Path) -> None:
        with ParquetWriter(draft, columns) as writer:
            for batch in read_batches(folder, columns):
                writer.write_batch(batch)

    files.replace(folder / files.PARQUET, write)
    (folder / files.SIGNALS).unlink()
