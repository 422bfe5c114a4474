"""Heat and mass within a tank: between its ullage, its surface layer and the bulk of its liquid."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.convection import LAMINAR_NUSSELT
from coldflow.components.elements.wall import exchanged_heat
from coldflow.components.media.equilibrium import boiling_pressure
from coldflow.components.media.two_phase_properties import saturation
from coldflow.components.numerics.interpolation import clamp, lerp
from coldflow.components.plants.fluid_network.heat import add_heat, rayleigh
from coldflow.components.plants.fluid_network.records import NONE

LEAST_PRESSURE_SHARE = 1e-7
_LAYER_DEPTH = 0.01


@kernel
def _move(s: Record, source: int, sink: int, species: int, mass: float, h: float) -> None:
    giver, taker = s.contents[source, species], s.contents[sink, species]
    giver.base_mass, giver.base_enthalpy = giver.base_mass - mass, giver.base_enthalpy - mass * h
    taker.base_mass, taker.base_enthalpy = taker.base_mass + mass, taker.base_enthalpy + mass * h


@kernel
def _separate(s: Record, tank: Record) -> None:
    """Drops fall out of the ullage, and bubbles rise out of the liquid."""
    for species in range(len(s.species)):
        above, below = s.contents[tank.ullage, species], s.contents[tank.liquid, species]
        if above.v > 0.0 and above.quality < 1.0:
            _move(
                s,
                tank.ullage,
                tank.liquid,
                species,
                above.mass * (1.0 - above.quality),
                min(above.h, above.hl),
            )
        if below.v > 0.0 and below.quality > 0.0:
            _move(s, tank.liquid, tank.ullage, species, below.mass * below.quality, max(below.h, below.hg))


@kernel
def _surface_coefficient(s: Record, node: Record, excess: float, diameter: float) -> float:
    """H at a level surface, where `excess` is how much warmer the lower side is (McAdams).

    Nu = 0.15 Ra^(1/3) if that overturns the fluid, and 0.27 Ra^(1/4) if it lies still.
    """
    number = rayleigh(s, node, excess, diameter)
    nusselt = 0.27 * math.sqrt(math.sqrt(number))
    if excess > 0.0:
        nusselt = max(nusselt, 0.15 * math.pow(number, 1.0 / 3.0))
    return float(max(nusselt, LAMINAR_NUSSELT) * node.conductivity / diameter)


@kernel
def _evaporate(
    s: Record, tables: Record, tank: Record, from_layer: float, from_ullage: float, t: float
) -> float:
    """Move mass across a surface that would otherwise be at `t`. Gives the heat that this takes.

    The heat that reaches the surface, through the two conductances in J/K, limits it. So does diffusion through
    a pressurant, by the analogy with the ullage's heat transfer at a Lewis number of 1.
    """
    ullage, liquid = s.nodes[tank.ullage], s.nodes[tank.liquid]
    species = liquid.fluid
    vapour, below = s.contents[tank.ullage, species], s.contents[tank.liquid, species]
    if s.species[species].table == NONE or below.v == 0.0:
        return 0.0
    fluid = tables.fluids[s.species[species].table]
    partial = vapour.pressure_share * ullage.pressure if vapour.v > 0.0 else 0.0
    boiling = boiling_pressure(fluid, t)
    sat = saturation(fluid, 0.5 * (boiling + partial))
    latent = sat.hg - sat.hl
    per_kelvin = latent / (sat.t * (sat.vg - sat.vl))
    per_density = fluid.gas_constant * ullage.temperature
    diffusion = per_density * ullage.cp / (ullage.v * from_ullage) * (1.0 - partial / ullage.pressure)
    filling = 1.4 * per_density / (ullage.mass * ullage.v)
    mass = (boiling - partial) / (per_kelvin * latent / (from_layer + from_ullage) + diffusion + filling)
    mass = clamp(mass, -0.5 * vapour.base_mass, 0.5 * below.base_mass)
    h_vapour = sat.hg if mass > 0.0 else vapour.h
    _move(s, tank.liquid, tank.ullage, species, mass, h_vapour)
    heat = mass * (h_vapour - below.h)
    below.base_enthalpy += heat
    return float(heat)


@kernel
def _cross_surface(s: Record, tables: Record, tank: Record) -> None:
    ullage, liquid = s.nodes[tank.ullage], s.nodes[tank.liquid]
    diameter, reach = s.given[tank.key.diameter], tank.area * s.dt
    layer = min(_LAYER_DEPTH * tank.area / liquid.v, 0.5 * liquid.mass) * liquid.cp
    bulk, above = liquid.mass * liquid.cp, ullage.mass * ullage.cp
    t_layer = liquid.temperature + tank.layer_heat / layer
    gas_side = _surface_coefficient(s, ullage, t_layer - ullage.temperature, diameter) * reach
    liquid_side = _surface_coefficient(s, liquid, abs(tank.surface_temperature - t_layer), diameter) * reach
    from_ullage, from_layer = gas_side / (1.0 + gas_side / above), liquid_side / (1.0 + liquid_side / layer)
    t_dry = lerp(t_layer, ullage.temperature, from_ullage / (from_ullage + from_layer))
    latent = _evaporate(s, tables, tank, from_layer, from_ullage, t_dry)
    tank.surface_temperature = t_dry - latent / (from_ullage + from_layer)
    add_heat(s, tank.ullage, from_ullage * (tank.surface_temperature - ullage.temperature))
    tank.layer_change = from_layer * (tank.surface_temperature - t_layer)
    excess = (tank.layer_heat + tank.layer_change) / layer
    downward = exchanged_heat(_surface_coefficient(s, liquid, -excess, diameter) * reach, excess, layer, bulk)
    # As the last liquid goes, the layer's heat goes with it.
    downward += (tank.layer_heat + tank.layer_change - downward) * min(
        s.dt * liquid.outflow * liquid.cp / bulk, 1.0
    )
    tank.layer_change -= downward
    add_heat(s, tank.liquid, downward)


@kernel
def exchange_in_tank(s: Record, tables: Record, tank: Record) -> None:
    """Add a sub-step's heat leak and what crosses the surface to what the sub-step starts from."""
    ullage, liquid = s.nodes[tank.ullage], s.nodes[tank.liquid]
    tank.layer_change = 0.0
    least = 1e-6 * ullage.volume
    has_gas, has_liquid = ullage.mass * ullage.v > least, liquid.mass * liquid.v > least
    wet = wetted_share(s, tank) if has_gas else 1.0
    lost = s.given[tank.key.lost_vacuum] * s.given[tank.key.lost_vacuum_heat_transfer] * tank.wall_area * s.dt
    for index, share in ((tank.ullage, 1.0 - wet), (tank.liquid, wet)):
        node = s.nodes[index]
        if share > 0.0 and node.v > 0.0:
            difference = s.ambient_temperature - node.temperature
            heat = share * s.given[tank.key.heat_leak] * s.dt
            heat += exchanged_heat(share * lost, difference, node.mass * node.cp, math.inf)
            add_heat(s, index, heat)
            s.heat_gained += heat
    _separate(s, tank)
    if has_gas and has_liquid:
        _cross_surface(s, tables, tank)
    elif tank.layer_heat != 0.0:
        tank.layer_change = -tank.layer_heat
        add_heat(s, tank.ullage if has_gas else tank.liquid, tank.layer_heat)


