"""The parts of the boiling curve that both models share, with the line's parameters applied."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.boiling import (
    berenson_superheat,
    bromley_film_boiling,
    flow_factor,
    iloeje_factor,
    theler_temperature,
    zuber_flux,
)
from coldflow.components.elements.convection import ConvectionConstants, pipe_convection
from coldflow.components.media.two_phase_properties import (
    HIGHEST_TEMPERATURE,
    ROWS,
    Phase,
    Saturation,
    saturation,
    vapour,
)

# The crisis stays below the film's collapse, where the correlations would cross.
_LATEST_CRISIS = 0.6
_LEAST_FILM_SUPERHEAT = 2.0


@kernel
def convection(s: Record, phase: Phase, mass_flux: float, bore: float, difference: float) -> float:
    """The coefficient of one phase: the largest of laminar, turbulent and free convection."""
    constants = ConvectionConstants(
        s.nusselt_factor, s.reynolds_exponent, s.prandtl_exponent, s.free_convection_scale
    )
    return pipe_convection(phase, mass_flux, bore, difference, constants)


@kernel
def _film(tables: Record, sat: Saturation, superheat: float) -> Phase:
    """The vapour about halfway between saturation and the wall."""
    share = 0.5 * superheat / (HIGHEST_TEMPERATURE - sat.t)
    return vapour(tables, sat, sat.hg + share * (sat.h_hottest - sat.hg))


@kernel
def tabulate_landmarks(s: Record, tables: Record) -> None:
    """At each tabulated pressure: the superheat and flux of the crisis in a pool, and the film's least superheat.

    Berenson's superheat grows without limit with pressure, but no liquid can touch a wall much
    above its critical temperature, so that caps it.
    """
    for row in range(ROWS):
        sat = saturation(tables, tables.pressures[row])
        rho_l, rho_g, latent = 1.0 / sat.vl, 1.0 / sat.vg, sat.hg - sat.hl
        superheat = cap = max(tables.critical_temperature - sat.t, _LEAST_FILM_SUPERHEAT)
        for _ in range(20):
            film = _film(tables, sat, superheat)
            free = berenson_superheat(rho_l, rho_g, latent, sat.sigma, 1.0 / film.v, film.k, film.mu)
            superheat = max(min(0.5 * (superheat + free), cap), _LEAST_FILM_SUPERHEAT)
        s.landmarks[row, 0] = theler_temperature(sat.t, tables.gas_constant, latent, s.crisis_k) - sat.t
        s.landmarks[row, 1] = zuber_flux(rho_l, rho_g, latent, sat.sigma)
        s.landmarks[row, 2] = superheat


@kernel
def _landmark(s: Record, sat: Saturation, column: int) -> float:
    below, above = s.landmarks[sat.row, column], s.landmarks[sat.row + 1, column]
    value: float = below + min(max(sat.weight, 0.0), 1.0) * (above - below)
    return value


@kernel
def pool_crisis_flux(s: Record, sat: Saturation) -> float:
    """Zuber's critical heat flux."""
    return _landmark(s, sat, 1)


@kernel
def turning_superheats(s: Record, sat: Saturation, quality: float, mass_flux: float) -> tuple[float, float]:
    """The wall superheats of the boiling crisis and of the film's collapse, in that order."""
    flow = iloeje_factor(quality, mass_flux, s.rewet_c2, s.rewet_c3, s.rewet_c4, s.rewet_c5)
    rewet = s.rewet_scale * _landmark(s, sat, 2) * max(flow, 0.05)
    return min(_landmark(s, sat, 0), _LATEST_CRISIS * rewet), rewet


@kernel
def crisis_flux(s: Record, sat: Saturation, void: float, mass_flux: float) -> float:
    """The critical heat flux in flow. It is zero from `crisis_void` up."""
    if void >= s.crisis_void:
        return 0.0
    remainder = (s.crisis_void - void) ** s.crisis_a2
    flux: float = (
        s.crisis_scale * _landmark(s, sat, 1) * flow_factor(remainder, mass_flux, s.crisis_a3, s.crisis_a4)
    )
    return flux


@kernel
def film_coefficient(
    s: Record,
    tables: Record,
    sat: Saturation,
    superheat: float,
    quality: float,
    mass_flux: float,
    bore: float,
) -> float:
    """Film boiling in flow. It falls to zero as the quality nears 1."""
    film = _film(tables, sat, superheat)
    pool = bromley_film_boiling(1.0 / sat.vl, sat.hg - sat.hl, 1.0 / film.v, film.k, film.mu, bore, superheat)
    flow = iloeje_factor(quality, mass_flux, s.film_c2, s.film_c3, s.film_c4, s.film_c5)
    coefficient: float = s.film_scale * pool * flow
    return coefficient
