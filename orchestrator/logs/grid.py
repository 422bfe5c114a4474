"""A table's cells before they mean anything: what every file format is read into."""

import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs.names import tidy
from coldflow.orchestrator.logs.serial_line import COLOUR

Cells = Any
"""A pyarrow chunked array: trimmed text without nulls, or numbers that came typed."""

DEFAULT_INTERVAL = (
    "the file gives an interval of 1 s, which LabVIEW also writes where it was given none. "
    "To state the rate, set read.rate"
)


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    units: list[str]
    """The units row, or blanks."""
    columns: list[Cells]
    lines: NDArray[np.int64] | range
    """Where each row is in the file."""
    line_word: str = "line"
    times: NDArray[np.int64] | None = None
    """Nanoseconds, where the format implies them."""
    time_columns: int = 0
    """How many of the first columns hold the time, where the format tells that."""
    origin: str | None = None
    """When the recording began, where the format tells that."""
    is_nameless: bool = False
    units_are_properties: bool = False
    """The driver's unit, often volts, gives way to one that somebody wrote into the name."""
    decimal: str | None = None

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def keep(self, wanted: NDArray[np.bool_]) -> "Grid":
        if wanted.all():
            return self
        count = int(wanted.sum())
        if wanted[:count].all():  # a slice copies nothing
            return replace(self, columns=[cells[:count] for cells in self.columns], lines=self.lines[:count])
        mask = pa.array(wanted)
        lines = np.asarray(self.lines)[wanted]
        return replace(self, columns=[cells.filter(mask) for cells in self.columns], lines=lines)


class CellError(InputError):
    """A cell that cannot be read. Whoever knows the grid adds the place."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def refuse_any(bad: NDArray[np.bool_], cells: Cells, cause: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise CellError(row, f"{shown(cells[row].as_py())} {cause}")


def shown(cell: str | float | None) -> str:
    """A cell as a message quotes it: short and on one line."""
    cell = f"{cell:.15g}" if isinstance(cell, float) else "" if cell is None else str(cell)
    return repr(cell if len(cell) <= 40 else cell[:40] + "…") if cell else "a blank cell"


def flags(truths: Cells) -> NDArray[np.bool_]:
    return np.asarray(truths, dtype=np.bool_)


def matching(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    return flags(pc.match_substring_regex(cells, pattern))


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: Cells) -> Cells:
    return cells if is_text(cells) else cells.cast(pa.string()).fill_null("")


def as_cells(values: Any) -> Cells:
    """A NumPy array or a list of texts. Numbers are not copied."""
    return pa.chunked_array([pa.array(values, None if isinstance(values, np.ndarray) else pa.string())])


def distinct(cells: Cells) -> tuple[list[str], NDArray[np.int32]]:
    """The texts in order of first appearance, and each row's place among them."""
    coded = pc.dictionary_encode(as_text(cells)).combine_chunks()
    return coded.dictionary.to_pylist(), np.asarray(coded.indices)


def plain_word(text: str) -> str:
    """A word without wide letters, colour codes or a full stop. Only a symbol, such as T or Pc, keeps its case."""
    word = unicodedata.normalize("NFKC", tidy(COLOUR.sub("", text))).removesuffix(".")
    return word.casefold() if len(word) > 2 else word


def distinct_words(cells: Cells) -> tuple[list[str], NDArray[np.int32]]:
    """As `distinct`, but the spellings of one word count as one, under the commonest."""
    texts, codes = distinct(cells)
    places: dict[str, int] = {}
    merged = np.array([places.setdefault(plain_word(text), len(places)) for text in texts], np.int32)
    if len(places) < len(texts):
        commonest = {merged[at]: texts[at] for at in np.argsort(np.bincount(codes), kind="stable")}
        texts, codes = [commonest[place] for place in range(len(places))], merged[codes]
    return [tidy(COLOUR.sub("", text)) for text in texts], codes
