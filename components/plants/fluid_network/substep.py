"""One sub-step, by the second-order backward differentiation formula (BDF2) with a variable step.

    x = x_last + β (x_last - x_earlier) + γ f(x),    β = ω²/(1 + 2ω),    γ = dt - β dt_last,    ω = dt/dt_last

The states x are each species' mass and enthalpy in each node, and each pipe's flow. β is cut back, toward
backward Euler's 0, where it would take a mass below zero. The formula is stable however stiff the liquid.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.numerics.sparse import solve
from coldflow.components.plants.fluid_network.chamber import accept_chamber
from coldflow.components.plants.fluid_network.contents import NEGLIGIBLE, TRACE, update_properties
from coldflow.components.plants.fluid_network.heat import even_out, exchange_with_wall
from coldflow.components.plants.fluid_network.pipes import accept_half, admittance, inertia_drop
from coldflow.components.plants.fluid_network.pressure import (
    correct,
    find_corrections,
    is_filled,
    lagged_volume,
)
from coldflow.components.plants.fluid_network.pump import prime
from coldflow.components.plants.fluid_network.records import CHAMBER, HALF_PIPE, JUNCTION, PUMP
from coldflow.components.plants.fluid_network.tank import accept_tank, exchange_in_tank
from coldflow.components.plants.fluid_network.transport import share_work, transport
from coldflow.components.plants.fluid_network.valves import accept_valve, move_valve
from coldflow.components.plants.fluid_network.waves import accept_wave_end

_MOST_ITERATIONS = 16
# At a kink, such as where a flow turns, Newton's method may circle close to the answer, and then close will do.
_STRICT_ITERATIONS, _LOOSEST = 3, 64.0
# A first correction of more than this many of Newton's tolerances is always checked.
_LINEAR_SIZE = 100.0
_LARGEST_STEP_RATIO = 4.5
# Heat is exchanged to first order, so a node that exchanges it changes by no more than this many tolerances.
_MOST_CHANGE = 50.0
# A junction stores next to nothing, so its errors do not add up.
_JUNCTION_TOLERANCES = 10.0
_LAGGING_SHARE = 0.7


@kernel
def _exchange(s: Record, tables: Record) -> None:
    """Start each content from its last state, and add the heat and mass that it exchanges other than by flow."""
    for index in range(len(s.nodes)):
        present = 0
        for species in range(len(s.species)):
            content = s.contents[index, species]
            content.base_mass, content.base_enthalpy = content.mass, content.enthalpy
            present += content.mass > 0.0
        if present > 1 and not s.is_settling:
            even_out(s, index)
    s.heat_gained = 0.0
    if not s.is_settling:
        for wall in s.walls:
            exchange_with_wall(s, tables, wall)
        for tank in s.tanks:
            exchange_in_tank(s, tables, tank)


@kernel
def _extrapolate(s: Record) -> None:
    """Choose β and γ, and add β times the last change to what the sub-step starts from."""
    ratio = s.dt / s.last_dt
    full = ratio * ratio / (1.0 + 2.0 * ratio)
    beta = full if ratio < _LARGEST_STEP_RATIO and not s.is_settling else 0.0
    for index in range(len(s.nodes)):
        for species in range(len(s.species)):
            content = s.contents[index, species]
            if content.base_mass < 1e-13 * content.mass:
                content.base_mass = content.base_enthalpy = 0.0
            if -beta * content.mass_change > 0.7 * content.base_mass:
                beta = -0.7 * content.base_mass / content.mass_change
    s.extrapolation, s.order_share, s.implicit_dt = beta, beta / full, s.dt - beta * s.last_dt
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        node.base_mass, node.base_pressure = 0.0, node.last_pressure + beta * node.pressure_change
        node.correction, node.reach = 0.0, math.inf
        for species in range(len(s.species)):
            content = s.contents[index, species]
            content.exchanged_mass, content.exchanged_enthalpy = content.base_mass, content.base_enthalpy
            content.base_mass += beta * content.mass_change
            content.base_enthalpy += beta * content.enthalpy_change
            node.base_mass += content.base_mass


@kernel
def _iterate(s: Record, tables: Record) -> bool:
    """Newton's method. A small first correction is not checked if the last check found it to leave little over."""
    is_possible, allowed, first = False, 1.0, 0.0
    for iteration in range(_MOST_ITERATIONS):
        size = find_corrections(s, tables, iteration)
        if iteration == 0:
            first = size
        elif iteration == 1:
            s.contraction = clamp(size / (first + 1e-30), 1e-3, 1.0)
        elif iteration > _STRICT_ITERATIONS:
            allowed = min(2.0 * allowed, _LOOSEST)
        if size <= allowed and is_possible and is_filled(s, 0.3 * allowed * s.tolerance):
            return True
        if size == math.inf:
            break
        correct(s, tables, iteration)
        is_possible = transport(s, tables)
        s.iterations += 1
        is_small = size <= 1.0 or (size * s.contraction <= 0.5 and size <= _LINEAR_SIZE)
        if iteration == 0 and is_small and is_possible and not s.is_settling and is_filled(s, 0.0):
            s.contraction = min(1.05 * s.contraction, 1.0)
            return True
    return False


