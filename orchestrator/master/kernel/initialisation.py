"""Initialisation: passes values from block to block until they agree."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.orchestrator.master import memory as mem
from coldflow.orchestrator.master.kernel import anderson, exchange, fmi

_PLAIN_SWEEPS = 2


@kernel
def _sweep(m: Record) -> bool:
    now = m.clock[0].now
    exchange.reset_faults(m, 0, len(m.faults))
    exchange.update_output_faults(m, 0, len(m.output_faults), now)
    for place in range(len(m.initialisation_order)):
        block = m.blocks[m.initialisation_order[place]]
        exchange.fill_inputs(m, block, now)
        block.busy = 1
        went_well = fmi.set_inputs(m, block) and fmi.get_outputs(m, block, False)
        block.busy = 0
        if not went_well:
            return False
        exchange.reset_faults(m, block.first_output_fault, block.last_output_fault)
        for index in range(block.first_output_fault, block.last_output_fault):
            exchange.update_fault(m, index, now)
    return True


@kernel
def initialise(m: Record) -> int:
    """While the FMUs are in initialisation mode. Values that never agree go back to the first sweep's."""
    exchange.read_tables(m, m.clock[0].now)
    unknowns = m.unknowns[m.groups[0].first_unknown : m.groups[0].last_unknown]
    secants = 0
    for sweeps in range(1 - _PLAIN_SWEEPS, m.settings[0].max_iterations + 1):
        if sweeps <= 1:
            anderson.first_guess(m, unknowns)
        if not _sweep(m):
            return mem.CALL_FAILED
        if sweeps >= 0 and anderson.has_converged(m, unknowns):
            return mem.DONE
        if sweeps >= 1:
            secants = anderson.next_guess(m, unknowns, sweeps, secants)
    for index in range(len(unknowns)):
        m.values[unknowns[index].slot] = m.before[unknowns[index].slot]
    return mem.NOT_CONVERGED if _sweep(m) else mem.CALL_FAILED


@kernel
def read_outputs(m: Record) -> int:
    """Once the FMUs have left initialisation mode: read the outputs at the start."""
    exchange.reset_faults(m, 0, len(m.faults))
    for index in range(len(m.blocks)):
        if not fmi.get_outputs(m, m.blocks[index], True):
            return mem.CALL_FAILED
    for index in range(len(m.feedback)):
        m.feedback[index].last = m.values[m.feedback[index].slot]
    return mem.DONE
