"""Moves values from tables and outputs, through faults, to inputs."""

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals import faults, lookup
from coldflow.components.signals.ticks import NEVER, tick_count, tick_time
from coldflow.orchestrator.master import memory as mem


@kernel
def _read(m: Record, column: Record, now: int) -> None:
    start, at = m.settings[0].start, now
    if column.period:
        count = tick_count(now - start, column.period, column.period_parts)
        at = start + tick_time(count, column.period, column.period_parts)
    if at == column.read_at:
        return
    times = m.lookup_times[column.first_time : column.first_time + column.size]
    row = lookup.seek(times, column.row, at)
    if column.kind == mem.FRESH:
        m.values[column.slot] = 1.0 if row != column.row else 0.0
    else:
        values = m.lookup_values[column.first_value :]
        m.values[column.slot] = lookup.value_at(times, values, row, at, column.kind == mem.LINEAR)
    column.row, column.read_at = row, at


@kernel
def read_tables(m: Record, now: int) -> None:
    """Put each table's value at `now` in its slot."""
    for index in range(m.settings[0].shared_lookups):
        _read(m, m.lookups[index], now)


@kernel
def _read_fresh(m: Record, block: Record, now: int) -> None:
    """Each reader has its own `fresh`: whether a row has come since it last took a sample."""
    for index in range(block.first_fresh, block.last_fresh):
        fresh = m.lookups[index]
        tick = tick_count(now - m.settings[0].start, fresh.tick, fresh.tick_parts) if fresh.tick else now
        if tick != fresh.ticked:
            fresh.ticked = tick
            _read(m, fresh, now)


@kernel
def copy_wires(m: Record, block: Record, last: int) -> None:
    """Copy along a block's wires, up to the wire `last`."""
    for index in range(block.first_wire, last):
        wire = m.wires[np.uint64(index)]
        m.values[np.uint64(wire.target)] = m.values[np.uint64(wire.source)] * wire.scale + wire.offset
    for index in range(block.first_mapping, block.last_mapping) if len(m.mappings) else range(0):
        entry = m.mappings[index]
        if entry.wire < last and m.values[m.wires[entry.wire].source] == entry.old:
            m.values[m.wires[entry.wire].target] = entry.new


@kernel
def _holds(m: Record, fault: Record) -> bool:
    """A condition is clauses joined by `or`, each of comparisons joined by `and`."""
    clause = True
    for index in range(fault.first_comparison, fault.last_comparison):
        test = m.comparisons[index]
        if test.starts_clause:
            if clause:
                return True
            clause = True
        right = m.values[test.right] * test.scale + test.offset
        clause = clause and faults.compare(m.values[test.left], test.relation, right)
    return clause


@kernel
def fault_value(m: Record, fault: Record) -> float:
    """The fault's size, which may be a signal."""
    return float(m.values[fault.value] * fault.value_scale + fault.value_offset)


@kernel
def update_fault(m: Record, index: int, now: int) -> bool:
    """Bring one fault to the instant `now`, and note when it next switches."""
    fault, clock = m.faults[index], m.clock[0]
    times = m.sample_times[fault.first_sample : fault.last_sample]
    samples = m.samples[fault.first_sample : fault.last_sample]
    x = m.values[fault.source]
    if not faults.update(fault, times, samples, x, fault_value(m, fault), _holds(m, fault), now):
        clock.culprit = index
        return False
    m.values[fault.target] = faults.apply(fault, x)
    if fault.active and fault.first_onset == NEVER:
        fault.first_onset = now
    fault.idle_since = NEVER if fault.begun else min(fault.idle_since, now)
    clock.edge = min(clock.edge, faults.next_edge(fault, now))
    return True


@kernel
def apply_faults(m: Record, first: int, last: int, until: int) -> None:
    """Apply a range of faults, as last updated, to the values at the end of the step."""
    for index in range(first, last):
        fault = m.faults[index]
        if fault.ahead:
            times = m.sample_times[fault.first_sample : fault.last_sample]
            samples = m.samples[fault.first_sample : fault.last_sample]
            m.values[fault.target] = faults.apply_ahead(fault, times, samples, m.values[fault.source], until)


@kernel
def fill_inputs(m: Record, block: Record, now: int) -> bool:
    """Fill a block's input slots for the instant `now`."""
    if block.last_fresh:
        _read_fresh(m, block, now)
    copy_wires(m, block, block.last_wire)
    for index in range(block.first_input_fault, block.last_input_fault):
        if not update_fault(m, index, now):
            return False
    return True


@kernel
def update_output_faults(m: Record, first: int, last: int, now: int) -> bool:
    """Bring a range of `output_faults` to the instant `now`."""
    for index in range(first, last):
        if not update_fault(m, m.output_faults[index], now):
            return False
    return True


@kernel
def reset_faults(m: Record, first: int, last: int) -> None:
    """Return a range of faults to before the first instant."""
    for index in range(first, last):
        faults.reset(m.faults[index])
        m.faults[index].first_onset = NEVER


@kernel
def shift_outputs(m: Record, block: Record, keep: bool, show: bool) -> None:
    """`keep` copies a block's outputs to `pending`, `show` copies them back, and both swap them."""
    for index in range(block.first_output, block.last_output):
        port = m.ports[index]
        for slot in range(port.slot, port.slot + port.size):
            shown, kept = m.values[slot], m.pending[slot]
            m.values[slot], m.pending[slot] = kept if show else shown, shown if keep else kept
