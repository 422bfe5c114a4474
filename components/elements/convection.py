"""Heat transfer between a wall and one phase. A coefficient H is in W/(m² K).

    Nu = H D / k,    Re = G D / μ,    Pr = μ cp / k,    Ra = g β |ΔT| D³ ρ² Pr / μ²

D is the bore or another length in m, G the mass flux in kg/(m² s) and ΔT the wall's temperature less
the fluid's. ρ, μ, k, cp and the expansion coefficient β are the fluid's.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.media.two_phase_properties import Phase

LAMINAR_NUSSELT = 4.36
"""Of developed laminar flow in a round pipe, under a uniform heat flux."""

# Where the two laws of natural convection cross.
_TURBULENT_RAYLEIGH = 5.9**12


class ConvectionConstants(NamedTuple):
    """C, m and n of `dittus_boelter`, and a scale on natural convection."""

    factor: float
    reynolds_exponent: float
    prandtl_exponent: float
    natural_scale: float


TEXTBOOK_CONVECTION = ConvectionConstants(0.023, 0.8, 0.4, 1.0)


@kernel
def dittus_boelter(reynolds: float, prandtl: float, constants: ConvectionConstants) -> float:
    """Nu = C Re^m Pr^n of turbulent pipe flow, for Re over 1e4 and Pr from 0.6 to 160 (Dittus and Boelter)."""
    logarithm = constants.reynolds_exponent * math.log(reynolds + 1e-9)
    return constants.factor * math.exp(logarithm + constants.prandtl_exponent * math.log(prandtl))


@kernel
def natural_nusselt(rayleigh: float) -> float:
    """Nu = max(0.59 Ra^(1/4), 0.1 Ra^(1/3)) of natural convection, from Ra of about 1e4 up (after McAdams)."""
    if rayleigh < _TURBULENT_RAYLEIGH:
        return 0.59 * math.sqrt(math.sqrt(rayleigh))
    return 0.1 * math.pow(rayleigh, 1.0 / 3.0)


@kernel
def pipe_convection(
    phase: Phase, mass_flux: float, bore: float, difference: float, constants: ConvectionConstants
) -> float:
    """H in a pipe or a vessel: the largest of laminar, turbulent and natural convection. `difference` is ΔT."""
    prandtl = phase.mu * phase.cp / phase.k
    forced = dittus_boelter(mass_flux * bore / phase.mu, prandtl, constants)
    grashof = GRAVITY * abs(phase.v_h * phase.cp * difference) * bore**3 / (phase.v**3 * phase.mu**2)
    natural = constants.natural_scale * natural_nusselt(grashof * prandtl)
    return max(LAMINAR_NUSSELT, forced, natural) * phase.k / bore


@kernel
def gas_natural_convection(
    difference: float, t_film: float, rho: float, mu: float, k: float, cp: float
) -> float:
    """H of a gas at rest in a vessel, from Nu = 0.13 Ra^(1/3) and β = 1/`t_film` (McAdams).

    It holds for turbulent convection, from Ra of about 1e9 up, where the vessel's size cancels.
    """
    buoyancy = GRAVITY * abs(difference) / t_film * rho * rho
    return 0.13 * math.pow(buoyancy * cp * k * k / mu, 1.0 / 3.0)


@kernel
def vessel_nusselt(rayleigh: float) -> float:
    """Nu = max(0.59 Ra^(1/4), 0.13 Ra^(1/3)) at a vessel's wall (McAdams), and no less than conduction's."""
    if rayleigh > (0.59 / 0.13) ** 12:
        return 0.13 * math.pow(rayleigh, 1.0 / 3.0)
    return max(0.59 * math.sqrt(math.sqrt(rayleigh)), LAMINAR_NUSSELT)


@kernel
def level_surface_nusselt(rayleigh: float, overturns: bool) -> float:
    """Nu at a level surface as wide as D (McAdams), for Ra from about 1e5 up, and no less than conduction's.

    It is 0.27 Ra^(1/4) where the lighter fluid lies on top. Where the fluid `overturns`, it is the greater of
    0.54 Ra^(1/4) and 0.15 Ra^(1/3).
    """
    laminar = math.sqrt(math.sqrt(rayleigh))
    if overturns:
        return max(0.54 * laminar, 0.15 * math.pow(rayleigh, 1.0 / 3.0), LAMINAR_NUSSELT)
    return max(0.27 * laminar, LAMINAR_NUSSELT)
