"""The state of a fluid from pressure and enthalpy, in any phase, and the flow at which it would choke.

`fluid` is a record of the `full-range` tables. Within the dome the two phases are in equilibrium and evenly
mixed. Above 1,000 K the vapour continues as a gas of constant heat capacity.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.media.two_phase_properties import (
    TEMPERATURE,
    Phase,
    enthalpy_at,
    liquid,
    saturation,
    vapour,
)
from coldflow.components.numerics.interpolation import clamp, find_interval, lerp

HIGHEST_PRESSURE = 1e8

SMOOTH, SHARP = 0, 1
"""The edges of a restriction, each of which has a choking table."""

LIQUID_STEPS, DOME_STEPS, VAPOUR_STEPS = 48, 24, 32
"""That table's columns. In each range they crowd toward a saturation line as squares do."""

CHOKING_DROP, EFFECTIVE_DROP = 0, 1


class Mixture(NamedTuple):
    """One phase or both. `void` is the vapour's share of the volume, and `quality` its share of the mass.

    `hl` and `hg` are the saturated enthalpies. `row` and `column` place the state in the choking table.
    """

    phase: Phase
    quality: float
    void: float
    hl: float
    hg: float
    row: float
    column: float


@kernel
def mixture(fluid: Record, p: float, h: float) -> Mixture:
    """The state at `p` and `h`. Within the dome, transport properties are those of the liquid, but for viscosity."""
    sat = saturation(fluid, p)
    row = sat.row + sat.weight
    if h >= sat.hg:
        superheat = min((h - sat.hg) / (sat.h_hottest - sat.hg), 1.0)
        column = LIQUID_STEPS + DOME_STEPS + VAPOUR_STEPS * math.sqrt(superheat)
        return Mixture(vapour(fluid, sat, h), 1.0, 1.0, sat.hl, sat.hg, row, column)
    one = liquid(fluid, sat, min(h, sat.hl))
    if h <= sat.hl:
        subcooling = min((sat.hl - h) / (sat.hl - fluid.liquid_enthalpies[0] + 1e-6), 1.0)
        return Mixture(one, 0.0, 0.0, sat.hl, sat.hg, row, LIQUID_STEPS * (1.0 - math.sqrt(subcooling)))
    per_joule = 1.0 / (sat.hg - sat.hl)
    x = (h - sat.hl) * per_joule
    v, v_h = lerp(sat.vl, sat.vg, x), (sat.vg - sat.vl) * per_joule
    v_p = lerp(sat.vl_p, sat.vg_p, x) - v_h * lerp(sat.hl_p, sat.hg_p, x)
    viscosity = 1.0 / lerp(1.0 / sat.mul, 1.0 / sat.mug, x)
    t_h = (sat.t_dew - sat.t) * per_joule
    both = Phase(v, lerp(sat.t, sat.t_dew, x), viscosity, one.k, one.cp, v_h, v_p, t_h)
    return Mixture(both, x, x * sat.vg / v, sat.hl, sat.hg, row, LIQUID_STEPS + DOME_STEPS * math.sqrt(x))


@kernel
def enthalpy(fluid: Record, p: float, t: float) -> float:
    """The enthalpy at `p` and `t`: a liquid's up to the boiling point, and a gas's above it."""
    sat = saturation(fluid, p)
    if sat.t < t < sat.t_dew:
        return lerp(sat.hl, sat.hg, (t - sat.t) / (sat.t_dew - sat.t))
    return enthalpy_at(fluid, sat, t, t <= sat.t)


@kernel
def boiling_pressure(fluid: Record, t: float) -> float:
    """The vapour pressure at the temperature `t`, held between the triple and the critical point."""
    low, high = 1, len(fluid.liquid_enthalpies)
    while high - low > 1:
        middle = (low + high) >> 1
        if fluid.saturated[middle, TEMPERATURE] <= t:
            low = middle
        else:
            high = middle
    colder, warmer = fluid.saturated[low, TEMPERATURE], fluid.saturated[high, TEMPERATURE]
    along = min(max((t - colder) / (warmer - colder), 0.0), 1.0)
    return lerp(fluid.pressures[low], fluid.pressures[high], along)


@kernel
def liquid_sound_speed(fluid: Record, p: float, h: float) -> float:
    """From a table of its own, since the slopes of the volume's table give it only to a few per cent."""
    pressures, enthalpies, speeds = fluid.pressures, fluid.liquid_enthalpies, fluid.sound_speeds
    i, j = find_interval(pressures, p), find_interval(enthalpies, h)
    up = clamp((p - pressures[i]) / (pressures[i + 1] - pressures[i]), 0.0, 1.0)
    along = clamp((h - enthalpies[j]) / (enthalpies[j + 1] - enthalpies[j]), 0.0, 1.0)
    return lerp(
        lerp(speeds[i, j], speeds[i + 1, j], up), lerp(speeds[i, j + 1], speeds[i + 1, j + 1], up), along
    )


@kernel
def choking(fluid: Record, edge: int, row: float, column: float) -> tuple[float, float]:
    """The pressure drop at which a flow from this state chokes, and its G² v / 2 there. Both are in Pa."""
    table = fluid.choking[edge]
    i, j = min(int(row), table.shape[0] - 2), min(int(column), table.shape[1] - 2)
    up, along = row - i, column - j
    a, b, c, d = table[i, j], table[i + 1, j], table[i, j + 1], table[i + 1, j + 1]
    return (
        lerp(lerp(a[CHOKING_DROP], b[CHOKING_DROP], up), lerp(c[CHOKING_DROP], d[CHOKING_DROP], up), along),
        lerp(
            lerp(a[EFFECTIVE_DROP], b[EFFECTIVE_DROP], up),
            lerp(c[EFFECTIVE_DROP], d[EFFECTIVE_DROP], up),
            along,
        ),
    )
