"""The moving-front model's picture of a cell: up to three zones, of liquid, mixture and vapour.

Enthalpy runs linearly through a cell's mass, with a slope taken from its neighbours. The fronts
lie where it crosses saturation, so zones appear and vanish at zero length, with no event. Each zone
has its own length, enthalpy, wall temperature, friction and heat transfer.

Subcooled liquid that enters a boiling cell does not condense its vapour at once. Its lack of
enthalpy is set aside as `deficit`, travels with the flow, and is made good at a finite rate.
Zones follow `h`, which leaves the deficit out. Otherwise each cell would collapse in its turn.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.friction import SWAMEE_JAIN, turbulent_friction_factor
from coldflow.components.elements.two_phase_flow import (
    flow_quality,
    mixture_viscosity,
    momentum_volume,
    muller_steinhagen_heck,
    slip_ratio,
)
from coldflow.components.media.two_phase_properties import (
    Phase,
    Saturation,
    liquid,
    saturation,
    vapour,
    vapour_pressure,
)
from coldflow.components.numerics.interpolation import smooth_step, van_leer
from coldflow.components.plants.cryo_line.wet_wall import convection
from coldflow.components.plants.cryo_line.zone_heat import WetZone, wet_flux

# In J/kg. A uniform cell then still crosses saturation with no jump.
_LEAST_SPREAD = 1.0
# With neither inertia nor any viscosity, nothing would set the flow of a line at rest.
_LEAST_VISCOUS_SCALE = 1e-3
# A cell sets subcooling aside in full once it has this much void, and this much liquid by mass.
_BOILING_SHARE = 0.1


@kernel
def _add_zone(
    s: Record, i: int, phase: Phase, share: float, friction: float, flux: tuple[float, float, float, float]
) -> None:
    """Add a zone with `share` of the mass. `flux` comes with its slopes in wall temperature, h and p.

    What goes by length is weighted by volume here, and scaled once the cell's volume is known.
    """
    extent = share * phase.v
    s.v[i] += extent
    s.v_h[i] += share * phase.v_h
    s.v_p[i] += share * phase.v_p
    s.temperature[i] += share * phase.t
    s.viscous[i] += extent * phase.mu * phase.v
    s.friction[i] += extent * friction
    s.heat[i] += extent * flux[0]
    s.heat_by_wall[i] += extent * flux[1]
    s.heat_by_h[i] += extent * flux[2]
    s.heat_by_p[i] += extent * flux[3]


@kernel
def _liquid_zone(
    s: Record, tables: Record, sat: Saturation, i: int, h: float, share: float, wall: float, mass_flux: float
) -> None:
    cold = liquid(tables, sat, h)
    flux, slope, plain = wet_flux(s, tables, sat, i, WetZone(mass_flux, 0.0, 0.0, cold.t, wall), cold)
    friction = (
        turbulent_friction_factor(SWAMEE_JAIN, mass_flux * tables.bore[i] / cold.mu, tables.roughness[i])
        * cold.v
    )
    _add_zone(s, i, cold, share, friction, (flux, slope, plain * cold.t_h, (slope - plain) * sat.t_p))
    s.vl[i] += share * (cold.v - sat.vl)
    s.boiling_pressure[i] += share * (vapour_pressure(tables, h) - sat.p)


@kernel
def _vapour_zone(
    s: Record, tables: Record, sat: Saturation, i: int, h: float, share: float, wall: float, mass_flux: float
) -> None:
    gas, bore = vapour(tables, sat, h), tables.bore[i]
    slope = s.vapour_convection_scale * convection(s, gas, mass_flux, bore, wall - gas.t)
    friction = turbulent_friction_factor(SWAMEE_JAIN, mass_flux * bore / gas.mu, tables.roughness[i]) * gas.v
    _add_zone(s, i, gas, share, friction, (slope * (wall - gas.t), slope, slope * gas.t_h, 0.0))
    s.vg[i] += share * (gas.v - sat.vg)
    s.void[i] += share * gas.v
    s.quality[i] += share


@kernel
def _mixture_zone(
    s: Record,
    tables: Record,
    sat: Saturation,
    i: int,
    ends: tuple[float, float],
    share: float,
    wall: float,
    mass_flux: float,
) -> float:
    """Add the zone in which the vapour's share of the mass runs between `ends`. Returns its slip."""
    slip = slip_ratio(sat.vg / sat.vl, sat.mul / sat.mug, s.slip_density_exponent, s.slip_viscosity_exponent)
    held = 0.5 * (ends[0] + ends[1])
    x, v = flow_quality(held, slip), sat.vl + held * (sat.vg - sat.vl)
    v_h = (sat.vg - sat.vl) / (sat.hg - sat.hl)
    v_p = sat.vl_p + held * (sat.vg_p - sat.vl_p) - v_h * (sat.hl_p + held * (sat.hg_p - sat.hl_p))
    t, per_viscosity = sat.t + held * (sat.t_dew - sat.t), mass_flux * tables.bore[i]
    as_liquid = turbulent_friction_factor(SWAMEE_JAIN, per_viscosity / sat.mul, tables.roughness[i]) * sat.vl
    as_vapour = turbulent_friction_factor(SWAMEE_JAIN, per_viscosity / sat.mug, tables.roughness[i]) * sat.vg
    x1, x2 = min(flow_quality(ends[0], slip), 1.0), min(flow_quality(ends[1], slip), 1.0)
    friction = as_liquid * muller_steinhagen_heck(x1, x2, as_vapour / as_liquid)
    # The scale fades toward both pure phases.
    friction *= 1.0 + (s.two_phase_friction_scale - 1.0) * 2.0 * math.sqrt(max(x * (1.0 - x), 0.0))
    zone = WetZone(mass_flux, x, held * sat.vg / v, t, wall)
    flux, slope, _ = wet_flux(s, tables, sat, i, zone, liquid(tables, sat, sat.hl))
    mixture = Phase(v, t, mixture_viscosity(x, sat.mul, sat.mug), 0.0, 0.0, v_h, v_p, 0.0)
    _add_zone(s, i, mixture, share, friction, (flux, slope, 0.0, slope * sat.t_p))
    s.void[i] += share * held * sat.vg
    s.quality[i] += share * x
    s.momentum[i] += share * (momentum_volume(x, slip, sat.vl, sat.vg) - v)
    return slip


