"""What TDMS, HDF5 and MATLAB files have in common: a tree of arrays, some of which are the others' clocks."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs import dates, limits, names
from coldflow.orchestrator.logs.grid import DEFAULT_INTERVAL, Cells, Grid, as_cells
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import listed
from coldflow.orchestrator.logs.times import NoClock

Path = tuple[str, ...]
DEEPEST = 30
_UNIT_KEYS = ("unit_string", "units", "unit", "ni_unitdescription")
_NAMELESS = ("data", "value", "values", "y")
_MOST_MATRIX_COLUMNS = 1000
# LabVIEW counts from 1904, which it writes where a waveform has no date.
_EARLIEST_DATE, _LATEST_DATE = np.datetime64("1971"), np.datetime64("2110")


@dataclass(frozen=True, eq=False)
class Channel:
    """An array. `properties` has its own attributes over its group's, with keys in lower case."""

    path: Path
    data: Any
    properties: Mapping[str, Any] = field(default_factory=dict)

    def text(self, *keys: str) -> str:
        for key in keys:
            value = self.properties.get(key)
            value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
            if isinstance(value, str | bytes) and (text := decoded(value).strip()):
                return text
        return ""

    def number(self, key: str) -> float | None:
        value = self.properties.get(key)
        return float(value) if isinstance(value, int | float | np.integer | np.floating) else None

    @property
    def unit(self) -> str:
        """As written. One for its own name, such as `dome_unit`, comes first."""
        name = self.path[-1].lower()
        return self.text(f"{name}_unit", f"{name}_units", *_UNIT_KEYS)

    @property
    def has_default_timing(self) -> bool:
        """LabVIEW gives plain arrays an interval of 1 s, and no date."""
        return self.number("wf_increment") == 1 and self.began is None

    @property
    def began(self) -> Any:
        start = self.properties.get("wf_start_time")
        return start if isinstance(start, np.datetime64) and _EARLIEST_DATE < start < _LATEST_DATE else None


def decoded(text: Any) -> str:
    """Text that may have come as bytes, or with bytes that were not UTF-8."""
    raw = text if isinstance(text, bytes) else str(text).encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _vectors(channel: Channel, skipped: dict[str, list[str]]) -> Iterator[Channel]:
    """The fields of a compound array, or the columns of a matrix, whose longer side is time."""
    data, name = np.squeeze(channel.data), "/".join(channel.path)
    if data.dtype.names and data.dtype.names != ("real", "imag"):
        for key in data.dtype.names:
            yield from _vectors(Channel((*channel.path, key), data[key]), skipped)
    elif data.size < 2:
        skipped["hold one value or none"].append(name)
    elif (
        data.dtype.kind not in "biufMSUO"
        or data.ndim > 2
        or (min(data.shape) > _MOST_MATRIX_COLUMNS and data.ndim == 2)
    ):
        skipped["are not rows of real numbers or words"].append(name)
    elif data.ndim == 1:
        yield replace(channel, data=data)
    else:
        stem = (
            channel.path[:-1]
            if len(channel.path) > 1 and channel.path[-1].lower() in _NAMELESS
            else channel.path
        )
        for index, column in enumerate(data.T if len(data) >= data.shape[1] else data):
            yield replace(channel, path=(*channel.path[:-1], f"{stem[-1]} {index + 1}"), data=column)


def _cells(data: Any) -> Cells:
    if data.dtype.kind in "SUO":
        return as_cells(
            [decoded(cell).strip() if isinstance(cell, str | bytes) else "<object>" for cell in data.tolist()]
        )
    if data.dtype.kind == "M":
        if not ((data > _EARLIEST_DATE) & (data < _LATEST_DATE)).all():
            return as_cells((data - data[0]) / np.timedelta64(1, "s"))
        return as_cells(data.astype("datetime64[ns]"))
    is_exact = data.dtype.kind in "iu" and data.dtype != np.uint64
    with np.errstate(all="ignore"):
        kind = np.int64 if is_exact else np.float32 if data.dtype.itemsize == 4 else np.float64
        return as_cells(np.ascontiguousarray(data, kind))


