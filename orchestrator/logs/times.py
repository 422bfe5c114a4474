"""Finds a table's time column and reads it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.units import conversion
from coldflow.orchestrator.logs import dates, limits, names
from coldflow.orchestrator.logs.dates import DAY, SECOND, Integers
from coldflow.orchestrator.logs.grid import CellError, Cells, as_text, is_text, matching, refuse_any, shown
from coldflow.orchestrator.logs.headings import Column
from coldflow.orchestrator.logs.numbers import NumberReader, without_unit
from coldflow.orchestrator.logs.settings import TableFormat

_NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": SECOND,
    "min": 60 * SECOND,
    "h": 3600 * SECOND,
    "d": DAY,
}
_NO_UNIT = ("", "-", "utc", "unix", "epoch")
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_SPREADSHEET_DAY_OF_1970 = 25_569
_SPREADSHEET_DAY, _COMPACT_DATE = r"^[3-6]\d{4}$", r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$"


class NoClock(InputError):
    """Nothing in the file gives the time of its rows."""


@dataclass(frozen=True)
class Times:
    values: Integers
    cells: Cells | None = None
    origin: Callable[[int], str] | None = None
    """Names the instant of a row, where times are to count from the first."""
    unit: str = ""
    """Of a column of plain numbers."""
    unit_is_assumed: bool = False

    def shown(self, row: int) -> str:
        """A row's time, as a message quotes it."""
        return f"{self.values[row] / SECOND:.9g} s" if self.cells is None else shown(self.cells[row].as_py())


def time_columns(columns: list[Column], settings: TableFormat, notes: list[str]) -> list[Column]:
    """The time column, or the date and the time-of-day columns."""
    if settings.time is not None:
        wanted = [settings.time] if isinstance(settings.time, str) else settings.time
        chosen = [_named(name, columns) for name in wanted]
        return sorted(chosen, key=lambda column: dates.starts_with_clock(as_text(column.cells[:1])))
    named = [column for column in columns if names.means_time(column.heading)]
    named.sort(key=lambda column: column.name == "t")
    firsts = [(column, as_text(column.cells[:1])) for column in [*named, *columns[:10], columns[-1]]]
    dated = [column for column, first in firsts if dates.starts_with_date(first)]
    clocks = [column for column, first in firsts if dates.starts_with_clock(first)]
    called_date = [column for column in columns if names.means_date(column.heading)]
    heads = [(column, as_text(column.cells[:2])) for column in dated]
    heads += [(column, _dates_alone(as_text(column.cells[:2]))) for column in called_date]
    days = [
        column for column, head in heads if dates.starts_with_date(head) and not matching(head, ":").any()
    ]
    if days and clocks and (not named or named[0] in (days[0], clocks[0])):
        return [days[0], clocks[0]]
    first = columns[0]
    is_a_unit = len(first.name) > 1 and names.time_unit(first.name)  # such as "Seconds"
    if is_a_unit or names.means_date(first.heading) or names.time_unit(first.unit):
        clocks.append(first)
    candidates = (
        named or dated or clocks or [column for column in columns if names.is_clock_name(column.heading)]
    )
    if not candidates and not names.hints_at_time(first.heading):
        raise NoClock(
            "no column is plainly the time. Set read.time, or read.rate if there is none. "
            + nearest("time", [column.name for column in columns])
        )
    candidates = candidates or [first]
    if called_date and dates.starts_with_clock(as_text(candidates[0].cells[:1])):
        notes.append(f"the dates in '{called_date[0].name}' were not used, so a gap of a day would not show")
    if len(named) > 1 and named[1].name != "t":
        notes.append(
            f"the time is from '{named[0].name}', not '{named[1].name}'. To change that, set read.time"
        )
    return candidates[:1]


def _named(name: str, columns: list[Column]) -> Column:
    by_name = {column.name: column for column in columns}
    found = names.match(name, by_name)
    if found is None:
        raise InputError(f"read.time: there is no column '{name}'. {nearest(name, by_name)}")
    return by_name[found]


def read_times(chosen: list[Column], numbers: NumberReader, settings: TableFormat, notes: list[str]) -> Times:
    column, cells = chosen[-1], chosen[-1].cells
    unit = settings.time_unit or column.unit or names.time_unit_in(column.heading)
    if len(chosen) == 1 and pa.types.is_timestamp(cells.type):
        return _calendar(np.asarray(cells.cast(pa.timestamp("ns")).cast(pa.int64())), None, "Z")
    # Only its text tells that a 32-bit float is 0.1.
    if (
        len(chosen) == 1
        and not (is_text(cells) or cells.null_count)
        and cells.type in (pa.float64(), pa.int64())
    ):
        return _counted(cells, cells, column, unit)
    cells = as_text(cells)
    refuse_any(np.asarray(pc.equal(cells, "")), cells, "is not a time, and every row with values needs one")
    if len(chosen) == 2:
        cells = pc.binary_join_element_wise(_dates_alone(as_text(chosen[0].cells)), cells, " ")
    if len(chosen) == 2 or dates.starts_with_date(cells):
        values, zone = dates.read_date_times(cells, settings.day_first, notes)
        if zone is None:
            return Times(values, cells, lambda row: str(cells[row].as_py()))
        return _calendar(values, cells, zone)
    if dates.starts_with_clock(cells):
        unit = {"hh:mm": "h", "mm:ss": "min"}.get(unit.lower(), names.time_unit(unit))
        return Times(dates.read_clock(cells, unit, notes), cells, lambda row: str(cells[row].as_py()))
    try:
        bare, unit_in_cells = without_unit(cells)
        text = numbers.plain(bare)
    except CellError as error:
        if error.row == 0 and "read." not in str(error):
            raise CellError(
                0, f"{error}, a date or a time of day. If the time is elsewhere, set read.time"
            ) from None
        if "read." not in str(error) and cells[error.row].as_py()[:1].isalpha():
            raise CellError(
                error.row, f'{error}. To skip what a board says between readings, set read.format = "serial"'
            ) from None
        raise
    return _counted(text, cells, column, settings.time_unit or unit_in_cells or unit)


