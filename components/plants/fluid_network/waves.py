"""Water hammer by the method of characteristics, with discrete vapour cavities (Wylie and Streeter).

Along dx/dt = ±a, the characteristic C± = p ± B q changes only by friction and gravity, where B = a/A and
q is the mass flow. Each end of the pipe enters the network's pressure equation as p = C ∓ B q.

All pipes share one grid step: the shortest time that a wave takes over one reach. A pipe's travel time is
rarely a whole number of those, and the rest is an interpolation in its last reach, so no wave speed is altered.
A pipe has waves only while liquid fills it. Before and after, it follows `pipes.py`.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.media.equilibrium import SMOOTH, liquid_sound_speed
from coldflow.components.numerics.interpolation import clamp, lerp
from coldflow.components.plants.fluid_network.contents import main_species, node_vapour_pressure
from coldflow.components.plants.fluid_network.pipes import (
    choke,
    friction_factor_at,
    laminar_resistance,
    local_loss,
    quadratic_flow,
)
from coldflow.components.plants.fluid_network.ports import port_pressure, port_volume, stream
from coldflow.components.plants.fluid_network.records import AMBIENT, NONE
from coldflow.components.plants.fluid_network.restrictions import LAMINAR_DROP
from coldflow.components.plants.fluid_network.status import GRID_TOO_FINE

# Waves start once less than the first share of the pipe is gas, and stop once more than the second is.
_FULL, _NOT_FULL = 1e-6, 0.02
_MOST_CAVITY = 0.2
# A cavity's pressure lies a little above the vapour pressure, so that the nodes beside it stay liquid.
_CAVITY_MARGIN = 1.02
# Shares of the pipe's impedance and of its dynamic pressure, which bound the flow from a cavity to a lower pressure.
_CAVITY_IMPEDANCE, _CAVITY_LOSS = 1e-4, 0.05
_ASSUMED_SPEED = 1500.0


@kernel
def _speed(s: Record, tables: Record, pipe: Record) -> float:
    node = s.nodes[pipe.node]
    if s.given[pipe.key.wave_speed] > 0.0:
        return float(s.given[pipe.key.wave_speed])
    if node.void >= _FULL:
        return _ASSUMED_SPEED
    species = main_species(s, pipe.node)
    if s.species[species].table == NONE:
        return float(s.given[s.species[species].key.sound_speed])
    return liquid_sound_speed(
        tables.fluids[s.species[species].table], node.pressure, s.contents[pipe.node, species].h
    )


@kernel
def choose_grid_step(s: Record, tables: Record) -> None:
    """Set the time between the grid's instants."""
    s.grid_step = math.inf
    for pipe in s.pipes:
        if pipe.wants_waves:
            s.grid_step = min(
                s.grid_step, s.given[pipe.key.length] / (_speed(s, tables, pipe) * pipe.least_reaches)
            )


@kernel
def _arriving(s: Record, link: Record) -> float:
    return lerp(link.arrived, link.arriving, (s.grid_phase + s.dt) / s.grid_step)


@kernel
def wave_end_law(s: Record, tables: Record, link: Record) -> None:
    """The flow between a pipe's end and the node there, from the characteristic that arrives."""
    pipe = s.pipes[link.part]
    is_outlet = link.start == pipe.node
    outside = link.end if is_outlet else link.start
    p, impedance = port_pressure(s.nodes[outside]), pipe.impedance
    loss = 0.5 * local_loss(s, pipe, link) * s.nodes[pipe.node].v / pipe.area**2
    leaving = quadratic_flow(_arriving(s, link) - p - impedance * link.cavity / s.dt, loss, impedance)
    cavity_loss = loss + 0.5 * _CAVITY_LOSS * s.nodes[pipe.node].v / pipe.area**2
    from_cavity = quadratic_flow(pipe.vapour_pressure - p, cavity_loss, _CAVITY_IMPEDANCE * impedance)
    if from_cavity > leaving:
        leaving, loss, impedance = from_cavity, cavity_loss, _CAVITY_IMPEDANCE * impedance
    link.law_flow = leaving if is_outlet else -leaving
    link.start_slope = link.end_slope = 1.0 / (2.0 * loss * abs(leaving) + impedance)
    link.least_flow = pipe.area * math.sqrt(LAMINAR_DROP * p / port_volume(s, pipe.node))
    if leaving < 0.0:
        choke(link, stream(s, tables, outside, SMOOTH), not is_outlet)