def _headings(channels: list[Channel]) -> dict[Channel, str]:
    """Each one's name, with as many of its groups before it as tell it from the others."""
    paths = {}
    for channel in channels:
        is_nameless = len(channel.path) > 1 and channel.path[-1].lower() in _NAMELESS
        path = channel.path[:-1] if is_nameless else channel.path
        paths[channel] = (*path[:-1], (is_nameless and channel.text("label")) or path[-1])
    headings: dict[Channel, str] = {}
    for depth in range(1, DEEPEST + 3):
        tried = {
            channel: "/".join(path[-depth:]) for channel, path in paths.items() if channel not in headings
        }
        counts = Counter(tried.values())
        headings |= {
            each: text for each, text in tried.items() if counts[text] == 1 or depth > len(paths[each])
        }
    return headings


def _words(channel: Channel) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", channel.path[-1]).casefold())


def _clocks(channels: list[Channel], settings: TableFormat) -> list[Channel]:
    """Those called time, or the time of another channel: `dome_time`, `t_dome`."""
    if settings.time is not None:
        wanted = str(settings.time)
        found = [
            each
            for each in channels
            if any(names.match(wanted, [text]) for text in (each.path[-1], "/".join(each.path)))
        ]
        if not found:
            raise InputError(
                f"read.time: there is no channel '{wanted}'. {nearest(wanted, (each.path[-1] for each in channels))}"
            )
        return found
    known = {(each.path[:-1], tuple(_words(each))) for each in channels}

    def is_clock(channel: Channel) -> bool:
        name, words = channel.path[-1], _words(channel)
        # T_dome is a temperature.
        rest = tuple(
            word
            for word in words
            if word not in ("time", "timestamp", *["t"] * ("T_" not in name and not name.endswith("T")))
        )
        is_paired = len(rest) < len(words) and (channel.path[:-1], rest) in known
        if is_paired and channel.data.dtype.kind in "iuf":
            is_paired = (
                bool((channel.data[1:] >= channel.data[:-1]).all()) and channel.data[-1] > channel.data[0]
            )
        return (
            is_paired
            or name.lower() in ("tout", "times", "timestamps")
            or names.is_clock_name(name)
            or channel.data.dtype.kind == "M"
        )

    return [channel for channel in channels if is_clock(channel)]


def _clock_of(channel: Channel, clocks: list[Channel]) -> Channel | None:
    """Of the clocks of its length, the nearest in the tree, and of those the one with its name."""

    def nearness(clock: Channel) -> tuple[bool, int, bool]:
        is_above = channel.path[: len(clock.path) - 1] == clock.path[:-1]
        return is_above, len(clock.path) * is_above, set(_words(channel)) <= set(_words(clock))

    clock = max((each for each in clocks if len(each.data) == len(channel.data)), key=nearness, default=None)
    is_elsewhere = clock is not None and clock.path[:-1] != channel.path[:-1]
    is_timed = channel.number("wf_increment") and not channel.has_default_timing
    return None if is_elsewhere and is_timed else clock


def _waveform(channel: Channel, earliest: Any) -> tuple[float, float, int] | None:
    """The start, interval and length that NI's waveform properties give."""
    if not (interval := channel.number("wf_increment")):
        return None
    if (unit := channel.text("wf_xunit_string")) and names.time_unit(unit) != "s":
        raise InputError(f"the X axis of '{channel.path[-1]}' is in '{unit}', not seconds. Set read.rate")
    late = 0.0 if channel.began is None else (channel.began - earliest) / np.timedelta64(1, "s")
    return late + (channel.number("wf_start_offset") or 0.0), interval, len(channel.data)


