"""The state at the start: vessels, tanks and boundaries as given, and junctions and flows settled to match."""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.actuator import stuck_target
from coldflow.components.elements.restriction import circle_area
from coldflow.components.plants.fluid_network.chamber import start_chamber
from coldflow.components.plants.fluid_network.contents import fill_with, species_enthalpy
from coldflow.components.plants.fluid_network.filling import fill_tank, set_state, start_walls
from coldflow.components.plants.fluid_network.inputs import apply_inputs
from coldflow.components.plants.fluid_network.outputs import write_outputs
from coldflow.components.plants.fluid_network.ports import port_pressure
from coldflow.components.plants.fluid_network.pump import prime, shutoff_rise
from coldflow.components.plants.fluid_network.records import (
    AMBIENT,
    CHECK,
    IMPOSED,
    JUNCTION,
    NONE,
    PUMP,
    REGULATOR,
    RELIEF,
    VALVE,
    VESSEL,
)
from coldflow.components.plants.fluid_network.stepping import LEAST_DT, check_states, no_convergence
from coldflow.components.plants.fluid_network.substep import (
    accept_substep,
    try_substep,
    undo_substep,
)
from coldflow.components.plants.fluid_network.valves import set_opening
from coldflow.components.plants.fluid_network.waves import advance_waves, choose_grid_step

_FIRST_DT, _SETTLED_DT, _MOST_SETTLING_STEPS = 2.0**-16, 256.0, 3000


@kernel
def _copy_layout(s: Record, tables: Record) -> None:
    for index in range(len(s.parameters)):
        s.given[1 + index] = s.parameters[index]
    for index in range(len(s.inputs)):
        s.given[1 + len(s.parameters) + index] = s.inputs[index]
    for index in range(len(s.species)):
        s.species[index] = tables.species[index]
    for index in range(len(s.nodes)):
        s.nodes[index] = tables.nodes[index]
        for species in range(len(s.species)):
            s.contents[index, species].pressure_share = 1.0
    for index in range(len(s.links)):
        s.links[index] = tables.links[index]
    for index in range(len(s.valves)):
        s.valves[index] = tables.valves[index]
    for index in range(len(s.pipes)):
        s.pipes[index] = tables.pipes[index]
    for index in range(len(s.walls)):
        s.walls[index] = tables.walls[index]
    for index in range(len(s.tanks)):
        s.tanks[index] = tables.tanks[index]
    for index in range(len(s.chambers)):
        s.chambers[index] = tables.chambers[index]
    for index in range(len(s.sensors)):
        s.sensors[index] = tables.sensors[index]
    for index in range(len(s.feeds)):
        s.feeds[index] = tables.feeds[index]


@kernel
def _measure(s: Record) -> None:
    """Work out volumes and areas from the parameters."""
    for node in s.nodes:
        node.volume = s.given[node.key.volume]
    for tank in s.tanks:
        tank.area = circle_area(s.given[tank.key.diameter])
    for pipe in s.pipes:
        pipe.area = circle_area(s.given[pipe.key.bore])
        s.nodes[pipe.node].volume = pipe.area * s.given[pipe.key.length]
        inertance = 0.5 * s.given[pipe.key.length] / pipe.area
        s.nodes[pipe.node].inertance = 0.5 * inertance
        for index in (s.links[pipe.inlet].start, s.links[pipe.outlet].end):
            node = s.nodes[index]
            node.pipes += 1
            if node.kind == JUNCTION and not pipe.wants_waves:
                node.inertance = inertance if node.inertance == 0.0 else min(node.inertance, inertance)
    for valve in s.valves:
        valve.target = s.given[valve.key.command]
        valve.position = valve.last_position = stuck_target(
            valve.target, s.given[s.links[valve.link].key.stuck]
        )
        set_opening(s, valve)


@kernel
def _passed_pressure(s: Record, link: Record, source: int) -> float:
    """The pressure that a link would pass on from `source` to a dead end, or 0 if it is shut that way."""
    p, is_forward = port_pressure(s.nodes[source]), source == link.start
    if link.kind == IMPOSED or link.area == 0.0 or (link.kind == VALVE and link.opening == 0.0):
        return 0.0
    if link.kind == RELIEF or (not is_forward and (link.kind == CHECK or link.kind == REGULATOR)):
        return 0.0
    if link.kind == PUMP:
        v = s.nodes[source].v if s.nodes[source].v > 0.0 else s.nodes[s.nodes[source].other].v
        return p + (1.0 if is_forward else -1.0) * shutoff_rise(s, link, v)
    return min(p, s.given[link.key.setpoint]) if link.kind == REGULATOR else p - s.given[link.key.cracking]


