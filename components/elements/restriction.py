"""Flow through a restriction: an orifice, a valve, a leak or an open end. All obey one law,

    ṁ = CdA Y √(2 ρ Δp) = Av √(Δp / v),    Av = √2 CdA,    v = 1 / (ρ Y²)

ṁ is the flow in kg/s, Δp the drop in Pa and ρ the upstream density in kg/m³. CdA is the effective area,
and Av the flow coefficient in SI units, both in m². The expansion factor Y, or the effective specific
volume v, carries compressibility and choking. That is the choice within the law:

    a liquid that does not flash      Y = 1                                    `liquid_conductance`
    a gas through a smooth throat     `isentropic_expansion_factor`            `orifice_flux`
    either, or both, through a valve  `effective_volume`, after IEC 60534      `flow_resistance`
    any fluid in any state            tabulated choking                        `real_fluid_flux`

The flow is taken to be turbulent.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import BAR

REFERENCE_DENSITY = 999.1
"""Water at 15 degC, for which IEC 60534-2-1 defines Kv."""

AV_PER_CV = 2.40e-5
"""In m², for a Cv in US gallons of water a minute at 1 psi."""
CDA_PER_CV = AV_PER_CV / math.sqrt(2.0)
AV_PER_KV = math.sqrt(REFERENCE_DENSITY / BAR)
"""For a Kv in m³/s, not m³/h, of water at 1 bar."""

LINEAR, EQUAL_PERCENTAGE, QUICK_OPENING = range(3)
CHARACTERISTICS = {"linear": LINEAR, "equal-percentage": EQUAL_PERCENTAGE, "quick-opening": QUICK_OPENING}


class Trim(NamedTuple):
    """A valve at its present opening: Av, the liquid's recovery factor FL, and the gas's terminal ratio xT."""

    av: float
    recovery: float
    terminal_ratio: float


class Upstream(NamedTuple):
    """What enters a valve: pressure, flow quality, each phase's specific volume, and the liquid's two pressures."""

    p: float
    x: float
    vl: float
    vg: float
    vapour_pressure: float
    critical_pressure: float


@kernel
def circle_area(diameter: float) -> float:
    """The area of a round opening."""
    return 0.25 * math.pi * diameter * diameter


@kernel
def inherent_characteristic(characteristic: int, lift: float, rangeability: float) -> float:
    """The flow coefficient over that of the open valve, at a lift u from 0 to 1.

    It is u, R^(u - 1) or √u, where R is the rangeability (Chambers, 2024, equations 4.3.19 to 4.3.21).
    Every valve is tight at u = 0.
    """
    if lift <= 0.0:
        return 0.0
    if characteristic == EQUAL_PERCENTAGE:
        return math.pow(rangeability, lift - 1.0)
    return math.sqrt(lift) if characteristic == QUICK_OPENING else lift


@kernel
def flow_resistance(av: float, volume: float) -> float:
    """Δp/ṁ² = v/Av². Resistances in series add."""
    return volume / (av * av)


@kernel
def liquid_conductance(av: float, density: float) -> float:
    """Q/√Δp = Av/√ρ, for a volume flow Q in m³/s."""
    return av / math.sqrt(density)


@kernel
def isentropic_expansion_factor(drop_ratio: float, gamma: float) -> float:
    """Y of a perfect gas that expands without loss to a throat, and chokes there (Armen, 2010, section 4).

        Y² = γ/(γ-1) r^(2/γ) (1 - r^((γ-1)/γ)) / (Δp/p),    r = max(1 - Δp/p, (2/(γ+1))^(γ/(γ-1)))

    `drop_ratio` is Δp over the upstream pressure p, from 0 to 1, and γ is cp/cv.
    """
    if drop_ratio < 1e-12:
        return 1.0
    choking = gamma / (gamma - 1.0) * math.log(2.0 / (gamma + 1.0))
    log_ratio = max(math.log1p(-min(drop_ratio, 0.99)), choking)
    work = -math.expm1((gamma - 1.0) / gamma * log_ratio)
    return math.exp(log_ratio / gamma) * math.sqrt(gamma / (gamma - 1.0) * work / drop_ratio)


@kernel
def orifice_flux(pressure: float, density: float, drop: float, gamma: float) -> float:
    """ṁ/CdA, in kg/(m² s), of a gas that is at rest upstream. Nothing flows backward."""
    if drop <= 0.0:
        return 0.0
    return isentropic_expansion_factor(drop / pressure, gamma) * math.sqrt(2.0 * density * drop)


@kernel
def real_fluid_flux(
    drop: float, v: float, choking_drop: float, effective_drop: float, laminar_drop: float
) -> tuple[float, float]:
    """ṁ/CdA, in kg/(m² s), of a liquid, a flashing liquid or a gas of specific volume `v`, and its slope in Δp.

        Y² Δp = Δp_effective (1 - (1 - Δp/Δp_choking)^n),    n = Δp_choking / Δp_effective

    The two drops come from `media/choking_tables.py`, and the flow holds from Δp_choking on. A liquid has n = 1,
    and so Y = 1. A gas has n near 2, which is Bendemann's ellipse, within 0.3 % of a perfect gas's flow.
    Below `laminar_drop` the flow turns smoothly to a straight line through zero, so that its slope is finite.
    """
    x, exponent = drop / choking_drop, choking_drop / effective_drop
    if x >= 1.0:
        return math.sqrt(2.0 * effective_drop / v), 0.0
    if x * (exponent - 1.0) < 2e-3:
        expansion, gain = 1.0 - 0.5 * (exponent - 1.0) * x, 1.0 - (exponent - 1.0) * x
    else:
        gain = math.pow(1.0 - x, exponent - 1.0)
        expansion = (1.0 - gain * (1.0 - x)) / (exponent * x)
    squares = drop * drop + laminar_drop * laminar_drop
    chord = math.sqrt(2.0 * expansion / (v * math.sqrt(squares)))
    return chord * drop, 0.5 * chord * (gain / expansion + laminar_drop * laminar_drop / squares)


@kernel
def choked_liquid_drop(p: float, vapour_pressure: float, critical_pressure: float, recovery: float) -> float:
    """The drop at which a liquid flashes in a valve and chokes (IEC 60534-2-1).

        Δp_choked = FL² (p - FF pv),    FF = 0.96 - 0.28 √(pv/pc)

    p is the upstream, pv the vapour and pc the critical pressure, all absolute. FL is `recovery`.
    """
    factor = 0.96 - 0.28 * math.sqrt(vapour_pressure / critical_pressure)
    return recovery * recovery * (p - factor * vapour_pressure)


@kernel
def effective_volume(fluid: Upstream, trim: Trim, drop: float) -> tuple[float, float]:
    """v of a valve, choking and flashing included, for a drop of zero or more.

        v = x vg max(1, Δp/(xT p)) / Y² + (1 - x) vl max(1, Δp/Δp_choked),    Y = 1 - min(Δp/p, xT)/(3 xT)

    Each phase follows IEC 60534-2-1. That their resistances add by mass is assumed, and not validated.
    The second result is how much faster than √Δp the flow grows with p, as a fraction for each pascal.
    """
    p = fluid.p
    limit = choked_liquid_drop(p, min(fluid.vapour_pressure, p), fluid.critical_pressure, trim.recovery)
    gas_choke = max(drop / (p * trim.terminal_ratio), 1.0)
    expansion = 1.0 - drop / (3.0 * p * trim.terminal_ratio * gas_choke)
    gas = fluid.x * fluid.vg * gas_choke / (expansion * expansion)
    liquid = (1.0 - fluid.x) * fluid.vl * max(drop / limit, 1.0)
    choked = liquid * (1.0 / limit - 1.0 / drop) if drop > limit else 0.0
    return gas + liquid, 0.5 * (gas / p + choked) / (gas + liquid)