def grids_of(found: list[Channel], settings: TableFormat, notes: list[str]) -> list[Grid]:
    """A grid for each clock."""
    lost = "have no times of their length; to space them evenly, set read.rate"
    skipped: dict[str, list[str]] = {
        "hold one value or none": [],
        "are not rows of real numbers or words": [],
        lost: [],
    }
    channels = [vector for channel in found for vector in _vectors(channel, skipped)]
    lengths = [len(channel.data) for channel in channels]
    limits.check_shape(max(lengths, default=0), len(lengths), sum(lengths))
    clocks = _clocks(channels, settings)
    earliest = min((each.began for each in channels if each.began is not None), default=None)
    # Files often hold the same times once for each channel.
    unique: list[Channel] = []
    same: dict[Channel, Channel] = {}
    groups: dict[Any, list[Channel]] = {}
    borrowing, packed = [], []
    for channel in (each for each in channels if each not in set(clocks)):
        if channel.properties.keys() & {"scale_factor", "add_offset"}:
            packed.append(channel.path[-1])
        if clock := _clock_of(channel, clocks):
            if channel.path[: len(clock.path) - 1] != clock.path[:-1]:
                borrowing.append("/".join(channel.path))
            if clock not in same:
                same[clock] = next((each for each in unique[-8:] if _are_alike(each, clock)), clock)
                unique += [clock] * (same[clock] is clock)
            groups.setdefault(same[clock], []).append(channel)
        elif settings.rate:
            groups.setdefault((0.0, 1 / settings.rate, len(channel.data)), []).append(channel)
        elif timing := _waveform(channel, earliest):
            groups.setdefault(timing, []).append(channel)
            if channel.has_default_timing:
                notes.append(DEFAULT_INTERVAL)
        else:
            skipped[lost].append("/".join(channel.path))
    if not groups and skipped[lost]:
        raise NoClock(
            f"no array is plainly the time of {listed(skipped[lost])}. Set read.time, or read.rate if there is none"
        )
    skipped["are times that no channel uses"] = ["/".join(each.path) for each in clocks if each not in same]
    told = [f"{listed(which)} are not read: they {why}" for why, which in skipped.items() if which]
    if not groups:
        raise InputError("; ".join(["it holds no channel that can be read", *notes, *told]))
    notes += told
    if borrowing and settings.time is None:
        notes.append(
            f"the times for {listed(borrowing)} are from another group. To choose them, set read.time"
        )
    if packed:  # HDF and netCDF apply these in opposite orders
        notes.append(f"the scale_factor and add_offset of {listed(packed)} are not applied")
    headings = _headings([channel for members in groups.values() for channel in members])
    origin = (
        None
        if earliest is None
        else dates.instant(int(earliest.astype("datetime64[ns]").astype(np.int64))) + "Z"
    )
    return [_grid(clock, members, headings, origin) for clock, members in groups.items()]


def _are_alike(one: Channel, other: Channel) -> bool:
    is_alike = (one.path[-1], one.data.dtype, _time_unit(one)) == (
        other.path[-1],
        other.data.dtype,
        _time_unit(other),
    )
    return is_alike and np.array_equal(one.data, other.data)


def _time_unit(clock: Channel) -> str:
    """A group's unit is that of its data, so a clock takes only one of time. NetCDF adds `since` and a date."""
    return names.time_unit((clock.text("time_unit", "time_units") or clock.unit).partition(" since ")[0])


def _grid(clock: Any, members: list[Channel], headings: dict[Channel, str], origin: str | None) -> Grid:
    grid = Grid(
        [headings[each] for each in members],
        [names.unbracketed(each.unit) for each in members],
        [_cells(each.data) for each in members],
        range(1, len(members[0].data) + 1),
        "sample",
        units_are_properties=True,
    )
    if not isinstance(clock, Channel):
        return replace(grid, times=limits.evenly_spaced(*clock), origin=origin)
    return replace(
        grid,
        headings=[clock.path[-1] or "time", *grid.headings],
        units=[_time_unit(clock), *grid.units],
        columns=[_cells(clock.data), *grid.columns],
        time_columns=1,
    )
