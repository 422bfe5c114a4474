"""Carries each species and its enthalpy with the flows, by implicit upwind differences.

    (m* + γ Σ q) y = m*_k + γ Σ q y_upstream

The sums run over the flows into a node, and y is a species' mass fraction, or that times its enthalpy.
Mass and energy then balance to rounding, however many times a node is flushed in one sub-step.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.sparse import factorise, solve_columns
from coldflow.components.plants.fluid_network.contents import update_properties
from coldflow.components.plants.fluid_network.records import PUMP, TANK_LIQUID


@kernel
def _swept(s: Record, index: int) -> float:
    """Give each species the work of compressing its own volume, as its last state predicts that. Sums them."""
    node = s.nodes[index]
    rise, total = node.pressure - node.base_pressure, 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.base_mass > 0.0:
            squeezed = 1.0 + content.last_compressibility * (node.pressure - node.last_pressure)
            volume = content.base_mass * content.last_v / squeezed
            content.work = volume * rise
            total += volume
        else:
            content.work = 0.0
    return total


@kernel
def share_work(s: Record) -> None:
    """Share out each node's V dp among its species. What their predicted volumes leave over goes by mass."""
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.has_given_contents or node.kind == TANK_LIQUID:
            continue
        left, mass = node.volume - _swept(s, index), node.base_mass
        if node.other != index:
            left, mass = left - _swept(s, node.other), mass + s.nodes[node.other].base_mass
        per_mass = left * (node.pressure - node.base_pressure) / mass
        for species in range(len(s.species)):
            s.contents[index, species].work += per_mass * s.contents[index, species].base_mass
            if node.other != index:
                s.contents[node.other, species].work += per_mass * s.contents[node.other, species].base_mass


@kernel
def _add_stream(s: Record, link: Record, source: int, sink: int, entry: int, mass: float) -> None:
    """Move `mass` kilograms from one node to another."""
    s.nodes[source].mass -= mass
    if s.nodes[sink].has_given_contents:
        return
    s.nodes[sink].mass += mass
    s.mixing[sink] += mass
    if s.nodes[source].has_given_contents:
        for species in range(len(s.species)):
            s.mixed[sink, 2 * species] += mass * s.contents[source, species].fraction
            s.mixed[sink, 2 * species + 1] += mass * s.contents[source, species].enthalpy_share
    else:
        s.mixing[entry] -= mass
    if link.kind == PUMP:
        for species in range(len(s.species)):
            s.mixed[sink, 2 * species + 1] += mass * link.work * s.contents[source, species].fraction
        s.pump_work += mass * link.work


@kernel
def transport(s: Record, tables: Record) -> bool:
    """Find each node's mass, contents and properties from the flows. False if a node would be overdrawn."""
    share_work(s)
    for entry in range(len(s.mixing)):
        s.mixing[entry] = 0.0
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        node.mass = s.mixing[index] = node.base_mass
        node.carried_share = node.other_share
        for species in range(len(s.species)):
            content = s.contents[index, species]
            s.mixed[index, 2 * species] = content.base_mass
            s.mixed[index, 2 * species + 1] = content.base_enthalpy + content.work
    s.pump_work = 0.0
    for index in range(s.live_links):
        link = s.links[index]
        if link.flow == 0.0:
            continue
        is_forward = link.flow > 0.0
        source, sink = (link.start, link.end) if is_forward else (link.end, link.start)
        mass, share = s.implicit_dt * abs(link.flow), s.nodes[source].other_share
        entry = link.end_from_start if is_forward else link.start_from_end
        _add_stream(s, link, source, sink, entry, mass * (1.0 - share))
        if share > 0.0:
            entry = link.end_from_other if is_forward else link.start_from_other
            _add_stream(s, link, s.nodes[source].other, sink, entry, mass * share)
    for index in range(len(s.nodes)):
        if s.nodes[index].has_given_contents or s.mixing[index] <= 0.0:
            s.mixing[index] = 1.0
    factorise(tables, s.mixing)
    solve_columns(tables, s.mixing, s.mixed)
    is_possible = True
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        if node.has_given_contents:
            continue
        for species in range(len(s.species)):
            content = s.contents[index, species]
            content.fraction, content.enthalpy_share = (
                s.mixed[index, 2 * species],
                s.mixed[index, 2 * species + 1],
            )
        update_properties(s, tables, index)
        if node.mass < 0.0:
            is_possible, s.worst = False, index
        node.head = max(node.mass, 0.0) * node.head_per_mass
    return is_possible
