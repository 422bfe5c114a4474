"""Matches the columns of a log to the signals of a scenario, and converts them to the signals' units."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.measurements import (
    FEWEST_TO_ESTIMATE_NOISE,
    Measurements,
    Trace,
    estimate_noise,
)
from coldflow.orchestrator.logs import Table, TableFormat, limits, read_table
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.scenario import patterns

_GAP_IN_INTERVALS = 5
_NAMES_SHOWN = 8


def stands_for(pattern: str, signal: str) -> bool:
    """Whether a name or a pattern, with or without the block's name, stands for `signal`."""
    return bool(patterns.matching(pattern, (signal, signal.partition(".")[2])))


def lookup(table: Mapping[str, Any], signal: str) -> Any:
    """The entry for `signal` in a table keyed by names and patterns, or None. A name beats a pattern."""
    return next(
        (table[key] for key in sorted(table, key=patterns.is_pattern) if stands_for(key, signal)), None
    )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _measurable(plan: Plan) -> dict[str, Pin]:
    """The real outputs of FMUs, and the inputs that they feed, which is where sensor faults show."""
    pins = [Pin(block, signal) for block in plan.blocks.values() for signal in block.signals.values()]
    fed = {target for target, link in plan.wiring.connections.items() if link.source.block.driver}
    return {
        pin.name: pin
        for pin in pins
        if pin.signal.is_float and pin.block.driver and (pin.signal.role == "output" or pin in fed)
    }


def require_output(pattern: str, plan: Plan) -> None:
    """Refuse a name or a pattern that stands for nothing that a log could be compared with."""
    pins = _measurable(plan)
    if not any(stands_for(pattern, name) for name in pins):
        known = (name if "." in pattern else name.partition(".")[2] for name in pins)
        raise InputError(f"the scenario has no output '{pattern}'. {nearest(pattern, known)}")


def _columns_by_signal(table: Table, pins: Mapping[str, Pin], renamed: Mapping[str, str]) -> dict[str, str]:
    """A column under a signal's full name beats one under its own; that goes to outputs only."""
    found = {name: column for name in pins if (column := table.find(name))}
    taken = set(found.values())
    for name, pin in pins.items():
        column = table.find(pin.signal.name) if pin.signal.role == "output" else None
        if column and column not in taken:
            found.setdefault(name, column)
    for given, signal in renamed.items():
        if not (column := table.find(given)):
            raise InputError(f"there is no column '{given}'. {nearest(given, table.columns)}")
        meant = [name for name, pin in pins.items() if name == signal] or [
            name for name, pin in pins.items() if pin.signal.role == "output" and stands_for(signal, name)
        ]
        if not meant:
            raise InputError(f"the scenario has no output '{signal}'. {nearest(signal, pins)}")
        found = {name: other for name, other in found.items() if other != column} | dict.fromkeys(
            meant, column
        )
    return {name: found[name] for name in pins if name in found}


def _choose(
    plan: Plan, pins: Mapping[str, Pin], found: dict[str, str], wanted: Sequence[str]
) -> dict[str, str]:
    """Those that are wanted, with each column standing for one signal and each sensor counted once."""
    if wanted:
        found = {
            name: column for name, column in found.items() if any(stands_for(each, name) for each in wanted)
        }
    chosen: dict[str, str] = {}
    for name, column in found.items():
        link = plan.wiring.connections.get(pins[name])
        if link and link.source.name in found:
            continue
        if rival := next((other for other, used in chosen.items() if used == column), None):
            raise InputError(
                f"the column '{column}' could be {rival} or {name}; put the block's name in its heading, "
                "or name the signals to compare"
            )
        chosen[name] = column
    return chosen


def _trace(table: Table, column: str, pin: Pin, plan: Plan, given: float | str | None) -> Trace | str:
    """The trace, or why there is none."""
    if column in table.unreadable:
        return table.unreadable[column]
    inside = (table.time >= plan.timing.start) & (table.time <= plan.timing.stop)
    kept = inside & np.isfinite(table.columns[column])
    unit, written = pin.signal.unit, table.units.get(column, "")
    try:
        scale, offset = units.conversion(written, unit) if written and unit else (1.0, 0.0)
    except InputError as error:
        raise InputError(f"the column '{column}' is in {written}, but {pin.name} is in {unit}") from error
    times = table.time[kept] / PER_SECOND
    values = limits.scaled(table.columns[column][kept], scale, offset, f"the column '{column}'")
    if not len(times):
        return "it holds no number"
    if given is None and len(times) < FEWEST_TO_ESTIMATE_NOISE:
        return f"{len(times)} samples are too few to tell its noise; give its noise level"
    noise = estimate_noise(times, values) if given is None else units.magnitude(given, unit, difference=True)
    if not 1 / limits.NUMBER <= noise <= limits.NUMBER:
        span = f"from {1 / limits.NUMBER:g} to {limits.NUMBER:g}"
        raise InputError(f"the noise of {pin.name} must be above zero: {span}, not {noise:g}")
    return Trace(
        pin.name, column, unit, times, values, noise, given is not None, not written and unit not in ("", "1")
    )


