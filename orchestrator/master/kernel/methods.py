"""Takes the followers over one step.

The three methods are one sweep over different tables. Under Jacobi no wire is renewed. Under
Gauss-Seidel a block renews the wires from blocks that have already stepped. Under `iterative`
the blocks of a loop also have unknowns, and are swept until these agree.
"""

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals.ticks import step_seconds
from coldflow.orchestrator.master import memory as mem
from coldflow.orchestrator.master.kernel import acceleration, exchange, fmi
from coldflow.orchestrator.master.kernel.foreign import call, claim


@kernel
def renew_inputs(m: Record, block: Record, until: int) -> None:
    """Take in what other blocks have produced since the step began."""
    if block.last_renewed > block.first_wire:
        exchange.carry(m, block.first_wire, block.last_renewed)
        exchange.distort(m, block.first_input_fault, block.last_input_fault, until)


@kernel
def _sweep(m: Record, first: int, last: int) -> bool:
    settings, clock, renews = m.settings[0], m.clock[0], m.settings[0].renews
    t, h = step_seconds(clock.began, clock.point, settings.start, settings.step, settings.step_parts)
    for index in range(first, last):
        block = m.blocks[np.uint64(index)]
        if renews:
            renew_inputs(m, block, clock.point)
        if not fmi.step(m, block, t, h):
            return False
        if renews:
            exchange.distort(m, block.first_output_fault, block.last_output_fault, clock.point)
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
    acceleration.first_guess(m, unknowns)
    sweeps, secants = 0, 0
    while True:
        sweeps += 1
        m.clock[0].fmu_steps += group.last_block - group.first_block
        if not _sweep(m, group.first_block, group.last_block):
            return mem.CALL_FAILED
        if acceleration.agrees(m, unknowns):
            return mem.DONE
        if sweeps == m.settings[0].max_iterations:
            return mem.NO_AGREEMENT
        if not restore(m, group.first_block, group.last_block):
            return mem.CALL_FAILED
        secants = acceleration.next_guess(m, unknowns, sweeps, secants)
        for index in range(len(unknowns)):
            source = m.blocks[unknowns[index].block]
            exchange.distort(m, source.first_output_fault, source.last_output_fault, m.clock[0].point)


@kernel
def _share_work(m: Record) -> None:
    while True:
        index = claim(m.counter[0].address)
        if index >= m.settings[0].followers:
            return
        _sweep(m, index, index + 1)


@kernel
def work(m: Record, lane: int) -> None:
    """The life of a helper thread: wait for a step, take blocks until none is left, report."""
    settings, locks = m.settings[0], m.lanes[lane]
    while True:
        call(settings.take_lock, (locks.go, np.int32(1)))
        if m.clock[0].retire:
            return
        _share_work(m)
        call(settings.release_lock, (locks.done,))


@kernel
def _sweep_in_threads(m: Record) -> int:
    settings = m.settings[0]
    m.counter[0].next = 0
    for lane in range(settings.lanes):
        call(settings.release_lock, (m.lanes[lane].go,))
    _share_work(m)
    for lane in range(settings.lanes):
        call(settings.take_lock, (m.lanes[lane].done, np.int32(1)))
    m.clock[0].fmu_steps += settings.followers
    for index in range(settings.followers):
        if m.blocks[index].problem:
            return mem.CALL_FAILED
    return mem.DONE


@kernel
def step_followers(m: Record) -> int:
    """Step from `clock.began` to `clock.point`."""
    if m.settings[0].lanes:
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
    renew_inputs(m, block, block.end)
    if not fmi.step(m, block, t, h):
        return False
    exchange.distort(m, block.first_output_fault, block.last_output_fault, block.end)
    return True