@kernel
def try_substep(s: Record, tables: Record) -> bool:
    """Solve a sub-step of `s.dt` by Newton's method. Gives whether that converged."""
    _exchange(s, tables)
    _extrapolate(s)
    for valve in s.valves:
        move_valve(s, valve)
    for pipe in s.pipes:
        if pipe.has_waves:
            s.nodes[pipe.node].pressure = pipe.mean_pressure
    for tank in s.tanks:
        liquid = s.nodes[tank.liquid]
        if not s.is_settling:
            expected = liquid.base_mass + s.implicit_dt * (liquid.inflow - liquid.outflow)
            liquid.head = max(expected, 0.0) * liquid.head_per_mass
    share_work(s)
    return _iterate(s, tables)


@kernel
def _defect(s: Record, now: float, last: float, earlier: float) -> float:
    """The local error in the integral of a rate, from how far it is from its own extrapolation."""
    predicted = last + s.order_share * s.dt / s.last_dt * (last - earlier)
    return float((0.5 - 0.28 * s.order_share) * s.dt * (now - predicted))


@kernel
def _inertia_error(s: Record, link: Record) -> float:
    """The flow by which a pipe's local error in momentum would move it, were its end pressures held."""
    if link.kind != HALF_PIPE or link.area == 0.0 or s.pipes[link.part].has_waves:
        return 0.0
    impulse = _defect(s, inertia_drop(s, link), link.last_inertia_drop, link.earlier_inertia_drop)
    error = impulse * s.pipes[link.part].area / link.length
    return float(error / admittance(s, link) * min(link.start_slope, link.end_slope))


@kernel
def _note(s: Record, error: float, node: int) -> None:
    if error > s.error:
        s.error, s.worst = error, node


@kernel
def estimate_error(s: Record, tables: Record) -> None:
    """Set `s.error` to the sub-step's largest error, over its tolerance.

    The errors in the flows' integrals pass through the pressure equation, which filters out those of stiff
    nodes, whose pressures only follow their neighbours' (Shampine's estimate, in Hairer and Wanner, IV.8).
    """
    errors, s.error = s.corrections, 0.0
    for index in range(len(s.nodes)):
        errors[index] = 0.0
    for index in range(s.live_links):
        link = s.links[index]
        link.flow_error = _inertia_error(s, link)
        moved = _defect(s, link.flow, link.last_flow, link.earlier_flow) + s.implicit_dt * link.flow_error
        errors[s.nodes[link.start].row] -= link.start_volume * moved
        errors[s.nodes[link.end].row] += link.end_volume * moved
        for end, volume in ((link.start, link.start_volume), (link.end, link.end_volume)):
            if s.nodes[end].kind > JUNCTION:
                _note(s, abs(volume * moved) / (s.tolerance * s.nodes[s.nodes[end].row].volume), end)
    for chamber in s.chambers:
        moved = _defect(s, chamber.throat_flow, chamber.last_flow, chamber.earlier_flow)
        errors[chamber.node] -= moved * chamber.pv / s.nodes[chamber.node].pressure
    solve(tables, s.matrix, errors)
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        allowed = s.tolerance * (_JUNCTION_TOLERANCES if node.kind <= JUNCTION else 1.0)
        _note(s, abs(errors[index]) / (allowed * max(node.pressure, 0.1 * s.nodes[0].pressure)), index)
        if node.exchanges_heat and node.mass * node.v > 0.01 * s.nodes[node.row].volume:
            change = abs(node.temperature / node.last_temperature - 1.0)
            if node.kind > JUNCTION:
                change = max(change, abs(node.pressure / node.last_pressure - 1.0))
                change = max(
                    change, 0.5 * (node.inflow + node.outflow) * s.dt * node.v / s.nodes[node.row].volume
                )
            _note(s, (change / (_MOST_CHANGE * allowed)) ** 3, index)
    for pipe in s.pipes:
        for index in (pipe.inlet, pipe.outlet):
            link = s.links[index]
            if link.flow_error != 0.0:
                start, end = errors[s.nodes[link.start].row], errors[s.nodes[link.end].row]
                error = link.flow_error + link.start_slope * start - link.end_slope * end
                _note(s, abs(error) / (s.tolerance * (abs(link.flow) + 60.0 * link.least_flow)), pipe.node)
    for wall in s.walls:
        if s.nodes[wall.node].mass * s.nodes[wall.node].v > 0.01 * s.nodes[s.nodes[wall.node].row].volume:
            _note(s, (abs(wall.change) / (_MOST_CHANGE * s.tolerance * wall.temperature)) ** 3, wall.node)


