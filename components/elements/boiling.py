"""The boiling curve's correlations, from a cool wall to a hot one.

    onset of nucleate boiling   `onset_superheat`
    nucleate boiling            `gungor_winterton`
    critical heat flux (CHF)    `theler_temperature`, `zuber_flux`
    minimum film boiling        `berenson_superheat`
    film boiling                `bromley_film_boiling`, with `iloeje_factor` and `miropolskii_factor`

H is a coefficient in W/(m² K), q a heat flux in W/m², and ΔT the wall's superheat over the saturation
temperature Ts, in K. ρl and ρg are the phases' densities in kg/m³, Δρ their difference, hlg the latent
heat in J/kg and σ the surface tension in N/m. G is the mass flux in kg/(m² s), x the flow quality and
D the bore in m. All hold at 1 g, and well below the critical pressure.
"""

import math

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import GRAVITY


@kernel
def onset_superheat(convection: float, prandtl: float, subcooling: float, nucleation: float) -> float:
    """ΔT at the onset of nucleate boiling (Frost and Dzakowic, 1967). It solves

        B ΔT² / Pr² = H (ΔT + subcooling),    B = ρg hlg kl / (8 σ Ts)

    H is the liquid's `convection`, Pr its Prandtl number and kl its conductivity. B is `nucleation`.
    """
    f = convection * prandtl * prandtl / (2.0 * nucleation)
    return f + math.sqrt(f * (f + 2.0 * subcooling))


@kernel
def gungor_winterton(
    liquid_only: float, convective: float, boiling_per_coefficient: float, factor: float, exponent: float
) -> tuple[float, float]:
    """H of saturated flow boiling (Gungor and Winterton, 1987), and the exponent of q in ΔT.

        H = Hl (1 + E + a Bo^b),    Bo = H ΔT / (G hlg),    E = 1.12 (x/(1 - x))^0.75 (ρl/ρg)^0.41

    Hl is the coefficient of the liquid flowing alone, E is `convective`, and a and b, published as 3000
    and 0.86, are `factor` and `exponent`. `boiling_per_coefficient` is Bo/H. Newton's method solves for H.
    It holds below the critical heat flux, of which it knows nothing, so the caller must cap it.
    """
    base = liquid_only * (1.0 + convective)
    weight = liquid_only * factor * math.pow(base * boiling_per_coefficient, exponent) / base
    # The ratio r = H / base solves r = 1 + weight r^exponent. This start is within a few per cent.
    ratio = 1.0 + weight / max(1.0 - exponent * weight, 0.5)
    if weight > 0.5:
        ratio += 2.0 * (weight - 0.5) ** 2 / (1.0 - exponent) + math.pow(weight, 1.0 / (1.0 - exponent))
    gradient = 0.0
    for _ in range(30):
        nucleate = weight * math.pow(ratio, exponent)
        gradient = min(exponent * nucleate / ratio, 0.5 + 0.5 * exponent)
        change = (1.0 + nucleate - ratio) / (1.0 - gradient)
        ratio += change
        if abs(change) < 3e-3 * ratio:
            break
    return base * ratio, 1.0 / (1.0 - gradient)


@kernel
def stratified_boiling_factor(froude: float) -> float:
    """Gungor and Winterton's factor for a level pipe: Fr^(0.1 - 2 Fr) under Fr = G²/(ρl² g D) = 0.05, else 1."""
    return math.pow(froude, 0.1 - 2.0 * froude) if froude < 0.05 else 1.0


@kernel
def theler_temperature(boiling_point: float, gas_constant: float, latent: float, k: float) -> float:
    """The wall's temperature at the critical heat flux (Theler).

        T = Ts / (1 - R Ts ln(2k + 1) / hlg)

    R is in J/(kg K), and k is an isentropic factor. There is a pole toward the critical point, so it stops at 10 Ts.
    """
    return boiling_point / max(1.0 - gas_constant * boiling_point / latent * math.log(2.0 * k + 1.0), 0.1)


@kernel
def zuber_flux(rho_l: float, rho_g: float, latent: float, sigma: float) -> float:
    """The critical heat flux of a saturated pool (Zuber and Tribus, 1958).

    q = (π/24) hlg (σ g Δρ)^(1/4) √(ρg ρl / (ρl + ρg))
    """
    buoyancy = math.sqrt(sigma * GRAVITY * (rho_l - rho_g))
    return math.pi / 24.0 * latent * math.sqrt(buoyancy * rho_g * rho_l / (rho_l + rho_g))


@kernel
def berenson_superheat(
    rho_l: float, rho_g: float, latent: float, sigma: float, film_rho: float, film_k: float, film_mu: float
) -> float:
    """The minimum film boiling superheat of a saturated pool, below which the wall rewets (Berenson, 1961).

        ΔT = 0.127 (ρf hlg / kf) (g Δρ μf / (ρl + ρg)²)^(1/3) √(σ / (g Δρ))

    ρf, kf and μf are the density, conductivity and viscosity of the vapour in the film.
    """
    weight = GRAVITY * (rho_l - rho_g)
    group = math.pow(weight * film_mu / (rho_l + rho_g) ** 2, 1.0 / 3.0)
    return 0.127 * film_rho * latent / film_k * group * math.sqrt(sigma / weight)


@kernel
def bromley_film_boiling(
    rho_l: float, latent: float, film_rho: float, film_k: float, film_mu: float, bore: float, superheat: float
) -> float:
    """H of laminar film boiling on a level tube in a pool, with no radiation (Bromley).

        H = 0.62 (g ρf (ρl - ρf) hlg kf³ / (D μf ΔT))^(1/4)

    ρf, kf and μf are the density, conductivity and viscosity of the vapour in the film.
    """
    group = GRAVITY * film_rho * (rho_l - film_rho) * latent * film_k**3 / (bore * film_mu * superheat)
    return 0.62 * math.sqrt(math.sqrt(group))


@kernel
def flow_factor(base: float, mass_flux: float, gain: float, exponent: float) -> float:
    """base (1 + gain G^exponent), never negative: the form that corrects a pool's correlation for flow."""
    if base <= 0.0 or gain == 0.0:
        return max(base, 0.0)
    # The small offset keeps the slope finite as the flow reverses.
    return base * (1.0 + gain * math.pow(mass_flux + 1e-2, exponent))


@kernel
def iloeje_factor(x: float, mass_flux: float, c2: float, c3: float, c4: float, c5: float) -> float:
    """(1 - c2 x^c3)(1 + c4 G^c5), never negative, on film boiling and its minimum superheat (after Iloeje).

    The constants are empirical. Those of `cryo_line` were meant for G under 600 kg/(m² s).
    """
    dryness = c2 * math.pow(x, c3) if c2 != 0.0 and x > 0.0 else 0.0
    return flow_factor(1.0 - dryness, mass_flux, c4, c5)


@kernel
def miropolskii_factor(x: float, density_ratio: float, gain: float) -> float:
    """1 - gain ((ρl/ρg - 1)(1 - x))^0.4, on the vapour's convection in dispersed film boiling (Miropolskii).

    The published gain is 0.1. The formula turns negative at low pressure, so it stops at 0.05.
    """
    return max(1.0 - gain * math.pow(max((density_ratio - 1.0) * (1.0 - x), 0.0), 0.4), 0.05)