@kernel
def accept_wave_end(s: Record, link: Record) -> None:
    """Keep the pressure at a pipe's end, and grow or shrink its cavity."""
    pipe = s.pipes[link.part]
    arriving, leaving = _arriving(s, link), link.flow if link.start == pipe.node else -link.flow
    closed = arriving - pipe.impedance * (leaving + link.cavity / s.dt)
    link.end_pressure = max(closed, pipe.vapour_pressure)
    link.cavity = (link.end_pressure - closed) * s.dt / pipe.impedance


@kernel
def _draw_leak(s: Record, pipe: Record) -> None:
    """Lower the characteristics that reach the two points beside a leak, by the wave that it sends each way."""
    pipe.leak_flow = 0.0
    conductance = s.links[pipe.leak].area * math.sqrt(2.0 / s.nodes[pipe.node].v)
    if conductance == 0.0:
        return
    place = clamp(
        s.given[pipe.key.leak_position] * (pipe.reaches + pipe.extra_delay), 1.0, pipe.reaches - 1.0
    )
    for j in range(int(place), min(int(place) + 2, pipe.reaches)):
        point, share = s.points[pipe.first + j], conductance * (1.0 - abs(j - place))
        excess = 0.5 * (point.forward + point.backward) - s.nodes[AMBIENT].pressure - point.cavity
        point.leak_drop = 0.0
        if share > 0.0 and excess > 0.0:
            leaked = quadratic_flow(excess, 1.0 / (share * share), 0.5 * pipe.impedance)
            point.leak_drop = 0.5 * pipe.impedance * leaked
            pipe.leak_flow += leaked


@kernel
def _after_friction(wave: float, turbulent: float, laminar: float) -> float:
    """What is left of B q after one reach, which loses the share `turbulent` |B q| or else `laminar`."""
    return wave * (1.0 - min(max(turbulent * abs(wave), laminar), 1.0))


@kernel
def _send(s: Record, pipe: Record) -> tuple[float, float]:
    """Solve each point of the grid, and send its characteristics on. Gives the highest pressure and all cavities."""
    node, inlet, outlet = s.nodes[pipe.node], s.links[pipe.inlet], s.links[pipe.outlet]
    count, boiling = pipe.reaches, pipe.vapour_pressure
    points, reach = s.points[pipe.first : pipe.first + count + 1], s.given[pipe.key.length] / count
    factor = friction_factor_at(s, pipe, pipe.friction_flow, node.viscosity)
    turbulent = 0.5 * factor * reach / s.given[pipe.key.bore] * node.v / (pipe.area * pipe.impedance) ** 2
    laminar = laminar_resistance(s, pipe, node.viscosity, node.v) * reach / pipe.impedance
    weight = s.acceleration * s.given[pipe.key.rise] / (node.v * count)
    _draw_leak(s, pipe)
    p = inlet.end_pressure
    total, highest, waves, cavities = p, p, abs(p - points[0].backward), 0.0
    forward = p + _after_friction(p - points[0].backward, turbulent, laminar) - weight
    for j in range(1, count):
        point = points[j]
        liquid = 0.5 * (point.forward + point.backward) - point.cavity - point.leak_drop
        p = max(liquid, boiling)
        behind, ahead = point.forward - p, p - point.backward
        point.forward, point.cavity, point.leak_drop = forward, p - liquid, 0.0
        points[j - 1].backward = p - _after_friction(behind, turbulent, laminar) + weight
        forward = p + _after_friction(ahead, turbulent, laminar) - weight
        total, highest, waves, cavities = (
            total + p,
            max(highest, p),
            waves + abs(ahead),
            cavities + p - liquid,
        )
    p = outlet.end_pressure
    points[count - 1].backward = p - _after_friction(points[count].forward - p, turbulent, laminar) + weight
    pipe.mean_pressure, pipe.friction_flow = (total + p) / (count + 1), waves / (count * pipe.impedance)
    backward = points[0].backward
    inlet.arrived, inlet.arriving = inlet.arriving, lerp(backward, pipe.backward_before, pipe.extra_delay)
    outlet.arrived, outlet.arriving = outlet.arriving, lerp(forward, pipe.forward_before, pipe.extra_delay)
    points[0].backward, points[count].forward = inlet.arriving, outlet.arriving
    pipe.forward_before, pipe.backward_before = forward, backward
    return max(highest, p), inlet.cavity + outlet.cavity + 2.0 * cavities * s.grid_step / pipe.impedance


