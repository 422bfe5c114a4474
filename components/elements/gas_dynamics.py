"""One-dimensional adiabatic flow of a perfect gas: isentropic relations, Fanno flow and nozzles.

M is the Mach number and γ, `gamma`, is cp/cv. `rt` is R T0, the gas constant times the total
temperature, in J/kg. Pressures are in Pa and areas in m². The relations are the textbook ones, as in
Armen (2010), section 9, with the factor before the Fanno logarithm corrected.
"""

import math

from coldflow.components.core.compiled import kernel
from coldflow.components.elements.restriction import orifice_flux

_MAX_ITERATIONS = 60


@kernel
def temperature_ratio(mach: float, gamma: float) -> float:
    """Total over static temperature: T0/T = 1 + (γ-1) M²/2."""
    return 1.0 + 0.5 * (gamma - 1.0) * mach * mach


@kernel
def pressure_ratio(mach: float, gamma: float) -> float:
    """Total over static pressure: p0/p = (T0/T)^(γ/(γ-1))."""
    return math.pow(temperature_ratio(mach, gamma), gamma / (gamma - 1.0))


@kernel
def area_ratio(mach: float, gamma: float) -> float:
    """The flow area over that which would choke the same flow: A/A* = (2 T0/((γ+1) T))^((γ+1)/(2(γ-1))) / M."""
    cooling = 2.0 * temperature_ratio(mach, gamma) / (gamma + 1.0)
    return math.pow(cooling, 0.5 * (gamma + 1.0) / (gamma - 1.0)) / mach


@kernel
def choked_flux(gamma: float) -> float:
    """The mass flux at Mach 1, in units of p0/√(R T0): √(γ (2/(γ+1))^((γ+1)/(γ-1)))."""
    return math.sqrt(gamma * math.pow(2.0 / (gamma + 1.0), (gamma + 1.0) / (gamma - 1.0)))


@kernel
def mach_at_area_ratio(ratio: float, gamma: float, supersonic: bool) -> float:
    """The inverse of `area_ratio`.

    ln(A/A*) is convex in ln M, so Newton's method closes in from the side away from Mach 1.
    """
    if ratio <= 1.0:
        return 1.0
    power = 0.5 * (gamma + 1.0) / (gamma - 1.0)
    if supersonic:
        mach = math.pow(ratio * math.pow(2.0 * power, power), 0.5 * (gamma - 1.0))
    else:
        mach = choked_flux(gamma) / (math.sqrt(gamma) * ratio)
    for _ in range(_MAX_ITERATIONS):
        slope = (mach * mach - 1.0) / temperature_ratio(mach, gamma)
        change = math.log(ratio / area_ratio(mach, gamma)) / slope
        mach *= math.exp(change)
        if abs(change) < 1e-7:
            break
    return mach


@kernel
def fanno(mach: float, gamma: float) -> float:
    """f L*/D: the Darcy friction that takes adiabatic flow in a duct from `mach` to Mach 1.

    (1 - M²)/(γ M²) + (γ+1)/(2γ) ln[(γ+1) M² / (2 + (γ-1) M²)], which is (γ+1)/(2γ) (z - ln(1+z))
    with z = 2 (1/M² - 1)/(γ+1).
    """
    z = 2.0 * (1.0 / (mach * mach) - 1.0) / (gamma + 1.0)
    return 0.5 * (gamma + 1.0) / gamma * (z - math.log1p(z))


@kernel
def mach_at_fanno(friction: float, gamma: float) -> float:
    """The subsonic inverse of `fanno`, by Newton's method in z."""
    target = 2.0 * gamma / (gamma + 1.0) * friction
    if target < 1e-20:
        return 1.0
    z = target + math.log1p(target + math.sqrt(2.0 * target))
    for _ in range(_MAX_ITERATIONS):
        change = (target - z + math.log1p(z)) * (1.0 + z) / z
        z += change
        if abs(change) < 1e-7 * z:
            break
    return 1.0 / math.sqrt(1.0 + 0.5 * (gamma + 1.0) * z)


@kernel
def nozzle_flow(
    excess: float, ambient: float, rt: float, throat: float, exit_area: float, gamma: float
) -> float:
    """Mass flow through a convergent-divergent nozzle whose total pressure is `excess` above ambient.

    It is the lesser of the choked flow through the throat and the isentropic flow through the exit.
    """
    total = ambient + excess
    choked = throat * choked_flux(gamma) * total / math.sqrt(rt)
    return min(choked, exit_area * orifice_flux(total, total / rt, excess, gamma))


@kernel
def nozzle_thrust(
    flow: float, ambient: float, rt: float, exit_area: float, exit_mach: float, gamma: float
) -> float:
    """Thrust of a nozzle that passes `flow`, and reaches `exit_mach` when it is supersonic throughout.

        F = ṁ u_exit + (p_exit - p_ambient) A_exit

    If ambient is above the pressure behind a normal shock at the exit, the jet leaves subsonic and at
    ambient pressure. The flow is taken not to separate from the wall.
    """
    if flow <= 0.0:
        return 0.0
    speed = exit_mach * math.sqrt(gamma * rt / temperature_ratio(exit_mach, gamma))
    pressure = flow * speed / (gamma * exit_mach * exit_mach * exit_area)
    if pressure * (2.0 * gamma * exit_mach * exit_mach - gamma + 1.0) / (gamma + 1.0) >= ambient:
        return flow * speed + (pressure - ambient) * exit_area
    # Continuity and energy give a quadratic in the speed.
    pressure_term = ambient * exit_area / flow
    return (
        flow
        * 2.0
        * rt
        / (pressure_term + math.sqrt(pressure_term * pressure_term + 2.0 * rt * (gamma - 1.0) / gamma))
    )
