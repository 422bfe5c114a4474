"""From a column's cells to numbers, with either decimal mark."""

import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coldflow.orchestrator.logs.grid import Cells, flags, is_text, matching, refuse_any, shown
from coldflow.orchestrator.logs.names import known_unit

MISSING = [
    *["", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>"],
    *["#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "1.#qnan", "-1.#ind"],
]
VALVE_STATES = {"open": 1.0, "opened": 1.0, "closed": 0.0, "close": 0.0, "shut": 0.0}
STATES = {
    **dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["false", "off", "no", "falsch", "faux"], 0.0),
    **VALVE_STATES,
}
_TRUE, _FALSE = ([word for word, state in STATES.items() if state == wanted] for wanted in (1, 0))
_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"
_OTHER = {".": ",", ",": "."}
_SAMPLE = 2000
_NUMBER_AND_UNIT = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?\s*(?![eEdD][-+]?\d)((?:[^\W\d]|[%°]).*)")


def _proof(mark: str) -> str:
    """Matches a number in which `mark` cannot be grouping thousands."""
    this, other = f"[{mark}]", f"[{_OTHER[mark]}]"
    return (
        rf"^[-+−(]?((0?|\d{{4,}}|\d{{1,3}}([ '’\x{{a0}}\x{{202f}}]\d{{3}}|{other}\d{{3}})+){this}\d+"
        rf"|\d+{this}(\d{{1,2}}|\d{{4,}}|\d*[eE][-+]?\d+)|\d{{1,3}}({other}\d{{3}}){{2,}})([eE][-+]?\d+)?[-)]?$"
    )


def _proven_marks(cells: Cells) -> set[str]:
    for part in (cells[:_SAMPLE], cells):
        marks = {mark for mark in _OTHER if pc.any(pc.match_substring_regex(part, _proof(mark))).as_py()}
        if marks:
            break
    return marks


def holds(cells: Cells, text: str) -> bool:
    """Searches each chunk's bytes as one, which is ten times as fast as cell by cell."""
    for chunk in filter(len, cells.chunks):
        _, offsets, characters = chunk.buffers()
        start, end = np.frombuffer(offsets, dtype=np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
        if end > start and text.encode() in characters.slice(start, end - start).to_pybytes():
            return True
    return False


class NumberReader:
    """Reads the columns of one table, so that one column's decimal mark can settle another's."""

    def __init__(self, columns: list[Cells], decimal: str | None) -> None:
        self._columns = [cells for cells in columns if is_text(cells)]
        self._decimal = decimal

    @functools.cached_property
    def _marks_in_file(self) -> set[str]:
        return {mark for cells in self._columns for mark in _proven_marks(cells[:_SAMPLE])}

    def _mark(self, cells: Cells) -> str:
        if self._decimal:
            return self._decimal
        if "," not in self._marks_in_file and not holds(cells, ","):
            return "."
        marks = _proven_marks(cells) or self._marks_in_file
        if len(marks) == 1:
            return next(iter(marks))
        refuse_any(
            matching(cells, r"^[-+−]?\d*,\d+$" if holds(cells, ",") else r"^[-+−]?\d*\.\d+$"),
            cells,
            'may have a decimal mark or a thousands mark. Set read.decimal = "," or "."',
        )
        return "."

    def ambiguity(self, cells: Cells, name: str) -> str:
        """A warning, if a column that has been read may well mean something else."""
        if self._decimal or not is_text(cells):
            return ""
        if self._marks_in_file == {","}:
            if holds(cells, ".") and not _proven_marks(cells):
                return (
                    f"the file has decimal commas, so points in '{name}' were taken to group thousands. "
                    'To confirm that, set read.decimal = ","'
                )
            return ""
        head = cells[:_SAMPLE]
        # Whatever writes 998 with no decimals would write one and a half as 1.5.
        is_grouped = matching(head, r"^-?[1-9]\d{0,2}\.\d\d0$")
        if is_grouped.any() and matching(head, r"^-?\d{3}$").any() and not _proven_marks(head):
            return (
                f"the point in {shown(head[int(is_grouped.argmax())].as_py())} of '{name}' was taken for a decimal "
                'mark. If it groups thousands, set read.decimal = ","'
            )
        if not (holds(head, ",") or holds(head, " ")):
            return ""
        doubtful = head.filter(pc.match_substring_regex(head, r"^[-+]?\d+([, ]\d+)+$"))
        if not len(doubtful):
            return ""
        value = self.values(cells)[pc.index(head, doubtful[0]).as_py()]
        return (
            f"{shown(doubtful[0].as_py())} in '{name}' was read as {value:.12g}. "
            "To confirm that, set read.decimal; if such a cell holds several values, set read.packed"
        )

    def plain(self, cells: Cells) -> Cells:
        """Text in which each cell is a number as Python writes it."""
        return self._read(cells)[0]

    def values(self, cells: Cells) -> NDArray[np.float64]:
        if (
            is_text(cells)
            and len(cells) > _SAMPLE
            and not cells[0].as_py()
            and not pc.max(pc.binary_length(cells)).as_py()
        ):
            return np.full(len(cells), np.nan)
        floats = self._read(cells)[1] if is_text(cells) else cells.cast(pa.float64(), safe=False)
        parts = [np.asarray(chunk, dtype=np.float64) for chunk in floats.chunks]
        return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])

    def _read(self, cells: Cells) -> tuple[Cells, Cells]:
        mark = self._mark(cells)
        # A long column of words is refused at its first cell, which is quicker.
        if len(cells) > _SAMPLE and matching(cells[:1], "^[A-Za-z]{2}").any():
            _respelt(cells[:1], mark)
        if mark == "." or not holds(cells, "."):
            text = cells if mark == "." else pc.replace_substring(cells, ",", ".")
            try:
                return text, text.cast(pa.float64())
            except pa.ArrowInvalid:
                pass
        text = _respelt(cells, mark)
        floats = text.cast(pa.float64())
        # Among temperatures, OPEN is a broken thermocouple.
        if pc.any(pc.greater(pc.abs(floats), 1)).as_py():
            is_state = flags(pc.is_in(pc.utf8_lower(cells), pa.array(list(VALVE_STATES))))
            refuse_any(is_state, cells, "is not a number, and the other cells are not a valve's 0 to 1")
        return text, floats


