"""Wall friction of one phase in a round pipe, by Darcy and Weisbach.

    Δp = f (L/D) ρ u |u| / 2,    f = max(64/Re, f_turbulent),    Re = ρ |u| D / μ

f is the Darcy factor, L the length and D the bore in m, ρ the density in kg/m³, u the mean velocity
in m/s and μ the viscosity in Pa s. `roughness` is relative: ε/D. Taking the larger factor keeps f
continuous, but overstates it from Re of about 1,000 to 2,300, where a real flow is still laminar.
"""

import math

from coldflow.components.core.compiled import kernel

HAALAND, JAIN, SWAMEE_JAIN = range(3)
"""The choices of `correlation`: explicit fits to Colebrook's equation."""

# Below this the fits are far outside their range, and the flow counts as laminar.
_MIN_TURBULENT_REYNOLDS = 500.0


@kernel
def turbulent_friction_factor(correlation: int, reynolds: float, roughness: float) -> float:
    """The Darcy factor of turbulent flow.

        Haaland (1983)          1/√f = -1.8 log10((ε/(3.7 D))^1.11 + 6.9/Re)    Re 4e3 to 1e8, ε/D to 0.05
        Jain (1976)             1/√f = 1.14 - 2 log10(ε/D + 21.25/Re^0.9)       Re 5e3 to 1e7, ε/D to 0.05
        Swamee and Jain (1976)  f = 0.25 / log10(ε/(3.7 D) + 5.74/Re^0.9)²      Re 5e3 to 1e8, ε/D to 0.05

    The last is held below Re = 900, so it alone may be asked for a fluid at rest.
    """
    if correlation == SWAMEE_JAIN:
        logarithm = math.log(roughness / 3.7 + 5.74 * math.pow(max(reynolds, 900.0), -0.9))
        return 0.25 * math.log(10.0) ** 2 / (logarithm * logarithm)
    if correlation == JAIN:
        root = 1.14 - 2.0 * math.log10(roughness + 21.25 / math.pow(reynolds, 0.9))
    else:
        root = -1.8 * math.log10(math.pow(roughness / 3.7, 1.11) + 6.9 / reynolds)
    return 1.0 / (root * root)


@kernel
def friction_factor(correlation: int, reynolds: float, roughness: float) -> float:
    """The Darcy factor f, laminar or turbulent, for Re > 0."""
    if reynolds < _MIN_TURBULENT_REYNOLDS:
        return 64.0 / reynolds
    return max(64.0 / reynolds, turbulent_friction_factor(correlation, reynolds, roughness))


@kernel
def poiseuille_number(correlation: int, reynolds: float, roughness: float) -> float:
    """f Re, which stays finite at rest, where f does not."""
    if reynolds < _MIN_TURBULENT_REYNOLDS:
        return 64.0
    return max(64.0, reynolds * turbulent_friction_factor(correlation, reynolds, roughness))


@kernel
def wall_friction(
    correlation: int, speed: float, rho: float, mu: float, bore: float, length: float, roughness: float
) -> float:
    """Δp/u = f Re μ L / (2 D²), in Pa s/m, at the `speed` |u|. It is positive at rest too."""
    return (
        poiseuille_number(correlation, rho * speed * bore / mu, roughness) * mu * length / (2.0 * bore * bore)
    )
