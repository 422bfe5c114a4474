"""The moving-front model's boiling curve: heat from the wall to a zone of liquid or mixture.

Gungor and Winterton's flow boiling holds up to the critical heat flux, film boiling from the rewetting
superheat up, and a straight line in log flux over log superheat joins them.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements import boiling
from coldflow.components.media.two_phase_properties import Phase, Saturation, vapour
from coldflow.components.numerics.interpolation import log_log, smooth_step
from coldflow.components.plants.cryo_line import heat_transfer
from coldflow.components.plants.cryo_line.heat_transfer import Flow, convection

# The liquid's part in the mixture's heat transfer fades from this quality up.
_DRYOUT_START = 0.8
_TINY = 1e-9


@kernel
def _liquid_only(
    s: Record, tables: Record, sat: Saturation, i: int, flow: Flow, liq: Phase, difference: float
) -> tuple[float, float]:
    """The coefficient of the liquid flowing alone, and Gungor and Winterton's convective enhancement."""
    x, bore = flow.x, tables.bore[i]
    liquid_flux = flow.mass_flux * (1.0 - x - s.boiling_void_weight * (flow.void - x))
    alone = s.liquid_convection_scale * convection(s, liq, liquid_flux, bore, difference)
    if x <= 0.0:
        return alone, 0.0
    # Stratification leaves part of a level pipe dry, once there is vapour to lie on top.
    stratified = (1.0 - tables.slope[i] ** 2) * smooth_step(flow.void, 0.0, 0.2)
    froude = (flow.mass_flux * sat.vl) ** 2 / (GRAVITY * bore) + 1e-6
    alone *= 1.0 - stratified * (1.0 - boiling.stratified_boiling_factor(froude))
    logarithm = s.convective_quality_exponent * math.log(x / (1.001 - x))
    logarithm += s.convective_density_exponent * math.log(sat.vg / sat.vl)
    alone *= 1.0 - smooth_step(x, _DRYOUT_START, 1.0)
    return alone + _TINY, s.convective_factor * math.exp(logarithm)


@kernel
def boiling_curve(
    s: Record, tables: Record, sat: Saturation, i: int, flow: Flow, liq: Phase, t: float, t_wall: float
) -> tuple[float, float, float]:
    """The heat flux, its derivative in wall temperature, and the part of that which is convection.

    Convection is driven from the zone's temperature `t`, and boiling from saturation.
    """
    x, boiling_point = flow.x, max(t, sat.t)
    superheat, subcooling = t_wall - boiling_point, boiling_point - t
    critical, rewet = heat_transfer.transition_superheats(s, sat, flow)
    dry = film = 0.0
    if x > 0.0 or superheat > critical:
        # Vapour that moves with the whole flow's volume, after Miropolskii.
        gas, gas_flux = vapour(tables, sat, sat.hg), flow.mass_flux * (x + (1.0 - x) * sat.vl / sat.vg)
        dry = s.vapour_convection_scale * convection(s, gas, gas_flux, tables.bore[i], superheat)
        dry *= boiling.miropolskii_factor(x, sat.vg / sat.vl, s.film_density_gain)
    if superheat > critical:
        film = dry + heat_transfer.film_boiling(s, tables, sat, i, flow, max(superheat, rewet))
        if superheat >= rewet:
            return film * superheat, film, 0.0
    alone, enhancement = _liquid_only(s, tables, sat, i, flow, liq, t_wall - t)
    convective = alone * (1.0 + enhancement) + dry * smooth_step(flow.void, 0.0, 1.0)
    if superheat <= _TINY:
        return convective * (t_wall - t), convective, convective
    capped = min(superheat, critical)
    bo_per_h = capped / ((flow.mass_flux + 1.0) * (sat.hg - sat.hl))
    total, exponent = boiling.gungor_winterton(
        alone, enhancement, bo_per_h, s.boiling_factor, s.boiling_exponent
    )
    # The correlation has no upper limit, so its nucleate part levels off at the critical heat flux.
    nucleate = total - alone * (1.0 + enhancement)
    limit = heat_transfer.critical_heat_flux(s, sat, flow) / capped + _TINY
    factor = limit / (limit + nucleate)
    flux = convective * (capped + subcooling) + nucleate * factor * capped
    if superheat <= critical:
        return flux, convective + nucleate * factor + (exponent - 1.0) * total * factor * factor, convective
    flux, _ = log_log(superheat, critical, flux, rewet, film * rewet)
    return flux, flux / superheat, 0.0
