"""The state at the start: vessels, tanks and boundaries as given, and junctions and flows settled to match."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.actuator import stuck_target
from coldflow.components.elements.restriction import circle_area
from coldflow.components.media.equilibrium import boiling_pressure
from coldflow.components.media.two_phase_properties import enthalpy_at, saturation
from coldflow.components.plants.fluid_network import status
from coldflow.components.plants.fluid_network.chamber import start_chamber
from coldflow.components.plants.fluid_network.contents import fill_with, species_enthalpy, update_properties
from coldflow.components.plants.fluid_network.inputs import apply_inputs
from coldflow.components.plants.fluid_network.outputs import write_outputs
from coldflow.components.plants.fluid_network.ports import port_pressure
from coldflow.components.plants.fluid_network.pump import shutoff_rise
from coldflow.components.plants.fluid_network.records import (
    AMBIENT,
    CHECK,
    IMPOSED,
    JUNCTION,
    NONE,
    PUMP,
    REGULATOR,
    RELIEF,
    TANK_LIQUID,
    ULLAGE,
    VALVE,
    VESSEL,
)
from coldflow.components.plants.fluid_network.status import failure
from coldflow.components.plants.fluid_network.stepping import check_states
from coldflow.components.plants.fluid_network.substep import (
    accept_substep,
    keep_contents,
    try_substep,
    undo_substep,
)
from coldflow.components.plants.fluid_network.tank import LEAST_PRESSURE_SHARE, accept_tank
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
            if node.kind == JUNCTION and not pipe.wants_waves:
                node.inertance = inertance if node.inertance == 0.0 else min(node.inertance, inertance)
    for valve in s.valves:
        valve.target = s.given[valve.key.command]
        valve.position = valve.last_position = stuck_target(
            valve.target, s.given[s.links[valve.link].key.stuck]
        )
        set_opening(s, valve)


@kernel
def _set_state(s: Record, tables: Record, index: int, p: float, mass: float) -> None:
    """Complete a node whose fractions and enthalpies are set. A negative `mass` fills its volume."""
    node = s.nodes[index]
    node.pressure = node.last_pressure = p
    update_properties(s, tables, index)
    node.mass = node.volume / node.v if mass < 0.0 else mass
    node.head = node.mass * node.head_per_mass
    keep_contents(s, index)


@kernel
def _fill_ullage(s: Record, tables: Record, tank: Record, p: float, t_liquid: float) -> None:
    """The propellant's vapour at its vapour pressure, and the pressurant for the rest."""
    species, given = s.nodes[tank.liquid].fluid, s.given[tank.key.ullage_temperature]
    t, share, vapour = given if given > 0.0 else t_liquid, 0.0, s.contents[tank.ullage, species]
    if (
        tank.gas != NONE
        and given == 0.0
        and t < 1.05 * saturation(tables.fluids[s.species[tank.gas].table], p).t_dew
    ):
        t = max(t, s.ambient_temperature)  # it would condense, so it must have come in warm
    if s.species[species].table != NONE:
        fluid = tables.fluids[s.species[species].table]
        is_alone = tank.gas == NONE or tank.gas == species
        share = 1.0 if is_alone else min(boiling_pressure(fluid, min(t, t_liquid)) / p, 1.0)
        fill_with(s, tank.ullage, species, enthalpy_at(fluid, saturation(fluid, share * p), t, False))
    vapour.pressure_share = max(share, LEAST_PRESSURE_SHARE)
    if share < 1.0:
        gas, fluid = s.contents[tank.ullage, tank.gas], tables.fluids[s.species[tank.gas].table]
        h_vapour, h_gas = vapour.enthalpy_share, enthalpy_at(fluid, saturation(fluid, p), t, False)
        vapour.fraction = 0.5 if share > 0.0 else 0.0
        gas.fraction, gas.enthalpy_share, vapour.enthalpy_share = 0.5, 0.5 * h_gas, vapour.fraction * h_vapour
        s.nodes[tank.ullage].pressure = p
        update_properties(s, tables, tank.ullage)
        density = share / vapour.v if share > 0.0 else 0.0
        vapour.fraction = density / (density + (1.0 - share) / gas.v)
        gas.fraction = 1.0 - vapour.fraction
        gas.enthalpy_share, vapour.enthalpy_share = gas.fraction * h_gas, vapour.fraction * h_vapour


