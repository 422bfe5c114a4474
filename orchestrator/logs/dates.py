"""From dates and times of day to nanoseconds."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.grid import CellError, Cells, flags, matching, refuse_any, shown

SECOND = 10**9
DAY = 86_400 * SECOND
Integers = NDArray[np.int64]

_MONTHS = [
    *["january", "february", "march", "april", "may", "june", "july"],
    *["august", "september", "october", "november", "december"],
]
_MONTH = "(?:" + "|".join(month[:3] for month in _MONTHS) + ")[a-z]*"
_CLOCK = (
    r"(?P<hour>\d{1,5}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
)
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>\d{{1,4}}|{_MONTH})(?P<mark>[-/. ]) ?(?P<b>\d\d?|{_MONTH})[-/., ] ?(?P<c>\d{{1,4}})"
)
_DATE_TIME = rf"^{_DATE}(?:(?:t|_|,? | - ){_CLOCK})?$"
_TIME_OF_DAY = rf"^(?:(?P<days>\d{{1,4}}) days?,? )?{_CLOCK}$"
_RESPELLINGS = {
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ ]?([0-2]\d):?([0-5]\d):?([0-5]\d)": r"\1-\2-\3 \4:\5:\6",
    r"(\d[t_ ]\d\d?)[-.](\d\d)[-.](\d\d)": r"\1:\2:\3",
}


def _normal(cells: Cells) -> Cells:
    text = pc.utf8_trim(pc.utf8_lower(cells), "\"'= ")
    if matching(text, r"  |[^ -~]").any():
        text = pc.replace_substring_regex(text, r"[\s\x{a0}\x{202f}]+", " ")
    # A zone's name does not tell its offset, but that cancels as long as every row has the same.
    zone = re.search(r":\d\d.*( (?!utc|gmt)[a-z]{2,3}t)$", text[0].as_py()[:80]) if len(text) else None
    if zone:
        text = pc.replace_substring(text, zone[1], "")
    for pattern, usual in _RESPELLINGS.items():
        if matching(text[:1], pattern).any():
            text = pc.replace_substring_regex(text, pattern, usual)
    return text


def _starts_with(cells: Cells, pattern: str) -> bool:
    """Most columns hold short numbers, and those are told apart without compiling a pattern."""
    if not len(cells) or re.fullmatch(r"[-+]?\d{0,13}([.,]\d*)?", cells[0].as_py()):
        return False
    return bool(matching(_normal(cells[:1]), pattern).any())


def starts_with_date(cells: Cells) -> bool:
    return _starts_with(cells, _DATE_TIME)


def starts_with_clock(cells: Cells) -> bool:
    return _starts_with(cells, _TIME_OF_DAY)


class _Fields:
    """The named groups of a pattern, over a whole column."""

    def __init__(self, cells: Cells, pattern: str, what: str) -> None:
        self.cells = cells
        self._groups = pc.extract_regex(_normal(cells), pattern)
        refuse_any(flags(pc.is_null(self._groups)), cells, f"is not {what} like the first row's")

    def text(self, name: str) -> Any:
        return pc.struct_field(self._groups, name)

    def length(self, name: str) -> Integers:
        return np.asarray(pc.binary_length(self.text(name)), dtype=np.int64)

    def equals(self, name: str, value: str) -> NDArray[np.bool_]:
        return flags(pc.equal(self.text(name), value))

    def number(self, name: str) -> Integers:
        return _integers(pc.utf8_lpad(self.text(name), 1, "0"))

    def number_or_month(self, name: str) -> tuple[Integers, bool]:
        text = self.text(name)
        if pc.all(pc.ascii_is_decimal(text)).as_py():
            return _integers(text), False
        spellings = [month[:length] for month in _MONTHS for length in (3, 4, 9)]
        index = pc.index_in(text, pa.array(spellings))
        refuse_any(
            flags(pc.is_null(index)), self.cells, "does not name its month in English, as the column does"
        )
        return _integers(index) // 3 + 1, True

    def nanoseconds(self) -> Integers:
        digits = pc.utf8_slice_codeunits(self.text("fraction"), 0, 9)
        return _integers(pc.utf8_rpad(digits, 9, "0"))

    def clock(self, last_hour: int) -> Integers:
        """Nanoseconds from midnight, in UTC where the cell has a zone."""
        hour, minute, second = self.number("hour"), self.number("minute"), self.number("second")
        twelve = self.length("half") > 0
        bad = (hour > np.where(twelve, 12, last_hour)) | (minute > 59) | (second > 60)
        refuse_any(bad, self.cells, "is not a valid time")
        zoned = self.zoned()
        refuse_any(zoned != zoned[0], self.cells, "and the first row must both have a time zone, or neither")
        hour = np.where(twelve, hour % 12 + 12 * self.equals("half", "p"), hour)
        zone = self.number("zone_hour") * 60 + self.number("zone_minute")
        minute = hour * 60 + minute - np.where(self.equals("sign", "-"), -zone, zone)
        since_midnight: Integers = (minute * 60 + second) * SECOND + self.nanoseconds()
        return since_midnight

    def zoned(self) -> NDArray[np.bool_]:
        return self.length("utc") + self.length("sign") > 0


def _integers(text: Any) -> Integers:
    return np.asarray(text.cast(pa.int64()), dtype=np.int64)


def _days(year: Integers, month: Integers, day: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """Days since 1970, and which of the dates do not exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    bad = (
        (month < 1) | (month > 12) | (dates.astype("datetime64[M]") != months) | (year < 1899) | (year > 2150)
    )
    return dates.astype(np.int64), bad


