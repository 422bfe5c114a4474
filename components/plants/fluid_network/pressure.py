"""The pressure equation: each node's contents must fill its volume at the sub-step's end.

    v (m* + γ Σ q) = V

m* is the mass that the step's formula starts from, γ its implicit time, q the flows in and v the specific
volume of what then mixes in the node. Each flow is linearised in its two end pressures, and v in the node's
pressure and in what flows in, which gives one sparse system for the corrections of all pressures.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.numerics.sparse import factorise, solve
from coldflow.components.plants.fluid_network.chamber import chamber_balance
from coldflow.components.plants.fluid_network.contents import boiling_on_expansion
from coldflow.components.plants.fluid_network.pipes import half_pipe_law
from coldflow.components.plants.fluid_network.ports import port_volume, share_port
from coldflow.components.plants.fluid_network.pump import pump_law
from coldflow.components.plants.fluid_network.records import (
    CHAMBER,
    CHECK,
    HALF_PIPE,
    IMPOSED,
    JUNCTION,
    PUMP,
    RELIEF,
    TANK_LIQUID,
)
from coldflow.components.plants.fluid_network.restrictions import restriction_law
from coldflow.components.plants.fluid_network.waves import wave_end_law

LOWEST_PRESSURE, _HIGHEST_TRIED = 0.005, 1.3e8
# A correction moves a pressure by no more than this factor.
_MOST_FACTOR = 6.0
# After so many iterations the corrections are damped, and after so many the friction factors are held.
_FREE_ITERATIONS, _FRICTION_ITERATIONS = 2, 4


@kernel
def _apply_laws(s: Record, tables: Record, iteration: int) -> None:
    """Give each link the flow and the slopes of its law, at the pressures being tried."""
    relaxation = 1.0 if iteration <= _FREE_ITERATIONS else 0.4
    for tank in s.tanks:
        if not s.nodes[tank.ullage].has_given_contents:
            share_port(s, tank.ullage, relaxation)
            share_port(s, tank.liquid, relaxation)
    for index in range(s.live_links):
        link = s.links[index]
        if link.kind == IMPOSED:
            link.law_flow = s.given[link.key.demand] * (1.0 - s.given[link.key.blockage])
        elif link.area == 0.0:
            link.law_flow = link.start_slope = link.end_slope = 0.0
        elif link.kind == HALF_PIPE:
            if s.pipes[link.part].has_waves:
                wave_end_law(s, tables, link)
            else:
                half_pipe_law(s, tables, link)
        elif link.kind == PUMP:
            pump_law(s, tables, link)
        else:
            restriction_law(s, tables, link)
    for pipe in s.pipes:
        if pipe.has_waves:
            leak = s.links[pipe.leak]
            leak.law_flow, leak.start_slope, leak.end_slope = pipe.leak_flow, 0.0, 0.0


@kernel
def _volume_in(s: Record, sink: int, source: int, work: float) -> float:
    """The volume of a kilogram from `source`, with a pump's `work`, mixed into a great deal of what `sink` holds."""
    volume = 0.0
    for species in range(len(s.species)):
        brought = s.contents[source, species]
        if brought.v > 0.0:
            there = s.contents[sink, species]
            mixed = there.v + there.v_h * (brought.h + work - there.h) if there.v > 0.0 else brought.v
            volume += brought.fraction * mixed
    return volume


@kernel
def _mix_flows(s: Record) -> None:
    """Sum up, for each node, the flows last tried that still run the same way, and the volume that they bring."""
    for node in s.nodes:
        node.inflow = node.outflow = node.mixed_volume = 0.0
    for index in range(s.live_links):
        link = s.links[index]
        if link.law_flow == 0.0 and link.start_slope == 0.0:
            continue
        is_forward = link.law_flow >= 0.0
        source, sink = (link.start, link.end) if is_forward else (link.end, link.start)
        tried = max(link.flow if is_forward else -link.flow, 0.0)
        s.nodes[source].outflow += tried
        if not s.nodes[sink].has_given_contents:
            share = s.nodes[source].other_share
            volume = _volume_in(s, sink, source, link.work)
            if share > 0.0:
                volume += share * (_volume_in(s, sink, s.nodes[source].other, link.work) - volume)
            link.inflow_volume = volume
            s.nodes[sink].inflow += tried
            s.nodes[sink].mixed_volume += tried * volume