@kernel
def _start_waves(s: Record, tables: Record, pipe: Record) -> None:
    """Lay the grid over the lumped pipe's pressures and flow."""
    node, inlet, outlet = s.nodes[pipe.node], s.links[pipe.inlet], s.links[pipe.outlet]
    speed = _speed(s, tables, pipe)
    steps = max(s.given[pipe.key.length] / (speed * s.grid_step), 2.0)
    if steps + 2.0 > pipe.most_points:
        s.warning, s.slow_length, s.slow_speed = GRID_TOO_FINE, s.given[pipe.key.length], speed
        return
    pipe.reaches = int(steps + 1e-9)
    pipe.extra_delay, pipe.impedance = max(steps - pipe.reaches, 0.0), speed / pipe.area
    pipe.vapour_pressure = _CAVITY_MARGIN * node_vapour_pressure(s, tables, pipe.node)
    dynamic = 0.5 * node.v / pipe.area**2
    entering = (
        local_loss(s, pipe, inlet) * dynamic * inlet.flow * abs(inlet.flow) if inlet.area > 0.0 else 0.0
    )
    leaving = local_loss(s, pipe, outlet) * dynamic * outlet.flow * abs(outlet.flow)
    first, last = port_pressure(s.nodes[inlet.start]) - entering, port_pressure(s.nodes[outlet.end]) + leaving
    inlet.end_pressure = max(first if inlet.area > 0.0 else node.pressure, pipe.vapour_pressure)
    outlet.end_pressure = max(last, pipe.vapour_pressure)
    inlet.cavity = outlet.cavity = 0.0
    pipe.friction_flow = 0.5 * (abs(inlet.flow) + abs(outlet.flow))
    for j in range(pipe.reaches + 1):
        point, along = s.points[pipe.first + j], j / pipe.reaches
        p, q = lerp(inlet.end_pressure, outlet.end_pressure, along), lerp(inlet.flow, outlet.flow, along)
        point.forward, point.backward, point.cavity = p + pipe.impedance * q, p - pipe.impedance * q, 0.0
    inlet.arriving = pipe.backward_before = s.points[pipe.first].backward
    outlet.arriving = pipe.forward_before = s.points[pipe.first + pipe.reaches].forward
    if s.pipes_with_waves == 0:
        s.grid_phase = 0.0
    pipe.has_waves, node.has_given_pressure, s.pipes_with_waves = 1, 1, s.pipes_with_waves + 1
    _send(s, pipe)


@kernel
def _stop_waves(s: Record, pipe: Record) -> None:
    """Go on as a lumped pipe. Liquid that the waves had packed into it comes out over the node's lag."""
    node = s.nodes[pipe.node]
    pipe.has_waves, node.has_given_pressure, s.pipes_with_waves = 0, 0, s.pipes_with_waves - 1
    node.lag_volume = min(node.volume - node.mass * node.v, 1e-3 * node.volume)
    for link in (s.links[pipe.inlet], s.links[pipe.outlet]):
        link.column_flow, link.column_change = link.flow, 0.0
        link.last_inertia_drop = link.earlier_inertia_drop = 0.0


@kernel
def advance_waves(s: Record, tables: Record, is_grid_instant: bool) -> None:
    """Take each pipe's grid one instant on if it is time, and start or stop its waves as it fills or empties."""
    if is_grid_instant:
        s.grid_phase = 0.0
    for pipe in s.pipes:
        node = s.nodes[pipe.node]
        if pipe.has_waves and is_grid_instant:
            highest, cavities = _send(s, pipe)
            boiling = node_vapour_pressure(s, tables, pipe.node)
            pipe.vapour_pressure = _CAVITY_MARGIN * boiling
            is_liquid = s.contents[pipe.node, main_species(s, pipe.node)].quality == 0.0
            if (
                node.void > _NOT_FULL
                or not is_liquid
                or cavities > _MOST_CAVITY * node.mass
                or boiling > highest
            ):
                _stop_waves(s, pipe)
        elif not pipe.has_waves and (is_grid_instant or s.pipes_with_waves == 0) and _is_ready(s, pipe):
            _start_waves(s, tables, pipe)


@kernel
def _is_ready(s: Record, pipe: Record) -> bool:
    """Whether it should have waves: liquid fills it, and no gas is about to flow in."""
    node, inlet, outlet = s.nodes[pipe.node], s.links[pipe.inlet], s.links[pipe.outlet]
    if not pipe.wants_waves or node.void >= _FULL or abs(node.lag_volume) > 1e-4 * node.volume:
        return False
    at_inlet = inlet.flow <= 0.0 or port_volume(s, inlet.start) < 1.1 * node.v
    return bool(at_inlet and (outlet.flow >= 0.0 or port_volume(s, outlet.end) < 1.1 * node.v))