@kernel
def _flowing(sat: Saturation, h: float, slip: float) -> tuple[float, float]:
    """The enthalpy that flows where the pipe holds `h`, and the slope of the one in the other."""
    if not sat.hl < h < sat.hg:
        return h, 1.0
    held = (h - sat.hl) / (sat.hg - sat.hl)
    return sat.hl + (sat.hg - sat.hl) * flow_quality(held, slip), slip / (1.0 + (slip - 1.0) * held) ** 2


@kernel
def _finish_sums(s: Record, tables: Record, i: int) -> None:
    density = 1.0 / s.v[i]
    surface = tables.surface[i] * density
    s.density[i] = density
    s.void[i] *= density
    s.friction[i] *= density * s.friction_scale
    s.viscous[i] *= density * max(s.friction_scale, _LEAST_VISCOUS_SCALE)
    s.heat[i] *= surface
    s.heat_by_wall[i] *= surface
    s.heat_by_h[i] *= surface
    s.heat_by_p[i] *= surface
    s.momentum[i] += s.v[i]
    s.misfit[i] = s.mass[i] * s.v[i] / tables.volume[i] - 1.0


@kernel
def _survey_deficit(s: Record, sat: Saturation, i: int, stirring: float) -> None:
    """Set how much subcooling the cell sets aside, and the rate at which it makes that good.

    `stirring` is the speed of the flow as liquid, in bores a second.
    """
    latent, deficit = sat.hg - sat.hl, s.deficit[i]
    wet = min(max((sat.hg - s.h[i]) / latent, 0.0), 1.0) + 1e-3
    s.bubble_enthalpy[i], s.mean_enthalpy[i] = sat.hl, s.h[i] - deficit
    s.lift[i] = smooth_step(s.void[i], 0.0, _BOILING_SHARE) * smooth_step(wet, 0.0, _BOILING_SHARE)
    # Liquid that boils away must be warmed first.
    boiling = max(s.heat[i], 0.0) / (s.mass[i] * wet * latent)
    s.warming[i] = (2.0 - s.lift[i]) / s.condensing_time + s.condensation_factor * stirring + boiling
    s.temperature[i] -= deficit / sat.cpl


@kernel
def survey_cell(s: Record, tables: Record, i: int) -> None:
    """Divide cell `i` into zones and sum their properties, friction and heat transfer."""
    sat, h, wall = saturation(tables, s.p[i]), s.h[i], s.wall[i]
    spread = max(abs(s.spread[i]), _LEAST_SPREAD)
    wet = min(max((sat.hl - h + spread) / (2.0 * spread), 0.0), 1.0)
    dry = min(max((h + spread - sat.hg) / (2.0 * spread), 0.0), 1.0)
    mixed = 1.0 - wet - dry
    mass_flux = 0.5 * (abs(s.flow[i - 1]) + abs(s.flow[i])) / tables.area[i]
    # The wall's own slope, from the cell's wet end to its dry end, gives each zone its temperature.
    tilt = 0.0
    if 1 < i < tables.cells and max(wet, mixed, dry) < 1.0:
        tilt = van_leer(wall - s.wall[i - 1], s.wall[i + 1] - wall) * s.spread[i] / spread
    s.v[i] = s.v_h[i] = s.v_p[i] = s.temperature[i] = s.viscous[i] = s.friction[i] = s.momentum[i] = 0.0
    s.heat[i] = s.heat_by_wall[i] = s.heat_by_h[i] = s.heat_by_p[i] = s.void[i] = s.quality[i] = 0.0
    s.vl[i], s.vg[i], s.boiling_pressure[i], slip = sat.vl, sat.vg, sat.p, 1.0
    if wet > 0.0:
        _liquid_zone(s, tables, sat, i, h - spread * (1.0 - wet), wet, wall - tilt * (1.0 - wet), mass_flux)
    if mixed > 1e-12:
        latent = sat.hg - sat.hl
        ends = max((h - spread - sat.hl) / latent, 0.0), min((h + spread - sat.hl) / latent, 1.0)
        slip = _mixture_zone(s, tables, sat, i, ends, mixed, wall + tilt * (wet - dry), mass_flux)
    if dry > 0.0:
        _vapour_zone(s, tables, sat, i, h + spread * (1.0 - dry), dry, wall + tilt * (1.0 - dry), mass_flux)
    _finish_sums(s, tables, i)
    _survey_deficit(s, sat, i, mass_flux * sat.vl / tables.bore[i])
    s.west[i], west_gain = _flowing(sat, h - s.spread[i], slip)
    s.east[i], east_gain = _flowing(sat, h + s.spread[i], slip)
    s.gain[i] = max(west_gain, east_gain, 1.0)
