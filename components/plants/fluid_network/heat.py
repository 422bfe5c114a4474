"""Heat between a node's contents and its wall, and among its own species.

Each exchange is worked out from the last accepted state, damped as backward Euler would damp it, and added to
what the sub-step starts from.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.convection import LAMINAR_NUSSELT, TEXTBOOK_CONVECTION, dittus_boelter
from coldflow.components.elements.wall import exchanged_heat
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.plants.fluid_network.records import JUNCTION, NONE

# Assumed: the time in which gases that share a node, or liquids that do, come to one temperature.
_MIXING_TIME = 0.01


@kernel
def add_heat(s: Record, index: int, heat: float) -> None:
    """Warm a node's species alike with `heat` joules."""
    per_capacity = heat / s.nodes[index].cp
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.v > 0.0:
            content.base_enthalpy += per_capacity * content.fraction * content.cp


@kernel
def heat_capacity(s: Record, node: Record) -> float:
    """That of a node's contents, with what flows through it in the sub-step."""
    return float(node.cp * (node.mass + (s.dt * node.inflow if node.kind == JUNCTION else 0.0)))


@kernel
def rayleigh(s: Record, node: Record, difference: float, length: float) -> float:
    """Ra = a β |ΔT| L³ ρ² cp / (μ k) of a node's contents."""
    buoyancy = s.acceleration * abs(node.expansivity * difference) * length**3
    return float(buoyancy * node.cp / (node.v * node.v * node.viscosity * node.conductivity))


@kernel
def inner_coefficient(s: Record, wall: Record) -> float:
    """H in W/(m² K): the greatest of conduction, Nu = 0.13 Ra^(1/3) (McAdams), and in a pipe Dittus and Boelter's."""
    node, key = s.nodes[wall.node], wall.key
    if key.heat_transfer != 0:
        return float(s.given[key.heat_transfer] * s.given[key.heat_transfer_factor])
    natural = 0.13 * math.pow(rayleigh(s, node, wall.temperature - node.temperature, wall.length), 1.0 / 3.0)
    nusselt = max(natural, LAMINAR_NUSSELT)
    if node.kind == JUNCTION:
        reynolds = 4.0 * node.inflow / (math.pi * wall.length * node.viscosity)
        prandtl = node.viscosity * node.cp / node.conductivity
        nusselt = max(nusselt, dittus_boelter(reynolds, prandtl, TEXTBOOK_CONVECTION))
    return float(s.given[key.heat_transfer_factor] * nusselt * node.conductivity / wall.length)


@kernel
def wall_capacity(s: Record, tables: Record, wall: Record) -> float:
    """In J/K."""
    if wall.material == NONE:
        return float(wall.mass * s.given[wall.key.heat_capacity])
    energies = tables.wall_energies
    kelvin = int(clamp(wall.temperature, 0.0, len(energies) - 2.0))
    return float(wall.mass * (energies[kelvin + 1, wall.material] - energies[kelvin, wall.material]))


@kernel
def exchange_with_wall(s: Record, tables: Record, wall: Record) -> None:
    """Pass heat from the surroundings to a wall, and from the wall to its node."""
    node, capacity = s.nodes[wall.node], wall_capacity(s, tables, wall)
    outer = s.given[wall.key.outer_heat_transfer] * wall.area * s.dt
    gained = exchanged_heat(outer, s.ambient_temperature - wall.temperature, capacity, math.inf)
    given = 0.0
    if node.v > 0.0 and node.mass > 0.0:
        inner = inner_coefficient(s, wall) * wall.area * s.dt
        difference = wall.temperature + gained / capacity - node.temperature
        given = exchanged_heat(inner, difference, capacity, heat_capacity(s, node))
        add_heat(s, wall.node, given)
    wall.change = (gained - given) / capacity
    s.heat_gained += given


@kernel
def even_out(s: Record, index: int) -> None:
    """Draw a node's gases toward one temperature, and its liquids toward another."""
    for quality in (0.0, 1.0):
        capacity = heat = 0.0
        count = 0
        for species in range(len(s.species)):
            content = s.contents[index, species]
            if content.v > 0.0 and content.quality == quality:
                capacity, heat = (
                    capacity + content.mass * content.cp,
                    heat + content.mass * content.cp * content.t,
                )
                count += 1
        for species in range(len(s.species) if count > 1 and capacity > 0.0 else 0):
            content = s.contents[index, species]
            if content.v > 0.0 and content.quality == quality:
                share = s.dt / (s.dt + _MIXING_TIME)
                content.base_enthalpy += share * content.mass * content.cp * (heat / capacity - content.t)
