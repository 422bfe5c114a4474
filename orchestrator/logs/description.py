"""What `coldflow describe LOG` says about a log."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core import units
from coldflow.orchestrator.logs.dates import SECOND
from coldflow.orchestrator.logs.reader import read_table
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import Table, listed
from coldflow.orchestrator.logs.times import NoClock

GAP_IN_INTERVALS = 5
_MOST_GAPS, _MOST_EVENTS = 3, 20
_LOWEST_LIKELY_PRESSURE = 3e4  # Pa: a sensor that is open to the air reads three times this


def _rate(times: NDArray[np.int64]) -> str:
    """The mean rate between gaps."""
    steps = np.diff(times)
    if not len(steps):
        return ""
    usual = steps[steps <= GAP_IN_INTERVALS * np.median(steps)]
    mean = float(usual.mean()) / SECOND
    uneven = ", uneven" * bool(usual.std() / SECOND > 0.1 * mean)
    return (f"{1 / mean:.4g} Hz" if mean <= 1 else f"one in {mean:.4g} s") + uneven


def _gaps(times: NDArray[np.int64]) -> str:
    """The longest first."""
    steps = np.diff(times)
    found = np.flatnonzero(steps > GAP_IN_INTERVALS * np.median(steps)) if len(steps) else steps
    longest = found[np.argsort(-steps[found], kind="stable")][:_MOST_GAPS]
    told = ", ".join(f"{steps[at] / SECOND:.4g} s after {times[at] / SECOND:.6g} s" for at in longest)
    return told + f" and {len(found) - _MOST_GAPS} more" * (len(found) > _MOST_GAPS) or "none"


class Description:
    """A log as `given`, its `read` settings, make it. One with no clock still shows its columns."""

    def __init__(self, path: Path, given: dict[str, Any]) -> None:
        self.path, self.given, self.has_clock = path, given, True
        try:
            self.table: Table = read_table(path, TableFormat.model_validate(given))
        except NoClock:
            rows = {key: value for key, value in given.items() if key not in ("trigger", "offset", "window")}
            self.table = read_table(path, TableFormat.model_validate(rows | {"rate": 1}))
            self.has_clock = False

    def overview(self) -> Iterator[tuple[str, str]]:
        table = self.table
        yield "Format", f"{table.file_format}, {len(table.time):,} rows"
        if not self.has_clock:
            yield "Clock", "none was found. To use the file as a log, set read.time or read.rate"
            return
        yield "Clock", table.clock
        began = f"; the file begins at {table.origin}" if table.origin else ""
        yield "Span", f"{table.time[0] / SECOND:.9g} to {table.time[-1] / SECOND:.9g} s{began}"
        if table.has_several_clocks:
            yield "Rate", "the channels have their own times"
        else:
            yield "Rate", _rate(table.time) or "there is only one row"
            yield "Gaps", _gaps(table.time)

    def columns(self) -> tuple[list[str], list[list[str]]]:
        """A header, and a row for each column."""
        table, rows = self.table, []
        for name, values in table.columns.items():
            known = np.isfinite(values)
            unit = table.units[name] or (
                "none" if name not in table.unknown_units else f"{table.unknown_units[name]} (unknown)"
            )
            if name in table.likely_units:
                unit = f"{table.likely_units[name]}, if what it feeds agrees"
            span = [f"{end(values[known]):.7g}" if known.any() else "" for end in (np.min, np.max)]
            timing = [_rate(table.time[known]), _gaps(table.time[known])] if table.has_several_clocks else []
            rows.append([name, unit, *span, f"{known.sum():,}", *timing])
        header = ["name", "unit", "lowest", "highest", "samples"]
        return [*header, "rate", "gaps"] if table.has_several_clocks else header, rows

    def events(self) -> list[list[str]]:
        """Each one's time, column and word."""
        events = self.table.events if self.has_clock else []
        rows = [[f"{event.time / SECOND:.9g}", event.column, event.text] for event in events[:_MOST_EVENTS]]
        return rows + [["", "", f"and {len(events) - _MOST_EVENTS} more"]] * (len(events) > _MOST_EVENTS)

    def notes(self) -> list[str]:
        """What was dropped or assumed."""
        table = self.table
        notes = [note.removeprefix(f"{self.path}: ") for note in table.notes]
        filled = {name: values[np.isfinite(values)] for name, values in table.columns.items()}
        filled = {name: values for name, values in filled.items() if len(values)}
        if bare := [
            name
            for name, values in filled.items()
            if not (table.units[name] or np.isin(values, (0, 1)).all())
        ]:
            notes.append(
                f"there is no known unit for {listed(bare)}. Such a column takes the unit of what it feeds"
            )
        pressures = {
            name: values.min() * units.conversion(unit, "Pa")[0]
            for name, values in filled.items()
            if (unit := table.units[name])
            and units.can_show(unit, "Pa")
            and not (units.is_gauge(unit) or units.is_difference(unit))
        }
        if low := [name for name, lowest in pressures.items() if lowest < _LOWEST_LIKELY_PRESSURE]:
            notes.append(
                f"the pressure in {listed(low)} is taken as absolute, yet falls far below the atmosphere's. "
                "If it is gauge, give a unit such as psig or barg"
            )
        return [textwrap.fill(note, 108, initial_indent="- ", subsequent_indent="  ") for note in notes]

    def block(self) -> str:
        """TOML for a scenario, which states what was worked out. What the user must fill in is in comments."""
        table = self.table
        read = (table.settings if self.has_clock else {}) | self.given
        read.pop("units", None)
        lines = ["[blocks.log]", f"csv = {_toml(self.path.as_posix())}", "", "[blocks.log.read]"]
        lines += [f"{key} = {_toml(value)}" for key, value in read.items()]
        lines += [] if self.has_clock else ['# rate = "100 Hz"']
        lines += ["", "[blocks.log.read.units]"]
        clock = {key: unit for key, unit in self.given.get("units", {}).items() if key == read.get("time")}
        for name, unit in (clock | table.units).items():
            lines.append(
                f"{'# ' * (not unit)}{_toml(name)} = {_toml(unit or table.likely_units.get(name, ''))}"
            )
        return "\n".join(lines)


def _toml(value: Any) -> str:
    """JSON writes text, numbers and lists as TOML does, but for one character and infinity."""
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return text if isinstance(value, str) else text.replace("Infinity", "inf")
