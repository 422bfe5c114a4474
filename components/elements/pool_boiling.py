"""The whole boiling curve of a wall under a pool of liquid. The symbols are those of `boiling.py`."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY, MOLAR_GAS_CONSTANT
from coldflow.components.elements.boiling import berenson_superheat, bromley_film_boiling, zuber_flux
from coldflow.components.media.two_phase_properties import HIGHEST_TEMPERATURE, Saturation, vapour

_COOPER_EXPONENT = 1.0 / 0.33


@kernel
def cooper_flux(superheat: float, reduced_pressure: float, molar_mass: float) -> float:
    """q of nucleate boiling on a wall with a roughness of 1 µm (Cooper, 1984), for pr from 0.001 to 0.9.

        H = 55 pr^0.12 (-log10 pr)^-0.55 M^-0.5 q^0.67

    pr is the pressure over the critical one. M is in g/mol there, while `molar_mass` is in kg/mol.
    """
    pressure_factor = math.pow(reduced_pressure, 0.12) * math.pow(-math.log10(reduced_pressure), -0.55)
    return math.pow(55.0 * pressure_factor * superheat / math.sqrt(1e3 * molar_mass), _COOPER_EXPONENT)


@kernel
def boiling_curve(fluid: Record, sat: Saturation, superheat: float) -> tuple[float, float, float]:
    """q, a slope dq/dΔT that is safe to step with, and the share w of the wall that liquid touches.

    Cooper's q holds up to Zuber's critical flux. Beyond Berenson's superheat, Bromley's film covers the wall, with
    the Taylor wavelength 2π √(σ / (g Δρ)) for its length. Between the two, w falls as a parabola, and

        q = w q_critical + (1 - w) q_film

    That parabola is assumed. `fluid` holds the tables, and `sat` must be below the critical pressure.
    """
    rho_l, rho_g, latent, sigma = 1.0 / sat.vl, 1.0 / sat.vg, sat.hg - sat.hl, max(sat.sigma, 1e-6)
    nucleate = cooper_flux(
        superheat, sat.p / fluid.critical_pressure, MOLAR_GAS_CONSTANT / fluid.gas_constant
    )
    critical = zuber_flux(rho_l, rho_g, latent, sigma)
    if nucleate <= critical:
        return nucleate, _COOPER_EXPONENT * nucleate / superheat, 1.0
    at_critical = superheat * math.pow(critical / nucleate, 1.0 / _COOPER_EXPONENT)
    # The film's mean enthalpy, from the heat capacity of the vapour as a whole.
    warmth = min(0.5 * superheat / (HIGHEST_TEMPERATURE - sat.t), 1.0)
    film = vapour(fluid, sat, sat.hg + warmth * (sat.h_hottest - sat.hg))
    wavelength = 2.0 * math.pi * math.sqrt(sigma / (GRAVITY * (rho_l - rho_g)))
    coefficient = bromley_film_boiling(rho_l, latent, 1.0 / film.v, film.k, film.mu, wavelength, superheat)
    rewetting = berenson_superheat(rho_l, rho_g, latent, sigma, 1.0 / film.v, film.k, film.mu)
    rewetting = max(rewetting, 2.0 * at_critical)
    wet = (max(rewetting - superheat, 0.0) / (rewetting - at_critical)) ** 2
    flux = wet * critical + (1.0 - wet) * coefficient * superheat
    return flux, flux / superheat * (1.0 + wet * (_COOPER_EXPONENT - 1.0)), wet
