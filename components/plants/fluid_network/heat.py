"""Heat between a node's contents and its wall, by convection and boiling, and among its own species."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.conduction import advance_slab, face_response, outer_conductance
from coldflow.components.elements.convection import TEXTBOOK_CONVECTION, dittus_boelter, vessel_nusselt
from coldflow.components.elements.pool_boiling import boiling_curve
from coldflow.components.elements.wall import exchanged_heat, heat_wall, wall_energy
from coldflow.components.media.two_phase_properties import saturation
from coldflow.components.plants.fluid_network.contents import main_species
from coldflow.components.plants.fluid_network.exchange import add_heat, film, heat_capacity, rayleigh
from coldflow.components.plants.fluid_network.records import JUNCTION, NONE, TANK_LIQUID, ULLAGE

# Assumed: the time in which gases that share a node, or liquids that do, come to one temperature.
_MIXING_TIME = 0.01


@kernel
def specific_energy(s: Record, tables: Record, wall: Record, t: float) -> tuple[float, float]:
    """What a kilogram of a wall holds at the temperature `t`, and its specific heat there."""
    if wall.material == NONE:
        return t * s.given[wall.key.heat_capacity], s.given[wall.key.heat_capacity]
    return wall_energy(wall.shares, tables.wall_energies, t)


@kernel
def warmed_wall(s: Record, tables: Record, wall: Record, t: float, heat: float) -> float:
    """The temperature of a wall that was at `t`, once each kilogram has gained `heat` joules."""
    energy, capacity = specific_energy(s, tables, wall, t)
    if wall.material == NONE:
        return t + heat / capacity
    return heat_wall(wall.shares, tables.wall_energies, energy, t, capacity, heat)[1]


@kernel
def _convection(s: Record, tables: Record, wall: Record, difference: float) -> float:
    """H of natural convection, or in a pipe or a fitting that of the flow through it, if that is greater."""
    node, fluid = s.nodes[wall.node], film(s, tables, wall.node)
    nusselt = vessel_nusselt(rayleigh(s, fluid, difference, wall.length))
    if node.kind == JUNCTION:
        reynolds = 4.0 * node.inflow / (math.pi * wall.length * fluid.mu)
        nusselt = max(nusselt, dittus_boelter(reynolds, fluid.mu * fluid.cp / fluid.k, TEXTBOOK_CONVECTION))
    return float(nusselt * fluid.k / wall.length)


@kernel
def _inner_flux(s: Record, tables: Record, wall: Record, t: float) -> tuple[float, float]:
    """The heat flux from a face at `t` into the node, and its slope.

    Above the boiling point, the boiling curve adds to convection where liquid touches the wall, and replaces it
    under a film of vapour. It counts for the liquid's share of the volume, and fades toward the critical pressure.
    """
    node = s.nodes[wall.node]
    difference = t - node.temperature
    if wall.key.heat_transfer != 0:
        return s.given[wall.key.heat_transfer] * difference, s.given[wall.key.heat_transfer]
    coefficient, species = _convection(s, tables, wall, difference), main_species(s, wall.node)
    content, table = s.contents[wall.node, species], s.species[species].table
    may_boil = 4.0 * content.cp * (t - content.t) > max(content.hl - content.h, 0.0)
    if may_boil and content.quality < 1.0 and table != NONE and node.kind != ULLAGE:
        fluid = tables.fluids[table]
        share = min(10.0 * (0.99 - node.pressure / fluid.critical_pressure), 1.0)
        share *= 1.0 if node.kind == TANK_LIQUID else 1.0 - node.void
        sat = saturation(fluid, node.pressure)
        if share > 0.0 and t > sat.t:
            flux, slope, wet = boiling_curve(fluid, sat, t - sat.t)
            coefficient *= 1.0 - share * (1.0 - wet)
            return coefficient * difference + share * flux, coefficient + share * slope
    return coefficient * difference, coefficient


@kernel
def exchange_with_wall(s: Record, tables: Record, wall: Record) -> None:
    """Pass heat from the surroundings to a wall, and from the wall to its node. One with a conductivity is a slab."""
    node, key = s.nodes[wall.node], wall.key
    capacity = wall.mass * specific_energy(s, tables, wall, wall.temperature)[1]
    outer = s.given[key.outer_heat_transfer]
    outer += s.given[key.lost_vacuum] * s.given[key.lost_vacuum_heat_transfer]
    excess, face_share = 0.0, 1.0
    if wall.resistance > 0.0:
        if wall.tried_after != s.substeps:  # its last try was accepted
            advance_slab(wall.slab)
            wall.tried_after = s.substeps
        outer = outer_conductance(outer, wall.resistance)
        excess, face_share = face_response(wall.slab, s.dt * wall.area / (wall.resistance * capacity), 0.0)
    leak, outer = wall.leak_share * s.given[key.heat_leak] * s.dt, outer * wall.area * s.dt
    difference = s.ambient_temperature - wall.temperature - leak / capacity
    gained = leak + exchanged_heat(outer, difference, capacity, math.inf)
    given, held = 0.0, capacity + outer
    if node.v > 0.0 and node.mass > 0.0:
        flux, slope = _inner_flux(s, tables, wall, wall.temperature + excess)
        reach = s.given[key.heat_transfer_factor] * wall.area * s.dt
        per_joule = 1.0 / held + (1.0 / face_share - 1.0) / capacity + 1.0 / heat_capacity(s, node)
        given = reach * (flux + slope * gained / capacity) / (1.0 + reach * slope * per_joule)
        add_heat(s, wall.node, given)
        s.heat_gained += given
    # The surroundings make up a share of what the wall gives.
    kept = gained - given * capacity / held
    wall.slab.warming = -given / capacity
    wall.change = warmed_wall(s, tables, wall, wall.temperature, kept / wall.mass) - wall.temperature


@kernel
def _phase_capacity(node: Record, content: Record, is_gas: bool) -> float:
    """The heat capacity of a species' gas, or of its liquid.

    Vapour that fogs in a colder pressurant only cools as its partial pressure falls. By Clausius and Clapeyron's
    equation, the latent heat L then adds L² / (R T²) to its specific heat.
    """
    if content.v == 0.0:
        return 0.0
    if not is_gas:
        return float(content.mass * (1.0 - content.quality) * content.cp)
    cp = content.cp
    if 0.5 < content.quality < 1.0 and content.t > node.temperature:
        fog = (content.hg - content.hl) ** 2 / (node.pressure * content.v * content.t)
        cp += (1.0 - content.pressure_share) * fog
    return float(content.mass * content.quality * cp)


@kernel
def even_out(s: Record, index: int) -> None:
    """Draw a node's gases toward one temperature, and its liquids toward another."""
    node, share = s.nodes[index], s.dt / (s.dt + _MIXING_TIME)
    for is_gas in (False, True):
        total = heat = 0.0
        count = 0
        for species in range(len(s.species)):
            content = s.contents[index, species]
            capacity = _phase_capacity(node, content, is_gas)
            total, heat, count = total + capacity, heat + capacity * content.t, count + (capacity > 0.0)
        for species in range(len(s.species) if count > 1 else 0):
            content = s.contents[index, species]
            capacity = _phase_capacity(node, content, is_gas)
            content.base_enthalpy += share * capacity * (heat / total - content.t)