def _dates_alone(cells: Cells) -> Cells:
    """A spreadsheet's dates may carry a midnight of their own, or have lost their format."""
    if matching(cells, _SPREADSHEET_DAY).all():
        days = pc.subtract(cells.cast(pa.int32()), _SPREADSHEET_DAY_OF_1970)
        return days.cast(pa.int32()).cast(pa.date32()).cast(pa.string())
    cells = pc.replace_substring_regex(cells, _COMPACT_DATE, r"\1-\2-\3")
    return pc.replace_substring_regex(cells, r"[ T]00:00(:00(\.0+)?)?$", "")


def _calendar(values: Integers, cells: Cells | None, zone: str) -> Times:
    return Times(values, cells, lambda row: dates.instant(int(values[row])) + zone)


def _counted(text: Cells, cells: Cells, column: Column, unit: str) -> Times:
    """Times that are plain numbers: elapsed time, Unix time or a spreadsheet's days."""
    floats = NumberReader([], ".").values(text)
    largest = max(abs(float(floats.min())), abs(float(floats.max())))
    if not np.isfinite(largest):
        refuse_any(~np.isfinite(floats), cells, "is not a time")
    first = float(floats[0])
    like_days = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    if unit.lower() in _NO_UNIT and like_days and names.mentions_date(column.heading):
        scale = DAY
    elif unit.lower() in _NO_UNIT:
        if like_days and len(floats) > 1 and 0 < np.median(np.diff(floats)) < 9e-4:  # a minute is 0.0007 days
            raise CellError(
                0,
                f"{shown(cells[0].as_py())} may be seconds or a spreadsheet's date. "
                'Set read.time_unit = "s" or "d"',
            )
        scale = next((scale for scale in (1, 10**3, 10**6) if _is_unix(first * scale)), SECOND)
    else:
        scale = _scale(unit, column)
    if largest > limits.LATEST / scale:
        cause = "is beyond 140 years. If its unit is finer, set read.time_unit"
        refuse_any(np.abs(floats) > limits.LATEST / scale, cells, cause)
    scaled = floats * scale
    values = np.rint(scaled, out=scaled).astype(np.int64)
    if largest * scale >= 10**15:
        _make_exact(values, as_text(text), scale)
    if scale == DAY and like_days:  # fifteen digits of days resolve no better than this
        return _calendar((values + 500_000) // 10**6 * 10**6 - _SPREADSHEET_DAY_OF_1970 * DAY, cells, "")
    taken = next((name for name, size in _NANOSECONDS.items() if size == scale), unit)
    if _is_unix(first * scale):
        is_named = unit.lower() not in ("", "-") or re.search("unix|epoch|utc", column.heading, re.I)
        return replace(
            _calendar(values, cells, "Z"), unit=taken, unit_is_assumed=not is_named and scale == SECOND
        )
    return Times(values, cells, unit=taken, unit_is_assumed=unit.lower() in _NO_UNIT)


def may_be_a_counter(times: Times) -> bool:
    """Whether times that were taken for seconds look more like a board's milliseconds or microseconds."""
    head = times.values[:1000]
    if not times.unit_is_assumed or len(head) < 3:
        return False
    step, is_whole = np.median(np.diff(head)) / SECOND, not (head % SECOND).any()
    if times.origin:  # microseconds pass for Unix time after a quarter of an hour
        return bool(is_whole and step >= 100 and round(step / 10) % 6)
    is_late = max(head[0], times.values[-1] / 10) >= 1000 * SECOND
    return bool((is_whole and step >= 4) or (is_late and (is_whole or step >= 1)))


def _is_unix(nanoseconds: float) -> bool:
    return _UNIX_SECONDS[0] < nanoseconds / SECOND < _UNIX_SECONDS[1]


def _scale(unit: str, column: Column) -> int:
    if names.time_unit(unit):
        return _NANOSECONDS[names.time_unit(unit)]
    try:
        scale = conversion(unit, "ns")[0]
    except InputError:
        scale = 0
    if not 1 <= scale < limits.LATEST:
        raise InputError(
            f"column '{column.name}': '{unit}' is not a unit of time. "
            f"Set read.time_unit to one of {', '.join(_NANOSECONDS)}, or read.time to another column"
        )
    return round(scale)


def _make_exact(rounded: Integers, text: Cells, scale: int) -> None:
    """A float cannot hold the nanoseconds of a Unix time, so large times are read again, digit by digit."""
    parts = pc.extract_regex(text, r"^(?P<whole>\d{1,19})(?:\.(?P<fraction>\d*))?$")
    whole, fraction = (pc.struct_field(parts, name).fill_null("0") for name in ("whole", "fraction"))
    fraction = pc.binary_join_element_wise("0.", fraction, "").cast(pa.float64())
    exact = np.asarray(whole.cast(pa.int64())) * scale + np.rint(np.asarray(fraction) * scale).astype(
        np.int64
    )
    np.copyto(rounded, exact, where=np.asarray(pc.is_valid(parts)))
