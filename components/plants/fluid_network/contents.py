"""What a node holds. Its species share one pressure, each has its own enthalpy, and their volumes add up.

In a tank's ullage the propellant's vapour is at its partial pressure x p instead, by Dalton's law. It then
counts for x of the volume that it fills, which for an ideal gas is the same.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import ATMOSPHERE
from coldflow.components.media.equilibrium import Mixture, choking, enthalpy, mixture
from coldflow.components.media.two_phase_properties import Phase, vapour_pressure
from coldflow.components.plants.fluid_network.records import NONE

NEGLIGIBLE = 1e-40
"""What has decayed below this is set to zero, since arithmetic on the smallest floats is slow."""

TRACE = 1e-14
"""A species with a smaller share of a node's mass counts as absent."""

# Assumed for a user's own liquid: its conductivity in W/(m K), its expansion coefficient in 1/K for natural
# convection, and how many times as fast as a gas it swells below its vapour pressure.
_CONDUCTIVITY, _EXPANSIVITY, _CAVITATION = 0.15, 1e-3, 100.0
_FASTEST_SOUND = 5000.0


@kernel
def _own_liquid(s: Record, key: Record, p: float, h: float) -> Mixture:
    """v = v0 / (1 + (p - p0) v0/c²) and h = cp T + v0 (p - p0), with p0 = 1 atm."""
    v0, cp, boiling = 1.0 / s.given[key.density], s.given[key.heat_capacity], s.given[key.vapour_pressure]
    per_pascal = v0 / s.given[key.sound_speed] ** 2
    v = v0 / (1.0 + max((p - ATMOSPHERE) * per_pascal, -0.9))
    cavity = _CAVITATION * v0 * max(boiling / p - 1.0, 0.0)
    v_p = -v * v * per_pascal / v0 - (_CAVITATION * v0 * boiling / (p * p) if cavity > 0.0 else 0.0)
    t = (h - v0 * (p - ATMOSPHERE)) / cp
    phase = Phase(v + cavity, t, s.given[key.viscosity], _CONDUCTIVITY, cp, 0.0, v_p, 1.0 / cp)
    return Mixture(phase, 0.0, cavity / (v + cavity), math.inf, math.inf, 0.0, 0.0)


@kernel
def species_state(s: Record, tables: Record, species: int, p: float, h: float) -> Mixture:
    """The state of one species alone."""
    table = s.species[species].table
    if table == NONE:
        return _own_liquid(s, s.species[species].key, p, h)
    return mixture(tables.fluids[table], p, h)


@kernel
def species_enthalpy(s: Record, tables: Record, species: int, p: float, t: float) -> float:
    """The enthalpy of one species at `p` and `t`."""
    key, table = s.species[species].key, s.species[species].table
    if table == NONE:
        return float(s.given[key.heat_capacity] * t + (p - ATMOSPHERE) / s.given[key.density])
    return enthalpy(tables.fluids[table], p, t)


@kernel
def update_properties(s: Record, tables: Record, index: int) -> None:
    """Look up each species' state from the node's pressure and its own enthalpy, and sum up the mixture."""
    node = s.nodes[index]
    v = compressibility = vapour = quality = cp = heat = fluidity = conductivity = expansion = 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        fraction, share = content.fraction, content.pressure_share
        if not fraction > TRACE:
            content.v = 0.0
            continue
        content.h = content.enthalpy_share / fraction
        state = species_state(s, tables, species, share * node.pressure, content.h)
        phase = state.phase
        content.v, content.v_h = share * max(phase.v, 1e-5), share * phase.v_h
        # The tables' corners are continued, not measured, and must still be stable.
        stiffest = -content.v * (content.v_h + content.v / _FASTEST_SOUND**2)
        content.v_p = min(share * share * phase.v_p, stiffest)
        content.t, content.cp, content.quality, content.void = phase.t, phase.cp, state.quality, state.void
        content.hl, content.hg, content.row, content.column = state.hl, state.hg, state.row, state.column
        volume = fraction * content.v
        v += volume
        compressibility -= fraction * content.v_p + volume * content.v_h
        vapour += volume * state.void
        quality += fraction * state.quality
        cp += fraction * phase.cp
        heat += fraction * phase.cp * phase.t
        fluidity += fraction / phase.mu
        conductivity += volume * phase.k
        expansion += fraction * content.v_h * phase.cp if state.hl < math.inf else volume * _EXPANSIVITY
    node.v, node.compressibility = v, compressibility
    if v > 0.0:
        per_volume = 1.0 / v
        node.void, node.quality, node.cp, node.temperature = vapour * per_volume, quality, cp, heat / cp
        node.viscosity, node.conductivity = 1.0 / fluidity, conductivity * per_volume
        node.expansivity = expansion * per_volume


@kernel
def fill_with(s: Record, index: int, species: int, h: float) -> None:
    """Let a node hold one species alone, at the enthalpy `h`."""
    for each in range(len(s.species)):
        content = s.contents[index, each]
        content.fraction = 1.0 if each == species else 0.0
        content.enthalpy_share = content.fraction * h


@kernel
def choking_resistance(s: Record, tables: Record, index: int, edge: int) -> tuple[float, float]:
    """The sums of y v / Δp_effective and of y v n over a node's species, y being their mass fractions.

    So 1/G² at choking adds by mass, which lies between homogeneous flow and flow with slip. That rule is assumed.
    """
    node = s.nodes[index]
    resistance = exponent = 0.0
    for species in range(len(s.species)):
        content = s.contents[index, species]
        if content.v == 0.0:
            continue
        table = s.species[species].table
        if table == NONE:
            margin = node.pressure - s.given[s.species[species].key.vapour_pressure]
            drop = effective = max(margin, 0.01 * node.pressure)
        else:
            drop, effective = choking(tables.fluids[table], edge, content.row, content.column)
        head = node.head * content.pressure_share
        per_pascal = content.fraction * content.v / (effective + head + 1e-9 * node.pressure)
        resistance += per_pascal * content.pressure_share
        exponent += per_pascal * (drop + head + 1e-9 * node.pressure)
    return resistance, exponent


@kernel
def main_species(s: Record, index: int) -> int:
    """The species that has the most of a node's mass."""
    most = 0
    for species in range(1, len(s.species)):
        if s.contents[index, species].fraction > s.contents[index, most].fraction:
            most = species
    return most


@kernel
def boiling_on_expansion(s: Record, tables: Record, index: int, species: int, work_share: float) -> float:
    """The pressure at which a liquid would boil, if it lost that share of v dp from its enthalpy on the way."""
    if s.species[species].table == NONE:
        return float(s.given[s.species[species].key.vapour_pressure])
    content, fluid = s.contents[index, species], tables.fluids[s.species[species].table]
    fall = max(s.nodes[index].pressure - vapour_pressure(fluid, content.h), 0.0)
    return vapour_pressure(fluid, content.h - work_share * content.v * fall)


@kernel
def node_vapour_pressure(s: Record, tables: Record, index: int) -> float:
    """The pressure at which a node's main species would boil."""
    return boiling_on_expansion(s, tables, index, main_species(s, index), 1.0)