@kernel
def _node_terms(s: Record, index: int) -> tuple[float, float]:
    """A node's own part of the volume residual, and its compliance. `mixed_volume` becomes that of a kilogram."""
    node = s.nodes[index]
    mixed_mass = node.base_mass + s.implicit_dt * node.inflow
    if node.v == 0.0 or mixed_mass <= 0.0:
        node.held_share = 0.0
        return 0.0, 0.0
    volume, by_pressure, by_work = s.implicit_dt * node.mixed_volume, 0.0, 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.v > 0.0:
            gained = content.base_enthalpy + content.work - content.base_mass * content.h
            volume += content.base_mass * content.v + content.v_h * gained
            by_pressure += content.fraction * content.v_p
            by_work += content.fraction * content.v * content.v_h
    if node.other == index and s.nodes[node.row].other == index:
        # The larger mass makes the shorter correction, which comes at the answer from one side.
        held = max(node.volume / node.v, node.mass)
    else:
        held = max(mixed_mass - s.implicit_dt * node.outflow, 0.0)
    per_mass = 1.0 / mixed_mass
    node.mixed_volume, node.held_share = max(volume * per_mass, 0.2 * node.v), held * per_mass
    compliance = -held * min(by_pressure + by_work * node.base_mass * per_mass, 0.01 * by_pressure)
    return node.v * node.base_mass + held * (node.mixed_volume - node.v), compliance


@kernel
def _add_nodes(s: Record, tables: Record) -> None:
    matrix, residual = s.matrix, s.corrections
    for entry in range(len(matrix)):
        matrix[entry] = 0.0
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        residual[index] = 0.0
        if node.kind == CHAMBER:
            residual[index], matrix[index] = chamber_balance(s, tables, s.chambers[node.part])
        elif node.has_given_pressure or node.kind == TANK_LIQUID:
            matrix[index] = 1.0
        else:
            excess, compliance = _node_terms(s, index)
            if node.other != index:
                its_excess, its_compliance = _node_terms(s, node.other)
                excess, compliance = excess + its_excess, compliance + its_compliance
            node.lag_compliance = min(node.lag_compliance, 0.8 * compliance)
            lagging = node.lag_time / (node.lag_time + s.dt)
            residual[index] = excess + lagged_volume(s, node) - node.volume
            matrix[index] = compliance - lagging * node.lag_compliance
        # A soft node's volume changes a great deal with a small change of pressure.
        node.tolerance = 0.1 * s.tolerance * min(node.pressure, 30.0 * node.volume / matrix[index])


@kernel
def lagged_volume(s: Record, node: Record) -> float:
    """The volume by which a liquid has yet to be compressed: dw/dt = K dp/dt - w/τ, by backward Euler."""
    compressed = node.lag_compliance * (node.pressure - node.last_pressure)
    # A liquid stiffens as it is compressed, and the part that lags must never outweigh the whole.
    behind = node.lag_volume + compressed / (1.0 + 50.0 * abs(compressed) / node.volume)
    return float(behind * node.lag_time / (node.lag_time + s.dt))


@kernel
def _sink_volume(s: Record, link: Record, sink: int, tried: float, upstream_v: float) -> float:
    """The volume that more inflow makes in `sink`. The flow already tried counts at the node's own volume."""
    node = s.nodes[sink]
    if node.has_given_pressure:
        return 0.0
    if node.kind == CHAMBER:
        return float(link.inflow_volume)
    if node.held_share == 0.0:
        return float(node.v if node.v > 0.0 else link.inflow_volume)
    volume = max(
        node.v + node.held_share * (link.inflow_volume - node.mixed_volume), 0.05 * min(node.v, upstream_v)
    )
    s.corrections[node.row] += s.implicit_dt * tried * (node.v - volume)
    return float(volume)


@kernel
def _add_links(s: Record) -> None:
    matrix, residual, dt = s.matrix, s.corrections, s.implicit_dt
    for index in range(s.live_links):
        link = s.links[index]
        if link.law_flow == 0.0 and link.start_slope == 0.0:
            link.start_volume = link.end_volume = 0.0
            continue
        start, end = s.nodes[link.start], s.nodes[link.end]
        is_forward = link.law_flow >= 0.0
        source, tried = (link.start, link.flow) if is_forward else (link.end, -link.flow)
        v = port_volume(s, source)
        freed = 0.0 if s.nodes[source].has_given_pressure else v
        made = _sink_volume(s, link, link.end if is_forward else link.start, max(tried, 0.0), v)
        link.start_volume, link.end_volume = (freed, made) if is_forward else (made, freed)
        if start.head_per_mass + end.head_per_mass > 0.0:
            # A tank's level follows the flow, which matters where little else resists it.
            feedback = dt * (link.start_slope * start.head_per_mass + link.end_slope * end.head_per_mass)
            link.law_flow = (link.law_flow + feedback * link.flow) / (1.0 + feedback)
            link.start_slope, link.end_slope = (
                link.start_slope / (1.0 + feedback),
                link.end_slope / (1.0 + feedback),
            )
        at_start, at_end = dt * link.start_volume, dt * link.end_volume
        residual[start.row] -= at_start * link.law_flow
        residual[end.row] += at_end * link.law_flow
        matrix[start.row] += at_start * link.start_slope
        matrix[link.backward_entry] -= at_start * link.end_slope
        matrix[end.row] += at_end * link.end_slope
        matrix[link.forward_entry] -= at_end * link.start_slope


