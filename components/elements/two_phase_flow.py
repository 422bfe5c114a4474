"""Friction, slip, flow patterns and valves in gas-liquid pipe flow. `x` is the vapour's share of the flow."""

import math

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import GRAVITY

AREA_PER_CV = 2.40e-5
"""Turns Cv into c of: mass flow = c sqrt(density * pressure drop)."""


@kernel
def smooth_step(value: float, start: float, end: float) -> float:
    """0 up to `start` and 1 from `end`, with no kink."""
    share = min(max((value - start) / (end - start), 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


@kernel
def swamee_jain(reynolds: float, relative_roughness: float) -> float:
    """Darcy factor of turbulent flow (Swamee and Jain, 1976), held below Re = 900, where 64/Re is larger."""
    logarithm = math.log(relative_roughness / 3.7 + 5.74 * math.pow(max(reynolds, 900.0), -0.9))
    return 0.25 * math.log(10.0) ** 2 / (logarithm * logarithm)


@kernel
def _heck_integral(x: float, ratio: float) -> float:
    shape = 1.0 + 2.0 / 7.0 * (ratio - 1.0) * (3.0 + 4.0 * x)
    return 0.25 * ratio * x**4 - 0.75 * math.pow(1.0 - x, 4.0 / 3.0) * shape


@kernel
def muller_steinhagen_heck(x1: float, x2: float, ratio: float) -> float:
    """Two-phase friction over that of the whole flow as liquid, averaged from `x1` to `x2`.

    `ratio` is the friction of the whole flow as vapour over that as liquid.
    """
    if abs(x2 - x1) > 1e-5:
        return (_heck_integral(x2, ratio) - _heck_integral(x1, ratio)) / (x2 - x1)
    x = 0.5 * (x1 + x2)
    return (1.0 + 2.0 * (ratio - 1.0) * x) * math.pow(1.0 - x, 1.0 / 3.0) + ratio * x**3


@kernel
def slip_ratio(density_ratio: float, viscosity_ratio: float, n1: float, n2: float) -> float:
    """Vapour over liquid velocity, from liquid-over-vapour ratios. Thom has n1 = 0.89 and n2 = 0.18.

    It is the void fraction (1 + b) x / (1 + b x), with 1 + b = density_ratio^n1 / viscosity_ratio^n2.
    """
    return math.exp((1.0 - n1) * math.log(density_ratio) + n2 * math.log(viscosity_ratio))


@kernel
def flowing_quality(held: float, slip: float) -> float:
    """The vapour's share of the flow, from its share of the mass in the pipe."""
    return slip * held / (1.0 + (slip - 1.0) * held)


@kernel
def momentum_volume(x: float, slip: float, vl: float, vg: float) -> float:
    """Momentum flux over G^2: x^2 vg / void + (1 - x)^2 vl / (1 - void)."""
    return (x * vg + slip * (1.0 - x) * vl) * (x + (1.0 - x) / slip)


@kernel
def wetted_share(void: float) -> float:
    """The share of the perimeter under a flat liquid surface (Biberg's explicit form, good to 0.001)."""
    holdup = 1.0 - void
    roots = math.pow(holdup, 1.0 / 3.0) - math.pow(void, 1.0 / 3.0)
    return holdup + math.pow(1.5 * math.pi, 1.0 / 3.0) / math.pi * (1.0 - 2.0 * holdup + roots)


@kernel
def stratified_limit(x: float, void: float, rho_l: float, rho_g: float, mu_l: float) -> float:
    """The mass flux at which stratified flow turns wavy (Wojtan, Ursenbacher and Thome, 2005)."""
    areas = (1.0 - void) * void * void / 64.0
    group = 226.3**2 * areas * rho_g * (rho_l - rho_g) * mu_l * GRAVITY / (x * x * (1.0 - x))
    return math.pow(group, 1.0 / 3.0)


@kernel
def wavy_limit(
    x: float, void: float, depth: float, rho_l: float, rho_g: float, sigma: float, bore: float
) -> float:
    """The mass flux at which wavy flow turns annular or intermittent. `depth` is the liquid's, in bores."""
    capillary = 1.0 + math.pi**2 * sigma / (25.0 * depth * depth * GRAVITY * bore * bore * rho_l)
    width = 2.0 * math.sqrt(depth * (1.0 - depth))
    return 50.0 + math.sqrt(0.25 * math.pi * void**3 * GRAVITY * bore * rho_l * rho_g * capillary / width) / x


@kernel
def dryout_quality(
    mass_flux: float, flux_ratio: float, rho_l: float, rho_g: float, sigma: float, bore: float
) -> float:
    """The quality at which the wall starts to dry. `flux_ratio` is its heat flux over the critical one."""
    weber = mass_flux * mass_flux * bore / (rho_g * sigma)
    froude = mass_flux * mass_flux / (rho_g * (rho_l - rho_g) * GRAVITY * bore)
    logarithm = 0.17 * math.log(weber) + 0.37 * math.log(froude) + 0.7 * math.log(flux_ratio)
    return 0.58 * math.exp(0.52 - 0.235 * math.exp(logarithm) * math.sqrt(math.sqrt(rho_g / rho_l)))


@kernel
def flashing_drop(p: float, vapour_pressure: float, critical_pressure: float, recovery: float) -> float:
    """The drop at which liquid chokes in a valve, FL^2 (p - FF p_v), after IEC 60534."""
    factor = 0.96 - 0.28 * math.sqrt(vapour_pressure / critical_pressure)
    return recovery * recovery * (p - factor * vapour_pressure)


@kernel
def valve_volume(
    drop: float, p: float, x: float, vl: float, vg: float, liquid_limit: float, terminal_ratio: float
) -> tuple[float, float]:
    """The specific volume v for which a valve passes c sqrt(drop / v), choking and flashing included.

    Each phase follows IEC 60534, and their resistances add by mass. `p` is upstream. The second
    result is how much faster than sqrt(drop) the flow grows with `p`, as a share for each pascal.
    """
    gas_choke = max(drop / (p * terminal_ratio), 1.0)
    expansion = 1.0 - drop / (3.0 * p * terminal_ratio * gas_choke)
    gas = x * vg * gas_choke / (expansion * expansion)
    liquid = (1.0 - x) * vl * max(drop / liquid_limit, 1.0)
    choked = liquid * (1.0 / liquid_limit - 1.0 / drop) if drop > liquid_limit else 0.0
    return gas + liquid, 0.5 * (gas / p + choked) / (gas + liquid)