def _iso_8601(cells: Cells) -> tuple[Integers, str] | None:
    """The usual form, which pyarrow reads twenty times as fast as the pattern does."""
    found = re.fullmatch(r"20\d\d-\d\d-\d\d[T ][\d:.]{8,18}(Z|[-+]\d\d:\d\d)?", cells[0].as_py())
    try:
        times = _integers(cells.cast(pa.timestamp("ns", found[1] and "UTC"))) if found else None
    except pa.ArrowInvalid:
        return None
    if found is None or times is None or not 0 < times.min() <= times.max() < limits.LATEST:
        return None
    return times, "Z" if found[1] else ""


def read_date_times(cells: Cells, day_first: bool | None, notes: list[str]) -> tuple[Integers, str | None]:
    """Nanoseconds since 1970, and their zone: "Z", "" for local time, None if the date is uncertain."""
    if iso := _iso_8601(cells):
        return iso
    fields = _Fields(cells, _DATE_TIME, "a date and time")
    (a, a_is_month), (b, b_is_month) = fields.number_or_month("a"), fields.number_or_month("b")
    c, clock = fields.number("c"), fields.clock(24)
    zone = "Z" if fields.zoned()[0] else ""
    year = np.where(fields.length("c") > 2, c, c + np.where(c < 70, 2000, 1900))
    if not a_is_month and fields.length("a")[0] == 4:
        readings = [_days(a, b, c)]
    elif a_is_month or b_is_month:
        readings = [_days(year, a, b) if a_is_month else _days(year, b, a)]
    elif day_first is not None or fields.equals("mark", ".")[0]:
        readings = [_days(year, a, b) if day_first is False else _days(year, b, a)]
        refuse_any(
            readings[0][1], cells, "is not a valid date in that order of day and month. Check read.day_first"
        )
    else:
        readings = [_days(year, b, a), _days(year, a, b)]
    valid = [days for days, bad in readings if not bad.any()]
    if not valid:
        refuse_any(max((bad for _, bad in readings), key=np.argmax), cells, "is not a valid date")
    times = valid[0] * DAY + clock
    shift = valid[0] - valid[-1]
    if not shift.any():
        return times, zone
    row = int(np.argmax(shift != 0))
    ambiguity = f"{shown(cells[row].as_py())} may have its day or its month first"
    if (shift != shift[0]).any():
        raise CellError(row, f"{ambiguity}. Set read.day_first = true or false")
    notes.append(
        f"{ambiguity}; the times between rows are the same either way. To fix the date, set read.day_first"
    )
    return times, None


def read_clock(cells: Cells, unit: str, notes: list[str]) -> Integers:
    """Nanoseconds since the first midnight. `unit` is that of the leading field, if it is known."""
    fields = _Fields(cells, _TIME_OF_DAY, "a time of day")
    two_fields = (fields.length("second") == 0) & (fields.length("half") == 0)
    period, passed = DAY, "midnight"
    if two_fields.all() and unit != "h":
        if unit != "min" and not fields.length("fraction").any():
            raise CellError(
                0,
                f"{shown(cells[0].as_py())} may be hours and minutes, or minutes and seconds. "
                'Set read.time_unit = "h" or "min"',
            )
        refuse_any(fields.number("minute") > 59, cells, "is not a valid time")
        times = (fields.number("hour") * 60 + fields.number("minute")) * SECOND + fields.nanoseconds()
        period, passed = 3600 * SECOND, "the hour"
    else:
        refuse_any(two_fields & (fields.length("fraction") > 0), cells, "lacks its hours or its seconds")
        times = fields.clock(99_999) + fields.number("days") * DAY
    wraps = np.diff(times, prepend=times[0]) < -period // 2
    if wraps.any() and times.max() < period and wraps.sum() < 10_000:
        notes.append(f"the clock was taken to pass {passed} at {shown(cells[int(wraps.argmax())].as_py())}")
        return times + np.cumsum(wraps) * period
    return times


def instant(nanoseconds: int) -> str:
    """ISO 8601, with no more decimals than it needs."""
    return str(np.datetime64(nanoseconds, "ns")).rstrip("0").rstrip(".")
