"""Heat from the wall to a wet zone of the moving-front model.

Gungor and Winterton's flow boiling holds up to the boiling crisis, film boiling from the film's
collapse up, and a straight line in log flux over log superheat joins them.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements.boiling import (
    gungor_winterton,
    miropolskii_factor,
    stratified_boiling_factor,
)
from coldflow.components.media.two_phase_properties import Phase, Saturation, vapour
from coldflow.components.numerics.interpolation import log_log, smooth_step
from coldflow.components.plants.cryo_line.wet_wall import (
    convection,
    crisis_flux,
    film_coefficient,
    turning_superheats,
)

# The liquid's part in the mixture's heat transfer fades from this quality up.
_DRYOUT_START = 0.8
_TINY = 1e-9


class WetZone(NamedTuple):
    """A zone of liquid or mixture: its flow, its temperature and its wall's."""

    mass_flux: float
    x: float
    void: float
    t: float
    wall: float


@kernel
def _liquid_part(
    s: Record, tables: Record, sat: Saturation, i: int, zone: WetZone, cold: Phase
) -> tuple[float, float]:
    """The coefficient of the liquid flowing alone, and Gungor and Winterton's convective term."""
    x, bore = zone.x, tables.bore[i]
    remainder = 1.0 - x - s.boiling_void_weight * (zone.void - x)
    alone = s.liquid_convection_scale * convection(
        s, cold, zone.mass_flux * remainder, bore, zone.wall - zone.t
    )
    if x <= 0.0:
        return alone, 0.0
    # Stratification leaves part of a level pipe dry, once there is vapour to lie on top.
    layered = (1.0 - tables.slope[i] ** 2) * smooth_step(zone.void, 0.0, 0.2)
    froude = (zone.mass_flux * sat.vl) ** 2 / (GRAVITY * bore) + 1e-6
    alone *= 1.0 - layered * (1.0 - stratified_boiling_factor(froude))
    logarithm = s.convective_quality_exponent * math.log(x / (1.001 - x))
    logarithm += s.convective_density_exponent * math.log(sat.vg / sat.vl)
    alone *= 1.0 - smooth_step(x, _DRYOUT_START, 1.0)
    return alone + _TINY, s.convective_factor * math.exp(logarithm)


@kernel
def wet_flux(
    s: Record, tables: Record, sat: Saturation, i: int, zone: WetZone, cold: Phase
) -> tuple[float, float, float]:
    """The flux, its slope in wall temperature, and the part of that slope which is plain convection.

    Convection is driven from the zone's temperature, and boiling from saturation.
    """
    mass_flux, x, void, t, wall = zone
    boiling_point, bore = max(t, sat.t), tables.bore[i]
    superheat, subcooling = wall - boiling_point, boiling_point - t
    crisis, rewet = turning_superheats(s, sat, x, mass_flux)
    dry = film = 0.0
    if x > 0.0 or superheat > crisis:
        # Vapour that moves with the whole flow's volume, after Miropolskii.
        vapour_flux = mass_flux * (x + (1.0 - x) * sat.vl / sat.vg)
        dry = s.vapour_convection_scale * convection(
            s, vapour(tables, sat, sat.hg), vapour_flux, bore, superheat
        )
        dry *= miropolskii_factor(x, sat.vg / sat.vl, s.film_density_gain)
    if superheat > crisis:
        film = dry + film_coefficient(s, tables, sat, max(superheat, rewet), x, mass_flux, bore)
        if superheat >= rewet:
            return film * superheat, film, 0.0
    alone, convective = _liquid_part(s, tables, sat, i, zone, cold)
    plain = alone * (1.0 + convective) + dry * smooth_step(void, 0.0, 1.0)
    if superheat <= _TINY:
        return plain * (wall - t), plain, plain
    wetted = min(superheat, crisis)
    per_coefficient = wetted / ((mass_flux + 1.0) * (sat.hg - sat.hl))
    total, exponent = gungor_winterton(
        alone, convective, per_coefficient, s.boiling_factor, s.boiling_exponent
    )
    # The correlation knows no crisis, so its nucleate part levels off at the critical flux.
    nucleate, cap = total - alone * (1.0 + convective), crisis_flux(s, sat, void, mass_flux) / wetted + _TINY
    left = cap / (cap + nucleate)
    flux = plain * (wetted + subcooling) + nucleate * left * wetted
    if superheat <= crisis:
        return flux, plain + nucleate * left + (exponent - 1.0) * total * left * left, plain
    flux = log_log(superheat, crisis, flux, rewet, film * rewet)[0]
    return flux, flux / superheat, 0.0