def _timing_notes(table: Table, plan: Plan, traces: Sequence[Trace]) -> list[str]:
    timing, notes = plan.timing, []
    span = f"{timing.start / PER_SECOND:g} to {timing.stop / PER_SECOND:g} s"
    if outside := int(((table.time < timing.start) | (table.time > timing.stop)).sum()):
        notes.append(f"{outside} of its {len(table.time)} rows lie outside the run, {span}, and are left out")
    spacings = {trace.column: np.diff(trace.times) for trace in traces if len(trace.times) > 2}
    gaps = {
        name: each.max()
        for name, each in spacings.items()
        if each.max() > _GAP_IN_INTERVALS * np.median(each)
    }
    if gaps:
        notes.append(f"gaps of up to {max(gaps.values()):.6g} s are skipped in {_some(list(gaps))}")
    first, last = min(each.times[0] for each in traces), max(each.times[-1] for each in traces)
    partial = [
        f"{each.column} ({each.times[0]:g} to {each.times[-1]:g} s)"
        for each in traces
        if max(each.times[0] - first, last - each.times[-1])
        > _GAP_IN_INTERVALS * np.median(spacings.get(each.column, 0.0))
    ]
    if partial:
        notes.append(f"some columns cover only part of its {first:g} to {last:g} s: {_some(partial)}")
    step = timing.step[0] / timing.step[1] / PER_SECOND
    finest = min((float(np.median(each)) for each in spacings.values()), default=math.inf)
    if finest < 0.99 * step:
        notes.append(f"it has a sample each {finest:.3g} s; the run's steps of {step:g} s are interpolated")
    return notes


def _match(
    table: Table,
    plan: Plan,
    wanted: Sequence[str],
    noise: Mapping[str, float | str],
    renamed: Mapping[str, str],
) -> tuple[list[Trace], list[str]]:
    pins, timing = _measurable(plan), plan.timing
    if not ((table.time >= timing.start) & (table.time <= timing.stop)).any():
        raise InputError(
            f"it covers {table.time[0] / PER_SECOND:g} to {table.time[-1] / PER_SECOND:g} s, but the scenario "
            f"runs from {timing.start / PER_SECOND:g} to {timing.stop / PER_SECOND:g} s"
        )
    for pattern in (*wanted, *noise):
        require_output(pattern, plan)
    found = _columns_by_signal(table, pins, renamed)
    chosen = _choose(plan, pins, found, wanted)
    made = {
        name: _trace(table, column, pins[name], plan, lookup(noise, name)) for name, column in chosen.items()
    }
    traces = [trace for trace in made.values() if isinstance(trace, Trace)]
    notes = [
        f"the column '{chosen[name]}' is left out: {why}"
        for name, why in made.items()
        if isinstance(why, str)
    ]
    outputs = [name for name, pin in pins.items() if pin.signal.role == "output"]
    if lacking := [
        name for name in outputs if name not in found and any(stands_for(each, name) for each in wanted)
    ]:
        notes.append(f"it has no column for {_some(lacking)}")
    if not traces:
        offer = f"its columns are {_some([*table.columns]) or 'none'}; the scenario's outputs are {_some(outputs)}"
        raise InputError("; ".join(["no column can be compared with the scenario", *(notes or [offer])]))
    known = (
        table.find(text)
        for block in plan.blocks.values()
        for name in block.signals
        for text in (f"{block.name}.{name}", name)
    )
    strange = [column for column in table.columns if column not in found.values()]
    if (
        strange
        and (lacking or not wanted)
        and (strange := sorted(set(strange) - set(known), key=strange.index))
    ):
        notes.append(
            f"no signal is called {_some(strange)}, so these columns are not used unless `columns` maps them"
        )
    return traces, notes + _timing_notes(table, plan, traces)


def match_log(
    path: str | Path,
    plan: Plan,
    *,
    signals: Sequence[str] = (),
    noise: Mapping[str, float | str] | None = None,
    columns: Mapping[str, str] | None = None,
    read: TableFormat | None = None,
) -> Measurements:
    """The columns of a file that bear the names of the plan's outputs, with or without the block's.

    `signals` narrows them. `noise` gives standard deviations, which are otherwise estimated from the
    log. Both take names and patterns. `columns` names the signal for a column that is called otherwise.
    """
    table = read_table(Path(path), read)
    try:
        traces, notes = _match(table, plan, signals, noise or {}, columns or {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Measurements(str(path), tuple(traces), (*table.notes, *(f"{path}: {note}" for note in notes)))
