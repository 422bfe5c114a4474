"""Advances the network over a host's step, in sub-steps of its own.

Their length is a power of two, shortened only to land on the step's end. So a small change of a parameter
nearly always leaves them as they were, and the results change smoothly with it.
"""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.media.equilibrium import HIGHEST_PRESSURE
from coldflow.components.plants.fluid_network import status
from coldflow.components.plants.fluid_network.inputs import read_inputs
from coldflow.components.plants.fluid_network.outputs import write_outputs
from coldflow.components.plants.fluid_network.pressure import LOWEST_PRESSURE
from coldflow.components.plants.fluid_network.records import CHAMBER, NONE
from coldflow.components.plants.fluid_network.status import failure
from coldflow.components.plants.fluid_network.substep import (
    accept_substep,
    estimate_error,
    try_substep,
    undo_substep,
)
from coldflow.components.plants.fluid_network.waves import advance_waves

LEAST_DT = 2.0**-27
"""A sub-step this short is taken whatever its error, if it converges."""

# A valve or a cavity that chatters has an error that no sub-step mends. Each short sub-step that errs too much
# counts one, and each that does not takes a little off. At the most, the least length doubles, up to its limit.
_MOST_CHATTER, _CHATTER_DECAY, _HIGHEST_LEAST_DT = 200.0, 0.03, 2.0**-13
_CRAWLING, _SHORTEST = 2.0**-18, 2.0**-46
_MOST_SUBSTEPS = 10_000_000
_HOTTEST_GAS, _EMPTIED = 3000.0, 1.0
# A species that fills less of a node than this cannot fail the run.
_LEAST_VOLUME_SHARE = 0.05


@kernel
def check_states(s: Record, tables: Record) -> int:
    """A failure if a node has left the tables."""
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.pressure > HIGHEST_PRESSURE:
            return failure(s, status.PRESSURE_TOO_HIGH, index)
        if node.pressure < 2.0 * LOWEST_PRESSURE:
            return failure(s, status.PRESSURE_TOO_LOW, index)
        for species in range(len(s.species) if node.kind != CHAMBER else 0):
            content, table = s.contents[index, species], s.species[species].table
            if content.mass * content.v > _LEAST_VOLUME_SHARE * s.nodes[node.row].volume and table != NONE:
                if content.t > _HOTTEST_GAS:
                    return failure(s, status.TOO_HOT, index)
                if content.quality == 0.0 and content.t < 0.98 * tables.fluids[table].triple_temperature:
                    return failure(s, status.TOO_COLD, index)
    return OK


@kernel
def _power_of_two_below(time: float) -> float:
    return 2.0 ** math.floor(math.log2(time))


@kernel
def no_convergence(s: Record) -> int:
    """The failure of a sub-step that cannot be solved, from the last state that was."""
    for index in range(len(s.nodes)):
        if s.nodes[index].kind > CHAMBER and s.nodes[index].pressure < _EMPTIED:
            return failure(s, status.PRESSURE_TOO_LOW, index)
    return failure(s, status.NO_CONVERGENCE, s.worst)


@kernel
def _lengthen(s: Record) -> None:
    """Choose the next sub-step, after one that was accepted."""
    s.calm_substeps += 1
    if s.error < 0.08 and s.calm_substeps > 0 and s.wanted_dt < 2.0 * s.dt:
        s.wanted_dt *= 2.0
    s.chatter = max(s.chatter + (1.0 if s.error > 1.0 else -_CHATTER_DECAY), 0.0)
    if s.chatter > _MOST_CHATTER:
        s.chatter, s.least_dt = 0.5 * _MOST_CHATTER, min(2.0 * s.least_dt, _HIGHEST_LEAST_DT)
    elif s.wanted_dt > 8.0 * _HIGHEST_LEAST_DT:
        s.chatter, s.least_dt = 0.0, LEAST_DT
    elif s.chatter == 0.0:
        s.least_dt = max(0.5 * s.least_dt, LEAST_DT)
    if s.calm_substeps > 0:
        s.wanted_dt = max(s.wanted_dt, s.least_dt)


@kernel
def _advance(s: Record, tables: Record, h: float) -> int:
    left = h
    for _ in range(_MOST_SUBSTEPS):
        span, to_grid = left, s.grid_step - s.grid_phase
        meets_grid = s.pipes_with_waves > 0 and to_grid < left * (1.0 + 1e-6)
        if meets_grid and to_grid < left * (1.0 - 1e-6):
            span = to_grid
        count = math.ceil(span / s.wanted_dt)
        s.dt = span / count
        has_converged = try_substep(s, tables)
        if has_converged:
            estimate_error(s, tables)
        if not has_converged or (s.error > 1.0 and s.dt > s.least_dt):
            undo_substep(s, tables)
            if s.dt < _SHORTEST:
                return no_convergence(s)
            s.wanted_dt = _power_of_two_below(s.dt * (0.75 if has_converged and s.error < 8.0 else 0.3))
            s.chatter += 1.0 if s.dt < _HIGHEST_LEAST_DT else 0.0
            if s.least_dt == _HIGHEST_LEAST_DT and s.dt < _CRAWLING and s.warning == OK:
                failure(s, status.NO_CONVERGENCE, s.worst)
                s.warning, s.failed_dt = status.CRAWLS, s.dt
            s.calm_substeps = 0 if has_converged else -3
            continue
        accept_substep(s, tables)
        s.grid_phase += s.dt
        found = check_states(s, tables)
        if found != OK:
            return found
        if tables.wants_waves:
            advance_waves(s, tables, meets_grid and count == 1)
        _lengthen(s)
        if count == 1 and span == left:
            return OK
        left -= s.dt
    return failure(s, status.TOO_MANY_STEPS, s.worst)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Advance by `h` with the inputs held."""
    read_inputs(s, tables)
    found = _advance(s, tables, h) if h > 0.0 else OK
    if found == OK and h > 0.0:
        write_outputs(s, tables, h)
    return found if found != OK else int(s.warning)
