"""Kernels for event mode: the event iteration, clocks, and the values that may only pass at an event."""

import math

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.fmus.runtime import standard
from coldflow.orchestrator.blocks.by_address import call, peek, poke
from coldflow.orchestrator.blocks.events import record as rec


@kernel
def succeeds(s: Record, function: int, arguments: tuple[object, ...]) -> bool:
    """Call the FMU, unless it has returned an error. A failure is noted in `s.status`."""
    if s.status >= standard.ERROR:
        return False
    status = call(function, arguments)
    if standard.OK <= status <= standard.WARNING:
        return True
    s.status, s.failed_function = status if status > 0 else standard.ERROR, function
    return False


@kernel
def clear_flags(s: Record) -> None:
    """`flags` is laid out as fmi2EventInfo. Once cleared, it serves for FMI 3's narrower booleans too."""
    for index in range(4):
        poke(s.flags, index, np.int64(0))


@kernel
def flag(s: Record, index: int) -> bool:
    """One of the booleans that the FMU has just returned."""
    return bool(peek(s.flags, index, np.int32(0)) != 0)


@kernel
def same_instant(t: float) -> float:
    """How close two times near `t` are if only rounding parts them: well under the master's nanosecond."""
    return 1e-10 + 1e-15 * abs(t)


@kernel
def next_time_event(s: Record) -> float:
    """When the FMU's next time event is due, or a clock's next tick."""
    due = float(s.next_event)
    for index in range(len(s.clocks)):
        clock = s.clocks[index]
        due = min(due, clock.origin + clock.ticks * clock.interval)
    return due


@kernel
def next_target(s: Record, due: float, end: float) -> float:
    """Where to step to, for `end`. An FMU sees a time event only from its time on, so one just past `end` is reached."""
    return due if due <= end or due <= min(end + same_instant(end), s.stop) else end


@kernel
def enter(s: Record) -> bool:
    """Be in event mode."""
    if s.mode != rec.RUNNING:
        return True
    s.mode = rec.IN_EVENT
    return succeeds(s, s.enter_event_mode, (s.handle,))


@kernel
def _is_due(s: Record, clock: Record) -> bool:
    return bool(clock.origin + clock.ticks * clock.interval <= s.time + same_instant(s.time))


@kernel
def _pass_clocked(s: Record, inputs: bool) -> bool:
    for index in range(len(s.clocked)):
        row = s.clocked[index]
        passes = row.is_input == inputs and s.clocks[row.clock].active
        if passes and not succeeds(s, row.function, (s.handle, row.reference, 1, row.kept, row.size)):
            return False
    return True


@kernel
def _tick(s: Record) -> bool:
    """Activate the input clocks that are due, ask for the others, and pass the variables of all that tick."""
    for index in range(len(s.clocks)):
        clock = s.clocks[index]
        clock.active = _is_due(s, clock)
        if clock.active:
            clock.ticks += 1
            if clock.kind > rec.TUNABLE:
                clock.origin, clock.ticks = math.inf, 0
            poke(s.flags, 0, np.int64(1))
            if not succeeds(s, s.set_clock, (s.handle, clock.reference, 1, s.flags)):
                return False
    if not _pass_clocked(s, True):
        return False
    for index in range(len(s.clocks)):
        clock = s.clocks[index]
        if clock.kind == rec.OUTPUT:
            clear_flags(s)
            if not succeeds(s, s.get_clock, (s.handle, clock.reference, 1, s.flags)):
                return False
            clock.active = flag(s, 0)
        if clock.active and clock.kind != rec.TRIGGERED:
            poke(clock.kept, 0, peek(clock.kept, 0, np.int64(0)) + 1)
    return _pass_clocked(s, False)


