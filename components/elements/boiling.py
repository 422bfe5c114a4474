"""Heat transfer from a wall to a boiling fluid. Coefficients are in W/(m2 K), fluxes in W/m2."""

import math

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import GRAVITY

LAMINAR_NUSSELT = 4.36
# Where the two laws of free convection cross.
_TURBULENT_RAYLEIGH = 5.9**12


@kernel
def dittus_boelter(reynolds: float, prandtl: float, factor: float, m: float, n: float) -> float:
    """Nusselt number of turbulent pipe flow, factor Re^m Pr^n, usually with 0.023, 0.8 and 0.4."""
    return factor * math.exp(m * math.log(reynolds + 1e-9) + n * math.log(prandtl))


@kernel
def natural_convection(rayleigh: float) -> float:
    """Nusselt number of free convection: the larger of 0.59 Ra^(1/4) and 0.1 Ra^(1/3) (McAdams)."""
    if rayleigh < _TURBULENT_RAYLEIGH:
        return 0.59 * math.sqrt(math.sqrt(rayleigh))
    return 0.1 * math.pow(rayleigh, 1.0 / 3.0)


@kernel
def onset_superheat(convection: float, prandtl: float, subcooling: float, nucleation: float) -> float:
    """Wall superheat at the onset of boiling (Frost and Dzakowic).

    `nucleation` is B = rho_g h_lg k_l / (8 sigma T_s). The result dT solves
    B dT^2 / Pr^2 = convection (dT + subcooling).
    """
    f = convection * prandtl * prandtl / (2.0 * nucleation)
    return f + math.sqrt(f * (f + 2.0 * subcooling))


@kernel
def theler_temperature(boiling_point: float, gas_constant: float, latent: float, k: float) -> float:
    """Wall temperature at the critical heat flux, T_s / (1 - R T_s ln(2k + 1) / h_lg) (Theler).

    The formula has a pole toward the critical point, so it stops at ten times T_s.
    """
    return boiling_point / max(1.0 - gas_constant * boiling_point / latent * math.log(2.0 * k + 1.0), 0.1)


@kernel
def zuber_flux(rho_l: float, rho_g: float, latent: float, sigma: float) -> float:
    """Critical heat flux of a pool (Zuber)."""
    buoyancy = math.sqrt(sigma * GRAVITY * (rho_l - rho_g))
    return math.pi / 24.0 * latent * math.sqrt(buoyancy * rho_g * rho_l / (rho_l + rho_g))


@kernel
def flow_factor(remainder: float, mass_flux: float, gain: float, exponent: float) -> float:
    """remainder (1 + gain G^exponent), never negative: the form of every flow correction here."""
    if remainder <= 0.0 or gain == 0.0:
        return max(remainder, 0.0)
    # The small offset keeps the slope finite as the flow reverses.
    return remainder * (1.0 + gain * math.pow(mass_flux + 1e-2, exponent))


@kernel
def iloeje_factor(quality: float, mass_flux: float, c2: float, c3: float, c4: float, c5: float) -> float:
    """(1 - c2 x^c3)(1 + c4 G^c5), which corrects film boiling and its lowest superheat for flow."""
    dryness = c2 * math.pow(quality, c3) if c2 != 0.0 and quality > 0.0 else 0.0
    return flow_factor(1.0 - dryness, mass_flux, c4, c5)


@kernel
def berenson_superheat(
    rho_l: float, rho_g: float, latent: float, sigma: float, film_rho: float, film_k: float, film_mu: float
) -> float:
    """The least wall superheat that holds a vapour film (Berenson)."""
    weight = GRAVITY * (rho_l - rho_g)
    group = math.pow(weight * film_mu / (rho_l + rho_g) ** 2, 1.0 / 3.0)
    return 0.127 * film_rho * latent / film_k * group * math.sqrt(sigma / weight)


@kernel
def bromley(
    rho_l: float, latent: float, film_rho: float, film_k: float, film_mu: float, bore: float, superheat: float
) -> float:
    """Coefficient of film boiling (Bromley, with the constant 0.62)."""
    group = GRAVITY * film_rho * (rho_l - film_rho) * latent * film_k**3 / (bore * film_mu * superheat)
    return 0.62 * math.sqrt(math.sqrt(group))


@kernel
def miropolskii_factor(x: float, density_ratio: float, gain: float) -> float:
    """1 - gain ((rho_l / rho_g - 1)(1 - x))^0.4, on the convection of a mixture in film boiling.

    Miropolskii has a gain of 0.1. The formula turns negative at low pressure, so it stops at 0.05.
    """
    return max(1.0 - gain * math.pow(max((density_ratio - 1.0) * (1.0 - x), 0.0), 0.4), 0.05)


@kernel
def power_line(
    superheat: float, start: float, start_flux: float, end: float, end_flux: float
) -> tuple[float, float]:
    """Flux and its exponent on the straight line, in log flux over log superheat, between two points."""
    exponent = math.log(end_flux / start_flux) / math.log(end / start)
    return start_flux * math.pow(superheat / start, exponent), exponent


@kernel
def stratified_boiling_factor(froude: float) -> float:
    """Gungor and Winterton's Fr^(0.1 - 2 Fr) for a level pipe. It reaches 1 at Fr = 0.05."""
    return math.pow(froude, 0.1 - 2.0 * froude) if froude < 0.05 else 1.0


@kernel
def gungor_winterton(
    liquid_only: float, convective: float, boiling_per_coefficient: float, factor: float, exponent: float
) -> tuple[float, float]:
    """Coefficient of flow boiling (Gungor and Winterton, 1987), and the exponent of its flux in superheat.

    H = liquid_only (1 + convective + factor Bo^exponent), where Bo = H boiling_per_coefficient.
    It knows no boiling crisis, so the caller must cap it.
    """
    base = liquid_only * (1.0 + convective)
    share = liquid_only * factor * math.pow(base * boiling_per_coefficient, exponent) / base
    # The ratio r = H / base solves r = 1 + share r^exponent. This start is within a few per cent.
    ratio = 1.0 + share / max(1.0 - exponent * share, 0.5)
    if share > 0.5:
        ratio += 2.0 * (share - 0.5) ** 2 / (1.0 - exponent) + math.pow(share, 1.0 / (1.0 - exponent))
    gradient = 0.0
    for _ in range(30):
        nucleate = share * math.pow(ratio, exponent)
        gradient = min(exponent * nucleate / ratio, 0.5 + 0.5 * exponent)
        change = (1.0 + nucleate - ratio) / (1.0 - gradient)
        ratio += change
        if abs(change) < 3e-3 * ratio:
            break
    return base * ratio, 1.0 / (1.0 - gradient)