@kernel
def _fill_tank(s: Record, tables: Record, tank: Record) -> int:
    ullage, liquid, found = s.nodes[tank.ullage], s.nodes[tank.liquid], OK
    p, t, table = s.given[ullage.key.pressure], s.given[ullage.key.temperature], s.species[liquid.fluid].table
    if table != NONE:
        p = p if p > 0.0 else boiling_pressure(tables.fluids[table], t)
        boiling_point = saturation(tables.fluids[table], p).t
        if t > boiling_point * (1.0 + 2e-3):
            found, s.failed_temperature = status.STARTS_BOILING, boiling_point
        t = min(t, boiling_point) if t > 0.0 else boiling_point
    fill_with(s, tank.liquid, liquid.fluid, species_enthalpy(s, tables, liquid.fluid, p, t))
    _set_state(s, tables, tank.liquid, p, 1.0)
    mass = s.given[tank.key.liquid_mass] + s.given[tank.key.fill] * ullage.volume / liquid.v
    room = ullage.volume - mass * liquid.v
    if room < -1e-9 * ullage.volume:
        return failure(s, status.OVERFILLED, tank.ullage)
    _fill_ullage(s, tables, tank, p, t)
    _set_state(s, tables, tank.ullage, p, 1.0)
    _set_state(s, tables, tank.ullage, p, max(room, 0.0) / ullage.v)
    _set_state(s, tables, tank.liquid, p, mass)
    tank.surface_temperature = t
    ullage.other_share, liquid.other_share = 1.0 if ullage.v == 0.0 else 0.0, 1.0 if liquid.v == 0.0 else 0.0
    return found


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
    _set_state(s, tables, sink, p, -1.0)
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
            _set_state(s, tables, index, s.nodes[AMBIENT].pressure, -1.0)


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
            accept_substep(s)
            found = check_states(s, tables)
            if found != OK or s.dt >= _SETTLED_DT:
                return found
            s.dt *= 2.0
        elif s.dt < 1e-14:
            return failure(s, status.NO_CONVERGENCE, s.worst)
        else:
            undo_substep(s, tables)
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
    s.wanted_dt, s.last_dt = _FIRST_DT, 1e-30


@kernel
def _start_wall(s: Record, wall: Record) -> None:
    node, key = s.nodes[wall.node], wall.key
    volume = s.nodes[node.row].volume
    wall.length = math.pow(6.0 * volume / math.pi, 1.0 / 3.0)
    wall.area = math.pi * wall.length**2
    if node.kind == ULLAGE or node.kind == TANK_LIQUID:
        wall.length = s.given[s.tanks[node.part].key.diameter]
        wall.area = s.tanks[node.part].wall_area
    elif node.kind == JUNCTION and node.part != NONE:
        wall.length = s.given[s.pipes[node.part].key.bore]
        wall.area = 4.0 * volume / wall.length
    wall.area = s.given[key.area] if key.area != 0 else wall.area
    wall.mass = s.given[key.mass] + s.given[key.thickness] * wall.area * wall.density
    fluid = node.temperature if node.v > 0.0 else s.nodes[node.other].temperature
    wall.temperature = s.given[key.temperature] if key.temperature != 0 else fluid


@kernel
def _start_walls(s: Record) -> None:
    for tank in s.tanks:
        tank.wall_area = 4.0 * s.nodes[tank.ullage].volume / s.given[tank.key.diameter] + 2.0 * tank.area
    for wall in s.walls:
        _start_wall(s, wall)
    for tank in s.tanks:
        if tank.dry_wall != NONE:
            dry, wet = s.walls[tank.dry_wall], s.walls[tank.wet_wall]
            tank.wall_area, tank.wall_mass, t_dry, t_wet = (
                dry.area,
                dry.mass,
                dry.temperature,
                wet.temperature,
            )
            accept_tank(s, tank)
            dry.temperature, wet.temperature = t_dry, t_wet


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
            _set_state(s, tables, index, p, -1.0)
    for tank in s.tanks:
        found = _fill_tank(s, tables, tank)
        if found > OK:
            return found
        warning = min(warning, found)
    for chamber in s.chambers:
        start_chamber(s, chamber)
    _start_walls(s)
    _hold(s, True)
    _fill_junctions(s, tables)
    for link in s.links:
        link.first_supply = port_pressure(s.nodes[link.start])
    found = _settle(s, tables)
    if found != OK:
        return found
    _hold(s, False)
    _forget(s)
    _start_walls(s)
    choose_grid_step(s)
    found = advance_waves(s, tables, True)
    write_outputs(s, tables, 0.0)
    return found if found != OK else warning