@kernel
def undo_substep(s: Record, tables: Record) -> None:
    """Go back to the last accepted state."""
    s.contraction = 1.0
    for index in range(s.live_links):
        s.links[index].flow = s.links[index].friction_flow = s.links[index].last_flow
    for chamber in s.chambers:
        chamber.throat_flow = chamber.last_flow
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.kind == CHAMBER or not node.has_given_contents:
            node.pressure = node.last_pressure
        if node.has_given_contents:
            continue
        node.mass, node.inflow, node.outflow = 0.0, node.last_inflow, node.last_outflow
        for species in range(len(s.species)):
            node.mass += s.contents[index, species].mass
        for species in range(len(s.species)):
            content = s.contents[index, species]
            content.fraction = content.mass / node.mass if node.mass > 0.0 else 0.0
            content.enthalpy_share = content.enthalpy / node.mass if node.mass > 0.0 else 0.0
        node.head = node.mass * node.head_per_mass
        update_properties(s, tables, index)


@kernel
def keep_contents(s: Record, index: int) -> None:
    """Let a node's contents as they now are be its last accepted ones."""
    node = s.nodes[index]
    least = TRACE * max(node.mass, s.nodes[node.other].mass)
    liquid_compliance = 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        content.mass, content.enthalpy = content.fraction * node.mass, content.enthalpy_share * node.mass
        if content.mass <= least:
            content.mass = content.enthalpy = content.mass_change = content.enthalpy_change = 0.0
            content.fraction = content.enthalpy_share = content.v = content.last_v = 0.0
            continue
        content.mass_change = content.mass - content.exchanged_mass
        content.enthalpy_change = content.enthalpy - content.exchanged_enthalpy
        relative = -(content.v_p / content.v + content.v_h) if content.v > 0.0 else 0.0
        content.last_v, content.last_compressibility = content.v, min(relative, 0.9 / node.pressure)
        if content.void == 0.0:
            liquid_compliance += content.mass * content.v * relative
    if node.mass <= least:
        node.mass = node.v = 0.0
    if node.inertance > 0.0:
        node.lag_compliance = _LAGGING_SHARE * liquid_compliance
        node.lag_time = max(2.0 * math.sqrt(node.inertance * liquid_compliance / node.v), 1e-6)
    node.last_temperature, node.last_inflow, node.last_outflow = node.temperature, node.inflow, node.outflow


@kernel
def _count_supplies(s: Record) -> None:
    """Add up what has crossed the network's edge, by the same formula as what it holds."""
    mass = energy = 0.0
    for index in range(s.live_links):
        link = s.links[index]
        start, end = s.nodes[link.start], s.nodes[link.end]
        if link.flow == 0.0 or start.has_given_contents == end.has_given_contents:
            continue
        source = link.start if link.flow > 0.0 else link.end
        inward = link.flow if start.has_given_contents else -link.flow
        share, other = s.nodes[source].carried_share, s.nodes[source].other
        mass += inward
        for species in range(len(s.species)):
            own = s.contents[source, species].enthalpy_share
            energy += inward * (own + share * (s.contents[other, species].enthalpy_share - own))
    s.mass_step = s.extrapolation * s.mass_step + s.implicit_dt * mass
    s.energy_step = s.extrapolation * s.energy_step + s.implicit_dt * energy + s.pump_work
    s.mass_supplied += s.mass_step
    s.energy_supplied += s.energy_step + s.heat_gained


@kernel
def _accept_links(s: Record, tables: Record) -> None:
    for node in s.nodes:
        node.conductance, node.pipes_in = 0.0, 0
    for index in range(s.live_links):
        link = s.links[index]
        if link.kind == HALF_PIPE:
            s.nodes[link.end if link.flow > 0.0 else link.start].pipes_in += 1
        else:
            s.nodes[link.start].conductance += link.start_slope
            s.nodes[link.end].conductance += link.end_slope
        if link.kind == PUMP:
            prime(s, tables, link, s.dt)
        if abs(link.flow) < NEGLIGIBLE:
            link.flow = 0.0
        link.earlier_flow, link.last_flow, link.last_opening = link.last_flow, link.flow, link.opening
        link.friction_flow = link.flow
    for pipe in s.pipes:
        for index in (pipe.inlet, pipe.outlet):
            if pipe.has_waves:
                accept_wave_end(s, s.links[index])
            else:
                accept_half(s, s.links[index])


@kernel
def accept_substep(s: Record, tables: Record) -> None:
    """Let the sub-step that was tried be the last accepted one."""
    _count_supplies(s)
    _accept_links(s, tables)
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.kind == JUNCTION and not node.has_given_pressure:
            lagged = lagged_volume(s, node)
            node.lag_volume = lagged if abs(lagged) > NEGLIGIBLE else 0.0
        node.pressure_change, node.last_pressure = node.pressure - node.last_pressure, node.pressure
        if not node.has_given_contents:
            keep_contents(s, index)
    for valve in s.valves:
        accept_valve(s, valve)
    for chamber in s.chambers:
        accept_chamber(s, chamber)
        chamber.earlier_flow, chamber.last_flow = chamber.last_flow, chamber.throat_flow
    for wall in s.walls:
        wall.temperature += wall.change
    for tank in s.tanks:
        accept_tank(s, tank)
    s.last_dt = s.dt
    s.substeps += 1
