"""Takes in the inputs at the start of a step."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.plants.fluid_network.contents import fill_with, species_enthalpy, update_properties
from coldflow.components.plants.fluid_network.pipes import place_leak
from coldflow.components.plants.fluid_network.records import AMBIENT, BOUNDARY, CHAMBER
from coldflow.components.plants.fluid_network.valves import queue_command, size_links

VACUUM = 0.1
"""A boundary's pressure counts as no less than this, in Pa."""


@kernel
def _set_boundary(s: Record, tables: Record, index: int) -> None:
    node = s.nodes[index]
    p, state = (
        max(s.given[node.key.pressure], VACUUM),
        s.given[node.key.temperature] + s.given[node.key.enthalpy],
    )
    if p != node.pressure or state != node.given_state:
        node.pressure, node.last_pressure, node.given_state = p, p, state
        h = species_enthalpy(s, tables, node.fluid, p, state) if node.key.enthalpy == 0 else state
        fill_with(s, index, node.fluid, h)
        update_properties(s, tables, index)


@kernel
def apply_inputs(s: Record, tables: Record) -> None:
    """Work out all that follows from `s.given` alone."""
    s.acceleration = s.given[tables.acceleration_key]
    s.ambient_temperature = s.given[s.nodes[AMBIENT].key.temperature]
    for index in range(len(s.nodes)):
        if s.nodes[index].kind == BOUNDARY:
            _set_boundary(s, tables, index)
        elif s.nodes[index].kind == CHAMBER and s.nodes[index].v == 0.0:
            s.nodes[index].pressure = s.nodes[index].last_pressure = s.nodes[AMBIENT].pressure
            fill_with(s, index, 0, s.contents[AMBIENT, 0].h)
            update_properties(s, tables, index)
    for tank in s.tanks:
        liquid = s.nodes[tank.liquid]
        liquid.head_per_mass = s.acceleration / tank.area
        liquid.head = liquid.mass * liquid.head_per_mass
    for pipe in s.pipes:
        place_leak(s, pipe)
    size_links(s)


@kernel
def read_inputs(s: Record, tables: Record) -> None:
    """Copy the inputs to the end of `s.given`, and act on any that changed."""
    first, has_changed = len(s.given) - len(s.inputs), False
    for index in range(len(s.inputs)):
        if s.given[first + index] != s.inputs[index]:
            s.given[first + index], has_changed = s.inputs[index], True
    if has_changed:
        apply_inputs(s, tables)
        for valve in s.valves:
            queue_command(s, valve)
