"""Takes the base-rate blocks over one step.

The three methods are one sweep over different tables. Under Jacobi every input is from the step's
start. Under Gauss-Seidel a block takes new values from blocks that have already stepped.
Under `iterative` the blocks of a loop also have unknowns, and are swept until these converge.
At second order the same values are the far ends of the inputs' ramps.
"""

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals.ticks import step_seconds
from coldflow.orchestrator.master import memory as mem
from coldflow.orchestrator.master.kernel import anderson, exchange, fmi, ramps
from coldflow.orchestrator.master.kernel.foreign import call, claim


@kernel
def take_same_step_inputs(m: Record, block: Record, until: int) -> None:
    """Take in what other blocks have produced since the step began."""
    if block.last_same_step > block.first_wire:
        exchange.copy_wires(m, block, block.last_same_step)
        exchange.apply_faults(m, block.first_input_fault, block.last_input_fault, until)


@kernel
def _sweep(m: Record, first: int, last: int) -> bool:
    settings, clock = m.settings[0], m.clock[0]
    has_same_step, second_order = settings.has_same_step, settings.second_order
    t, h = step_seconds(clock.began, clock.point, settings.start, settings.step, settings.step_parts)
    for index in range(first, last):
        block = m.blocks[np.uint64(index)]
        if has_same_step:
            take_same_step_inputs(m, block, clock.point)
        if second_order and block.last_ramp > block.first_ramp:
            if has_same_step:
                ramps.find_ends(m, block.first_ramp, block.last_ramp, True)
            if not ramps.step(m, block, t, h):
                return False
        elif not fmi.step(m, block, t, h):
            return False
        if has_same_step:
            exchange.apply_faults(m, block.first_output_fault, block.last_output_fault, clock.point)
    return True


@kernel
def restore(m: Record, first: int, last: int) -> bool:
    """Put a range of blocks back to the start of the step."""
    for index in range(first, last):
        if not fmi.restore(m.blocks[index]):
            return False
    return True


@kernel
def _solve(m: Record, group: Record) -> int:
    unknowns = m.unknowns[group.first_unknown : group.last_unknown]
    anderson.first_guess(m, unknowns)
    sweeps, secants = 0, 0
    while True:
        sweeps += 1
        m.clock[0].fmu_steps += group.fmu_steps
        if not _sweep(m, group.first_block, group.last_block):
            return mem.CALL_FAILED
        if anderson.has_converged(m, unknowns):
            return mem.DONE
        if sweeps == m.settings[0].max_iterations:
            return mem.NOT_CONVERGED
        if not restore(m, group.first_block, group.last_block):
            return mem.CALL_FAILED
        secants = anderson.next_guess(m, unknowns, sweeps, secants)
        for index in range(len(unknowns)):
            source = m.blocks[unknowns[index].block]
            exchange.apply_faults(m, source.first_output_fault, source.last_output_fault, m.clock[0].point)


@kernel
def share_step(m: Record) -> None:
    """One thread's part of a step: take blocks until none is left."""
    settings = m.settings[0]
    while True:
        index = claim(settings.next_block_address)
        if index >= settings.base_rate:
            return
        _sweep(m, index, index + 1)


@kernel
def _sweep_in_threads(m: Record) -> int:
    settings = m.settings[0]
    m.clock[0].next_block = 0
    if call(settings.callback, (np.int64(mem.STEP_IN_THREADS), np.int64(0))):
        return mem.CALL_FAILED
    m.clock[0].fmu_steps += m.groups[1].fmu_steps
    for index in range(settings.base_rate):
        if m.blocks[index].problem:
            return mem.CALL_FAILED
    return mem.DONE


@kernel
def step_base_rate(m: Record) -> int:
    """Step from `clock.began` to `clock.point`."""
    if m.settings[0].second_order:
        ramps.find_ends(m, 0, len(m.ramps), False)
    if m.settings[0].threaded:
        return _sweep_in_threads(m)
    for index in range(1, len(m.groups)):
        status = _solve(m, m.groups[index])
        if status != mem.DONE:
            return status
    return mem.DONE


@kernel
def step_own(m: Record, block: Record) -> bool:
    """Take the step of a block that has its own."""
    t, h = step_seconds(block.began, block.end, m.settings[0].start, block.period, block.period_parts)
    m.clock[0].fmu_steps += 1
    take_same_step_inputs(m, block, block.end)
    if not fmi.step(m, block, t, h):
        return False
    exchange.apply_faults(m, block.first_output_fault, block.last_output_fault, block.end)
    return True