@kernel
def wetted_share(s: Record, tank: Record) -> float:
    """The share of the wall that the liquid covers. It wets the floor, and the roof, over the last 1 % of the depth."""
    liquid = s.nodes[tank.liquid]
    fill = clamp(liquid.mass * liquid.v / s.nodes[tank.ullage].volume, 0.0, 1.0)
    side = 4.0 * s.nodes[tank.ullage].volume / s.given[tank.key.diameter]
    ends = min(100.0 * fill, 1.0) + max(100.0 * fill - 99.0, 0.0)
    return float((side * fill + tank.area * ends) / (side + 2.0 * tank.area)) if fill > 1e-6 else 0.0


@kernel
def accept_tank(s: Record, tank: Record) -> None:
    """Keep the layer's heat, find the vapour's partial pressure, and move the line between the two walls."""
    tank.layer_heat += tank.layer_change
    ullage = s.nodes[tank.ullage]
    vapour = s.contents[tank.ullage, s.nodes[tank.liquid].fluid]
    if vapour.v > 0.0 and vapour.quality > 0.0:
        own = vapour.fraction * vapour.v * vapour.void
        others = ullage.v - vapour.fraction * vapour.v
        vapour.pressure_share = max(own / (own + others), LEAST_PRESSURE_SHARE)
    if tank.dry_wall != NONE:
        dry, wet = s.walls[tank.dry_wall], s.walls[tank.wet_wall]
        share = clamp(wetted_share(s, tank), 1e-9, 1.0 - 1e-9)
        wetted = share * tank.wall_mass - wet.mass
        if wetted > 0.0:
            wet.temperature = lerp(wet.temperature, dry.temperature, wetted / (share * tank.wall_mass))
        else:
            dry.temperature = lerp(
                dry.temperature, wet.temperature, -wetted / ((1.0 - share) * tank.wall_mass)
            )
        wet.mass, dry.mass = share * tank.wall_mass, (1.0 - share) * tank.wall_mass
        wet.area, dry.area = share * tank.wall_area, (1.0 - share) * tank.wall_area
