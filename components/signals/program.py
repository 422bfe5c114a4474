"""Runs a list of operations on signals: the inside of the FMUs that carry tables and faults.

Each operation has one result, and reads earlier results by their index. A model's record holds
only plain arrays, so the list is stored as words and viewed as records.
"""

import math
from typing import Any

import numpy as np

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.signals import faults, lookup
from coldflow.components.signals.ticks import NEVER, PER_SECOND, tick_count, tick_time

CONSTANT, INPUT, HOLD, LINEAR, FRESH, WIRE, ROUND, COMPARE, BOTH, EITHER, FAULT, ONCE_BEGUN = range(12)
DELAY_FULL = 1

# `first` and `size` place a column's times, or a delay's ring. `late` counts steps.
_WHOLE = ("code", "source", "other", "trigger", "relation", "late", "first", "first_value", "size")
_CLOCK = ("tick", "tick_parts", "row", "read_at")
OPERATION = np.dtype(
    list(
        (
            dict.fromkeys((*_WHOLE, *_CLOCK), np.int64)
            | dict.fromkeys(("scale", "offset", "result"), np.float64)
            | faults.SETTINGS
            | faults.STATE
        ).items()
    )
)


@kernel
def _instant(tables: Record, t: float, h: float) -> int:
    """`t` on the integer clock. Hosts add up steps in floating point, and noise needs the exact tick."""
    now = round(t * PER_SECOND)
    margin = int(0.1 * min(h * PER_SECOND, tables.step / tables.step_parts))
    count = tick_count(now + margin - tables.origin, tables.step, tables.step_parts)
    tick = tables.origin + tick_time(count, tables.step, tables.step_parts)
    return int(tick if tick >= now - margin else now)


@kernel
def _read_column(op: Record, tables: Record, now: int) -> float:
    at = now
    if op.tick:
        count = tick_count(now - tables.origin, op.tick, op.tick_parts)
        at = tables.origin + tick_time(count, op.tick, op.tick_parts)
    if at == op.read_at:
        return float(op.result)
    times, before = tables.times[op.first : op.first + op.size], op.row
    op.row, op.read_at = lookup.seek(times, before, at), at
    if op.code == FRESH:
        return 1.0 if op.row != before else 0.0
    return lookup.value_at(times, tables.values[op.first_value :], op.row, at, op.code == LINEAR)


@kernel
def _combine(op: Record, x: float, other: float, begun: bool) -> float:
    if op.code == WIRE:
        return float(x * op.scale + op.offset)
    if op.code == ROUND:
        return float(np.rint(x))
    if op.code == ONCE_BEGUN:
        return x if begun else 0.0
    if op.code == COMPARE:
        holds = faults.compare(x, op.relation, other)
    elif op.code == BOTH:
        holds = x != 0.0 and other != 0.0
    else:
        holds = x != 0.0 or other != 0.0
    return 1.0 if holds else 0.0


@kernel
def _rewind(s: Record, tables: Record, program: Any) -> None:
    for index in range(len(s.words)):
        s.words[index] = tables.words[index]
    for index in range(tables.count):
        program[index].row, program[index].read_at = -1, -NEVER
        if program[index].code == FAULT:
            program[index].key += (int(s.seed[0]) - tables.seed) << 24


@kernel
def _evaluate(s: Record, tables: Record, instant: int) -> int:
    """Set the outputs for `instant`. Until the run's start has passed, they are those of the start."""
    program, now = s.words.view(OPERATION), max(instant, s.began)
    if instant <= s.began:
        _rewind(s, tables, program)
    for index in range(tables.count):
        op = program[index]
        x, other = program[op.source].result, program[op.other].result
        if op.code == CONSTANT:
            op.result = op.offset
        elif op.code == INPUT:
            op.result = s.past[max(s.steps - op.late, 0) % len(s.past), op.first]
        elif op.code <= FRESH:
            op.result = _read_column(op, tables, now)
        elif op.code == FAULT:
            times, samples = s.times[op.first : op.first + op.size], s.samples[op.first : op.first + op.size]
            if not faults.update(op, times, samples, x, other, program[op.trigger].result != 0.0, now):
                return DELAY_FULL
            op.result = faults.apply(op, x)
        else:
            op.result = _combine(op, x, other, instant >= s.began)
    for index in range(len(s.outputs)):
        s.outputs[index] = program[tables.shown[index]].result
    return OK


@kernel
def initialise_source(s: Record, tables: Record, t: float) -> int:
    """For a program that reads no input."""
    s.began = _instant(tables, t, math.inf)
    return _evaluate(s, tables, s.began - tables.lag)


@kernel
def step_source(s: Record, tables: Record, t: float, h: float) -> int:
    """The outputs at t + h are those of the instant `lag` steps before it."""
    return _evaluate(s, tables, _instant(tables, t + (1 - tables.lag) * h, h))


@kernel
def _take_inputs(s: Record) -> None:
    for index in range(len(s.inputs)):
        s.past[s.steps % len(s.past), index] = s.inputs[index]


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """For a program with inputs."""
    _take_inputs(s)
    return initialise_source(s, tables, t)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Like `step_source`, once the inputs have joined the ring of past ones."""
    _take_inputs(s)
    status = step_source(s, tables, t, h)
    s.steps += 1
    return status
