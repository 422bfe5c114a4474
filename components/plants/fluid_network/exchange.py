"""What every exchange of heat with a node's contents needs: their properties, their capacity and a way in.

Each exchange starts from the last accepted state and what earlier exchanges of the same sub-step added to it. It is
damped as backward Euler would damp it, so none overshoots, and is added to what the sub-step starts from.
"""

from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.media.two_phase_properties import liquid, saturation, vapour
from coldflow.components.numerics.interpolation import lerp
from coldflow.components.plants.fluid_network.records import JUNCTION, TANK_LIQUID, ULLAGE


class Film(NamedTuple):
    """The fluid that convection sees: density, heat capacity, viscosity, conductivity and expansion coefficient."""

    rho: float
    cp: float
    mu: float
    k: float
    beta: float


@kernel
def film(s: Record, tables: Record, index: int) -> Film:
    """A node's own properties, but for a species that boils, whose would leap at the dome's edge.

    That counts as its vapour in an ullage, as its liquid below, and elsewhere as both by their volumes.
    """
    node, boiling, share = s.nodes[index], 0, 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.v > 0.0 and 0.0 < content.quality < 1.0 and content.fraction > share:
            boiling, share = species, content.fraction
    if share == 0.0:
        return Film(1.0 / node.v, node.cp, node.viscosity, node.conductivity, node.expansivity)
    content, fluid = s.contents[index, boiling], tables.fluids[s.species[boiling].table]
    sat = saturation(fluid, content.pressure_share * node.pressure)
    wet, dry = liquid(fluid, sat, sat.hl), vapour(fluid, sat, sat.hg)
    void = 1.0 if node.kind == ULLAGE else 0.0 if node.kind == TANK_LIQUID else content.void
    rho = lerp(1.0 / wet.v, 1.0 / dry.v, void)
    quality = void / (dry.v * rho)
    # Take the species out of the node's sums, and put it back with these properties.
    volume, new_volume = share * content.v, share * content.pressure_share / rho
    v = max(node.v - volume, 0.0) + new_volume
    others = max(node.v * node.conductivity - volume * wet.k, 0.0)
    conductivity = others + new_volume * lerp(wet.k, dry.k, void)
    beta = lerp(wet.v_h * wet.cp / wet.v, dry.v_h * dry.cp / dry.v, void)
    expansion = node.v * node.expansivity - share * content.v_h * content.cp + new_volume * beta
    fluidity = 1.0 / node.viscosity + share * (quality - content.quality) * (1.0 / sat.mug - 1.0 / sat.mul)
    cp = node.cp + share * quality * (dry.cp - wet.cp)
    return Film(1.0 / v, cp, 1.0 / fluidity, conductivity / v, expansion / v)


@kernel
def rayleigh(s: Record, fluid: Film, difference: float, length: float) -> float:
    """Ra = a β |ΔT| L³ ρ² cp / (μ k), under the network's acceleration a."""
    buoyancy = s.acceleration * abs(fluid.beta * difference) * length**3
    return float(buoyancy * fluid.rho * fluid.rho * fluid.cp / (fluid.mu * fluid.k))


@kernel
def heat_capacity(s: Record, node: Record) -> float:
    """That of a node's contents in J/K, with what flows through a junction in the sub-step.

    A tank's liquid is free to swell. All else may be shut in, so it has cv = cp / (1 + T (β v)² / (cp κ)),
    where κ is -dv/dp at constant entropy.
    """
    if node.kind == TANK_LIQUID:
        return float(node.mass * node.cp)
    ratio = 1.0 + node.temperature * (node.expansivity * node.v) ** 2 / (node.cp * node.compressibility)
    return float(node.cp * (node.mass / ratio + (s.dt * node.inflow if node.kind == JUNCTION else 0.0)))


@kernel
def add_heat(s: Record, index: int, heat: float) -> None:
    """Warm a node's species alike with `heat` joules."""
    per_capacity = heat / s.nodes[index].cp
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.v > 0.0:
            content.base_enthalpy += per_capacity * content.fraction * content.cp


@kernel
def warmed_temperature(s: Record, index: int, capacity: float) -> float:
    """A node's temperature with the heat that this sub-step has added so far. No mass may have moved yet."""
    heat = 0.0
    for species in range(len(s.species)):
        heat += s.contents[index, species].base_enthalpy - s.contents[index, species].enthalpy
    return float(s.nodes[index].temperature + heat / capacity)
