"""A table's cells before they mean anything: what every file format is read into."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError

Cells = Any
"""A pyarrow chunked array: trimmed text without nulls, or numbers that came typed."""


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    units: list[str]
    """The units row, or blanks."""
    columns: list[Cells]
    lines: NDArray[np.int64]
    """Where each row is in the file."""
    line_word: str = "line"

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def keep(self, wanted: NDArray[np.bool_]) -> "Grid":
        if wanted.all():
            return self
        count = int(wanted.sum())
        if wanted[:count].all():  # a slice copies nothing
            return replace(self, columns=[cells[:count] for cells in self.columns], lines=self.lines[:count])
        mask = pa.array(wanted)
        return replace(self, columns=[cells.filter(mask) for cells in self.columns], lines=self.lines[wanted])


class CellError(InputError):
    """A cell that cannot be read. Whoever knows the grid adds the place."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def refuse_any(bad: NDArray[np.bool_], cells: Cells, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise CellError(row, f"{shown(cells[row].as_py())} {cause}")


def shown(cell: str) -> str:
    """A cell as a message quotes it: short and on one line."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "…") if cell else "a blank cell"


def flags(truths: Cells) -> NDArray[np.bool_]:
    return np.asarray(truths, dtype=np.bool_)


def matching(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return flags(pc.match_substring_regex(cells, pattern))


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else cells.cast(pa.string()).fill_null("")
