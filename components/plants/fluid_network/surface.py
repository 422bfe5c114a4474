"""Heat and mass across the surface of a tank's liquid.

The surface holds neither, and is saturated at its temperature Ts. So the mass m that evaporates in a sub-step meets

    m L = Gg (Tg - Ts) + Gl (Tl - Ts),    p_sat(Ts) = pv + D m

L is the heat that turns a kilogram of the liquid into vapour. Gg and Gl, in J/K, are the sub-step's conductances to
the ullage at Tg and to the surface layer at Tl. pv is the vapour's partial pressure at the sub-step's end, and D the
resistance of a pressurant to diffusion.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.conduction import face_response
from coldflow.components.elements.convection import level_surface_nusselt
from coldflow.components.media.two_phase_properties import BOILING_ROWS, saturation
from coldflow.components.numerics.interpolation import clamp, lerp
from coldflow.components.plants.fluid_network.exchange import (
    Film,
    add_heat,
    film,
    heat_capacity,
    rayleigh,
    warmed_temperature,
)
from coldflow.components.plants.fluid_network.records import NONE

FALL_TIME = 0.05
"""How long a drop stays in the ullage, in s. Assumed."""

# No gas's pressure rises faster with its density than a monatomic one's, by this ratio of its specific heats.
_STIFFEST_GAS = 5.0 / 3.0
_LONGEST_EXTRAPOLATION = 4.0


@kernel
def _layer(s: Record, tables: Record, tank: Record, area: float) -> tuple[float, float]:
    """Tl and Gl. The liquid is a slab, whose warm top deepens as √t, unless eddies renew it.

    They come from a surface that is colder than the liquid, with H of natural convection, and from a flow q that
    enters by the bottom port or rains down from the top one, with H = `jet_stirring` or `spray_stirring` × q cp / A.
    Warm liquid rises along the wall, so `rising_heat_share` of the wall's heat enters the slab at its top.
    That heat comes from the surroundings, so it does not take the top beyond their temperature.
    """
    liquid, fluid = s.nodes[tank.liquid], film(s, tables, tank.liquid)
    capacity, diameter = heat_capacity(s, liquid), s.given[tank.key.diameter]
    ullage = s.nodes[tank.ullage]
    rain = ullage.mass * max(1.0 - ullage.quality, 0.0) / max(s.last_dt, FALL_TIME)
    swept = s.given[tank.key.jet_stirring] * liquid.inflow + s.given[tank.key.spray_stirring] * rain
    stirred = swept * fluid.cp / tank.area
    chill, overturning = liquid.temperature - tank.surface_temperature, 0.0
    if chill > 0.0:
        overturning = level_surface_nusselt(rayleigh(s, fluid, chill, diameter), True) * fluid.k / diameter
    conductivity, depth = (
        s.given[tank.key.layer_conductivity_factor] * fluid.k,
        liquid.mass / (fluid.rho * area),
    )
    per_capacity = s.dt / (fluid.rho * fluid.cp)
    renewal = (stirred * stirred + overturning * overturning) * per_capacity / conductivity
    excess, share = face_response(tank.layer, conductivity * per_capacity / (depth * depth), renewal)
    t = warmed_temperature(s, tank.liquid, capacity)
    warmed = max(t - liquid.temperature, 0.0)
    room = max((s.ambient_temperature - t - excess) * share, -clamp(excess * share, 0.0, warmed))
    tank.layer.warming = min(s.given[tank.key.rising_heat_share] * warmed, room)
    return t + excess + tank.layer.warming * (1.0 / share - 1.0), share * capacity


@kernel
def _diffusion(ullage: Record, tank: Record, gas: Film, gas_constant: float, transfer: float) -> float:
    """D, in Pa/kg, by Stefan's law, and the analogy with the ullage's heat `transfer` at a Lewis number of 1.

        D = ρ R T cp y / (H A dt)

    R is the vapour's gas constant, and y the logarithmic mean of the pressurant's share of the pressure in the ullage
    and at the surface. While the liquid evaporates, y is the ullage's.
    """
    far, near = 1.0 - tank.vapour_pressure / ullage.pressure, 1.0 - tank.surface_pressure / ullage.pressure
    if far < 1e-12:
        return 0.0
    mean = (near - far) / math.log(near / far) if near > far * (1.0 + 1e-6) else far
    return float(gas.rho * gas_constant * ullage.temperature * gas.cp * mean / transfer)


@kernel
def _evaporate(
    s: Record, fluid: Record, tank: Record, t_dry: float, conductance: float, diffusion: float
) -> float:
    """Find m, by one step of Newton's method from the last Ts. Gives the new Ts, which would be `t_dry` with no m.

    pv goes on as in the last sub-step, but for what a change in m does to it in a shut ullage. So a steady flow
    through the surface is right, and a stiff one stable, however long the sub-step.
    """
    ullage, species = s.nodes[tank.ullage], s.nodes[tank.liquid].fluid
    above, below = s.contents[tank.ullage, species], s.contents[tank.liquid, species]
    lowest, highest = 1.001 * fluid.pressures[1], 0.999 * fluid.pressures[BOILING_ROWS]
    sat = saturation(fluid, clamp(tank.surface_pressure, lowest, highest))
    filling = _STIFFEST_GAS * fluid.gas_constant * ullage.temperature / (ullage.mass * ullage.v)
    ratio = min(s.dt / s.last_dt, _LONGEST_EXTRAPOLATION)
    partial = min(tank.vapour_pressure + ratio * tank.vapour_pressure_change, highest)
    partial -= ratio * filling * tank.last_evaporated
    excess = t_dry - sat.t - sat.t_p * (partial - sat.p)
    tank.vapour_enthalpy = sat.hg if excess > 0.0 or above.v == 0.0 else max(above.h, above.hg)
    latent = max(tank.vapour_enthalpy - min(below.h, below.hl), 0.5 * (sat.hg - sat.hl))
    mass = excess / (latent / conductance + sat.t_p * (diffusion + filling))
    tank.evaporated = clamp(mass, -0.5 * above.mass * above.quality, 0.5 * below.mass * (1.0 - below.quality))
    t = t_dry - tank.evaporated * latent / conductance
    tank.next_surface_pressure = clamp(sat.p + (t - sat.t) / sat.t_p, 0.25 * sat.p, 4.0 * sat.p)
    return float(t)


@kernel
def cross_surface(s: Record, tables: Record, tank: Record, area: float) -> None:
    """Pass the ullage's heat to a surface of that `area`, and find the mass that is to cross it."""
    ullage, liquid = s.nodes[tank.ullage], s.nodes[tank.liquid]
    gas, diameter = film(s, tables, tank.ullage), s.given[tank.key.diameter]
    capacity = heat_capacity(s, ullage)
    difference = tank.surface_temperature - ullage.temperature
    nusselt = level_surface_nusselt(rayleigh(s, gas, difference, diameter), difference > 0.0)
    transfer = s.given[tank.key.surface_heat_transfer_factor] * nusselt * gas.k / diameter * area * s.dt
    t_gas, to_gas = warmed_temperature(s, tank.ullage, capacity), transfer / (1.0 + transfer / capacity)
    t_layer, to_layer = _layer(s, tables, tank, area)
    t = lerp(t_layer, t_gas, to_gas / (to_gas + to_layer))
    table = s.species[liquid.fluid].table
    if table != NONE and s.contents[tank.liquid, liquid.fluid].v > 0.0:
        fluid = tables.fluids[table]
        diffusion = _diffusion(ullage, tank, gas, fluid.gas_constant, transfer)
        t = _evaporate(s, fluid, tank, t, to_gas + to_layer, diffusion)
    add_heat(s, tank.ullage, to_gas * (t - t_gas))
    add_heat(s, tank.liquid, to_gas * (t_gas - t))
    tank.next_surface_temperature = t
    tank.layer.warming += to_layer * (t - t_layer) / heat_capacity(s, liquid)