def _respelt(cells: Cells, mark: str) -> Cells:
    """The slow way, for columns with blanks, words, grouped digits or a bad cell."""
    text = cells
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        for digit, wide in zip("0123456789.-+", "０１２３４５６７８９．－＋", strict=True):
            text = pc.replace_substring(text, wide, digit) if holds(text, wide) else text
    text = pc.utf8_trim(pc.utf8_lower(text), "\"'= ")
    for words, number in ((MISSING, "nan"), (_TRUE, "1"), (_FALSE, "0")):
        text = pc.if_else(pc.is_in(text, pa.array(words)), number, text)
    if mark == "." and matching(text, _PLAIN).all():
        return text
    text = pc.replace_substring(text, "−", "-")
    if matching(text, r"[)-]$").any():  # as accounts write negative numbers
        text = pc.replace_substring_regex(text, r"^\((\d[^()]*)\)$|^(\d[^-]*)-$", r"-\1\2")
    group = rf"[{_OTHER[mark]} '’\x{{a0}}\x{{202f}}]"
    grouped = pc.match_substring_regex(text, rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?$")
    if pc.any(grouped).as_py():
        text = pc.if_else(grouped, pc.replace_substring_regex(text, group, ""), text)
    wrong_mark = flags(pc.match_substring(text, _OTHER[mark]))
    text = pc.replace_substring(text, ",", ".")
    if holds(text, "d"):
        text = pc.replace_substring_regex(text, r"(\d)d([-+]\d)", r"\1e\2")  # as Fortran writes exponents
    refuse_any(~matching(text, _PLAIN), cells, "is not a number")
    refuse_any(wrong_mark, cells, f"is not a number with '{mark}' as its decimal mark. Set read.decimal")
    return text


def without_unit(cells: Cells) -> tuple[Cells, str]:
    """The cells less their unit, and that unit, if every number among them ends in the same one."""
    if not is_text(cells):
        return cells, ""
    head = cells[:_SAMPLE]
    first = head.filter(pc.match_substring_regex(head, r"\d"))[:1].to_pylist()
    found = _NUMBER_AND_UNIT.fullmatch(first[0][:100]) if first else None
    if not found or not known_unit(found[1]):
        return cells, ""
    numbers = pc.utf8_rtrim_whitespace(pc.replace_substring(cells, found[1], "", max_replacements=1))
    has_unit = flags(pc.ends_with(cells, found[1])) & matching(numbers, r"[\d.,]$")
    refuse_any(matching(cells, r"\d") & ~has_unit, cells, f"is not in '{found[1]}' like the cells above it")
    return numbers, found[1]