@kernel
def corrected_flow(s: Record, link: Record) -> float:
    """A link's flow once the pressures have had their corrections."""
    start, end = s.corrections[s.nodes[link.start].row], s.corrections[s.nodes[link.end].row]
    return float(link.law_flow + link.start_slope * start - link.end_slope * end)


@kernel
def find_corrections(s: Record, tables: Record, iteration: int) -> float:
    """Solve for the corrections. Gives the largest over its tolerance, and notes its node in `s.worst`."""
    _apply_laws(s, tables, iteration)
    _mix_flows(s)
    _add_nodes(s, tables)
    _add_links(s)
    factorise(tables, s.matrix)
    solve(tables, s.matrix, s.corrections)
    largest = 0.0
    for index in range(len(s.nodes)):
        if (
            s.corrections[index] != 0.0
            and not abs(s.corrections[index]) <= largest * s.nodes[index].tolerance
        ):
            largest, s.worst = abs(s.corrections[index]) / s.nodes[index].tolerance, index
            if not largest < math.inf:
                return math.inf
    for index in range(s.live_links):
        link = s.links[index]
        change = abs(corrected_flow(s, link) - link.flow)
        allowed = 3.0 * s.tolerance * abs(link.flow) + 0.1 * link.least_flow + 1e-30
        if change > largest * allowed:
            largest, s.worst = (
                change / allowed,
                link.start if s.nodes[link.end].has_given_pressure else link.end,
            )
    return largest


@kernel
def is_filled(s: Record, slack: float) -> bool:
    """Whether each junction's contents fill it, but for the share `slack` and what a little pressure would mend."""
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.kind == JUNCTION and not node.has_given_pressure:
            residual = node.mass * node.v + lagged_volume(s, node) - node.volume
            mended = 10.0 * s.tolerance * node.pressure * node.mass * node.compressibility
            if abs(residual) > mended + slack * node.volume:
                return False
    return True


@kernel
def _damping(s: Record) -> float:
    """The share of the corrections to take. One that turns back halves its node's reach, as bisection would."""
    share = 1.0
    for index in range(len(s.nodes)):
        node, correction = s.nodes[index], s.corrections[index]
        if abs(correction) > node.tolerance:
            if correction * node.correction < 0.0 and abs(node.correction) > node.tolerance:
                node.reach = min(node.reach, 0.5 * abs(node.correction))
            else:
                node.reach *= 1.4
            share = min(share, node.reach / abs(correction))
    return share


@kernel
def _boiling_limit(s: Record, tables: Record, index: int) -> float:
    """Just below where a liquid in a node would start to boil, and so stop being stiff."""
    p, limit = s.nodes[index].pressure, 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.void == 0.0 and content.fraction * content.v > 1e-3 * s.nodes[index].v:
            limit = max(limit, (1.0 - 1e-6) * min(boiling_on_expansion(s, tables, index, species, 1.2), p))
    return limit


@kernel
def correct(s: Record, tables: Record, iteration: int) -> None:
    """Take the corrections: all of them for the flows, so that masses balance, and a safe part for the pressures."""
    for index in range(s.live_links):
        link = s.links[index]
        link.flow = corrected_flow(s, link)
        if link.flow < 0.0 and (link.kind == CHECK or link.kind == RELIEF) and s.given[link.key.stuck] < 0.0:
            link.flow = 0.0
        if iteration < _FRICTION_ITERATIONS:
            link.friction_flow = link.flow
    for chamber in s.chambers:
        chamber.throat_flow += chamber.throat_slope * s.corrections[chamber.node]
    share = _damping(s) if iteration >= _FREE_ITERATIONS else 1.0
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.kind == TANK_LIQUID:
            node.pressure = s.nodes[node.row].pressure
        elif not node.has_given_pressure:
            p = node.pressure
            lowest, highest = max(p / _MOST_FACTOR, LOWEST_PRESSURE), min(p * _MOST_FACTOR, _HIGHEST_TRIED)
            if node.quality < 1.0 and s.corrections[index] < -100.0 * node.tolerance:
                lowest = max(lowest, _boiling_limit(s, tables, index))
            node.pressure = clamp(p + share * s.corrections[index], lowest, highest)
            node.correction = node.pressure - p