@kernel
def _spread(s: Record, tables: Record, link: Record, source: int, sink: int) -> bool:
    """Fill a junction from the node across a link, if that has more pressure than what it has so far."""
    node = s.nodes[sink]
    if node.has_given_pressure or node.kind != JUNCTION or s.nodes[source].pressure == 0.0:
        return False
    p = _passed_pressure(s, link, source)
    source = s.nodes[source].other if s.nodes[source].other_share == 1.0 else source
    # At the same pressure, a liquid wins over a gas.
    if p <= 0.0 or p * (1.0 + 1e-6 * (node.void - s.nodes[source].void)) <= node.pressure * (1.0 + 1e-9):
        return False
    for species in range(len(s.species)):
        content, there = s.contents[sink, species], s.contents[source, species]
        content.fraction, content.enthalpy_share = there.fraction, there.enthalpy_share
        if link.kind == REGULATOR and there.v > 0.0 and there.quality == 1.0:
            # Gas that has stood behind a regulator has lost the chill of its expansion.
            content.enthalpy_share = there.fraction * species_enthalpy(s, tables, species, p, there.t)
    set_state(s, tables, sink, p, -1.0)
    return True


@kernel
def _fill_junctions(s: Record, tables: Record) -> None:
    """Give each junction the contents of the highest pressure that reaches it, or else the surroundings'."""
    for _ in range(len(s.nodes)):
        has_spread = False
        for index in range(tables.first_leak):
            link = s.links[index]
            has_spread |= _spread(s, tables, link, link.start, link.end)
            has_spread |= _spread(s, tables, link, link.end, link.start)
        if not has_spread:
            break
    for index in range(len(s.nodes)):
        if s.nodes[index].pressure == 0.0:
            fill_with(s, index, 0, s.contents[AMBIENT, 0].h)
            set_state(s, tables, index, s.nodes[AMBIENT].pressure, -1.0)


@kernel
def _hold(s: Record, is_held: bool) -> None:
    """Hold, or free, the nodes whose start is given."""
    s.is_settling = is_held
    for node in s.nodes:
        if node.kind >= VESSEL or (node.kind == JUNCTION and node.fluid != NONE):
            node.has_given_contents = node.has_given_pressure = is_held


@kernel
def _settle(s: Record, tables: Record) -> int:
    """Run with those held, in ever longer steps of backward Euler, until nothing moves."""
    s.dt = s.last_dt = _FIRST_DT
    for _ in range(_MOST_SETTLING_STEPS):
        if try_substep(s, tables):
            accept_substep(s, tables)
            found = check_states(s, tables)
            if found != OK or s.dt >= _SETTLED_DT:
                return found
            s.dt *= 2.0
        else:
            undo_substep(s, tables)
            if s.dt < 1e-14:
                return no_convergence(s)
            s.dt *= 0.125
    return OK


@kernel
def _forget(s: Record) -> None:
    """Clear the history that settling left."""
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        node.pressure_change = node.lag_volume = 0.0
        node.mass = 0.0 if node.kind >= JUNCTION else node.mass
        for species in range(len(s.species)):
            content = s.contents[index, species]
            content.mass_change = content.enthalpy_change = 0.0
            node.mass += content.mass
        node.head = node.mass * node.head_per_mass
    for link in s.links:
        link.earlier_flow, link.column_change = link.flow, 0.0
        link.last_inertia_drop = link.earlier_inertia_drop = 0.0
    for chamber in s.chambers:
        chamber.earlier_flow = chamber.throat_flow
    s.mass_step = s.energy_step = s.mass_supplied = s.energy_supplied = 0.0
    s.substeps = s.iterations = 0
    s.wanted_dt, s.least_dt, s.last_dt = _FIRST_DT, LEAST_DT, 1e-30


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Fill the nodes, and settle the junctions and the flows."""
    _copy_layout(s, tables)
    s.tolerance, s.live_links, warning = s.given[tables.tolerance_key], tables.first_leak, OK
    _measure(s)
    apply_inputs(s, tables)
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if (node.kind == VESSEL or node.kind == JUNCTION) and node.fluid != NONE:
            p = s.given[node.key.pressure]
            fill_with(
                s,
                index,
                node.fluid,
                species_enthalpy(s, tables, node.fluid, p, s.given[node.key.temperature]),
            )
            set_state(s, tables, index, p, -1.0)
    for tank in s.tanks:
        found = fill_tank(s, tables, tank)
        if found > OK:
            return found
        warning = min(warning, found)
    for chamber in s.chambers:
        start_chamber(s, chamber)
    start_walls(s)
    _hold(s, True)
    _fill_junctions(s, tables)
    for link in s.links:
        link.first_supply = port_pressure(s.nodes[link.start])
        if link.kind == PUMP:
            prime(s, tables, link, 1e9)
    found = _settle(s, tables)
    if found != OK:
        return found
    _hold(s, False)
    _forget(s)
    start_walls(s)
    choose_grid_step(s, tables)
    advance_waves(s, tables, True)
    write_outputs(s, tables, 0.0)
    return warning if warning != OK else int(s.warning)