@kernel
def _schedule(s: Record, clock: Record) -> bool:
    """Ask for the interval of a clock that may have changed it."""
    has_ticked = clock.kind == rec.CHANGING and clock.active
    if not (has_ticked or clock.kind in (rec.TUNABLE, rec.COUNTDOWN)):
        return True
    clear_flags(s)
    if not succeeds(s, s.get_interval, (s.handle, clock.reference, 1, s.flags + 8, s.flags)):
        return False
    changed = peek(s.flags, 0, np.int32(0)) == rec.INTERVAL_CHANGED
    changed = changed and (clock.kind != rec.TUNABLE or peek(s.flags, 1, 0.0) != clock.interval)
    if changed:
        clock.interval = peek(s.flags, 1, 0.0)
    if has_ticked or changed:  # FMI counts a new interval from this event, not from the last tick
        clock.origin, clock.ticks = s.time + clock.interval, 0
    return True


@kernel
def _update(s: Record) -> bool:
    clear_flags(s)
    at = s.flags
    if s.fmi3:
        return succeeds(s, s.update, (s.handle, at, at + 4, at + 8, at + 12, at + 16, at + 24))
    return succeeds(s, s.update, (s.handle, at))


@kernel
def iterate(s: Record) -> bool:
    """Handle an event: update the discrete states until they settle, or the FMU asks to end."""
    if not enter(s):
        return False
    for _ in range(rec.MOST_EVENT_ITERATIONS):
        if not (_tick(s) and _update(s)):
            return False
        again, s.ends = flag(s, 0), flag(s, 1)
        announced = peek(s.flags, 3, 0.0)
        # Some FMUs go on announcing the event that has just been handled.
        s.next_event = announced if flag(s, 4) and announced > s.time else math.inf
        if s.ends:
            return True
        for index in range(len(s.clocks)):
            if not _schedule(s, s.clocks[index]):
                return False
            again = again or _is_due(s, s.clocks[index])
        if not again:
            s.mode = rec.RUNNING
            return succeeds(s, s.leave_event_mode, (s.handle,))
    s.problem = rec.EVENT_NEVER_SETTLES
    return False


@kernel
def _copy_bytes(source: int, target: int, count: int) -> bool:
    """Say whether that changed anything."""
    changed = False
    for index in range(count):
        byte = peek(source, index, np.int8(0))
        changed = changed or byte != peek(target, index, np.int8(0))
        poke(target, index, byte)
    return changed


@kernel
def _field(part: int, index: int) -> int:
    return int(peek(part, index, np.int64(0)))


@kernel
def _call_part(s: Record, part: int, data: int) -> bool:
    # FMI 2 takes four arguments; every 64-bit calling convention lets it ignore the fifth.
    arguments = (
        s.handle,
        _field(part, rec.REFERENCES),
        _field(part, rec.COUNT),
        data,
        _field(part, rec.SIZE),
    )
    return succeeds(s, _field(part, rec.FUNCTION), arguments)


@kernel
def set_part(s: Record, part: int, values: int) -> bool:
    """A discrete input that changes begins an event, and so does a triggered clock whose number rises."""
    kind, kept, data = _field(part, rec.KIND), _field(part, rec.KEPT), values + _field(part, rec.OFFSET)
    if kind == rec.DIRECT:
        return _call_part(s, part, data)
    rises = kind == rec.CLOCK and peek(data, 0, np.int64(0)) > peek(kept, 0, np.int64(0))
    changed = _copy_bytes(data, kept, _field(part, rec.BYTES))
    if s.mode == rec.INITIALISING:
        if kind == rec.CLOCK:  # it ticks with the first step's value, not with a guess on the way there
            poke(kept, 0, np.int64(0))
        return kind == rec.CLOCK or _call_part(s, part, data)
    if rises:
        s.clocks[_field(part, rec.COUNT)].origin = s.time
        return enter(s)
    return kind != rec.DISCRETE or not changed or (enter(s) and _call_part(s, part, data))


@kernel
def get_part(s: Record, part: int, values: int) -> bool:
    """A clocked variable shows its value at its last tick."""
    kind, kept, data = _field(part, rec.KIND), _field(part, rec.KEPT), values + _field(part, rec.OFFSET)
    if kind == rec.DIRECT:
        return _call_part(s, part, data)
    if kind == rec.CLOCKED and s.mode == rec.INITIALISING and not _call_part(s, part, kept):
        return False
    _copy_bytes(kept, data, _field(part, rec.BYTES))
    return True
