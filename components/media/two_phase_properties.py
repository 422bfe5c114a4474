"""Properties of a boiling fluid from pressure and enthalpy, read from `two_phase_tables`.

Each phase has its own table, so no interpolation crosses the saturation dome, and each runs on
past saturation for a metastable phase. Interpolation is bilinear, and derivatives are those of the interpolant.
Density and temperature are within 0.2 % of CoolProp. `fluid` is a record of one fluid's tables.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import clamp, find_interval, lerp

ROWS, BOILING_ROWS, VAPOUR_STEPS = 170, 100, 96
LOWEST_PRESSURE, HIGHEST_TEMPERATURE = 0.001, 1000.0

# Columns of a phase's table. The vapour's VOLUME holds p v, which is nearly linear in enthalpy.
VOLUME, TEMPERATURE, VISCOSITY, CONDUCTIVITY, HEAT_CAPACITY = range(5)
# The saturation table holds those five for the liquid, then for the vapour, then these.
DEW = 5
H_LIQUID, H_VAPOUR, H_HOTTEST, TENSION = range(10, 14)


class Phase(NamedTuple):
    """One phase: specific volume, temperature, viscosity, conductivity and heat capacity, in SI units.

    `v_h` and `t_h` are derivatives at constant pressure, `v_p` at constant enthalpy.
    """

    v: float
    t: float
    mu: float
    k: float
    cp: float
    v_h: float
    v_p: float
    t_h: float


class Saturation(NamedTuple):
    """Both saturated phases. Names that end in `_p` are derivatives along the saturation line.

    `t_dew` differs from `t` only above the critical pressure. `row` and `weight` place the
    pressure in the tables.
    """

    p: float
    row: int
    weight: float
    t: float
    t_dew: float
    hl: float
    hg: float
    h_hottest: float
    vl: float
    vg: float
    mul: float
    mug: float
    cpl: float
    sigma: float
    t_p: float
    hl_p: float
    hg_p: float
    vl_p: float
    vg_p: float


@kernel
def _between(below: Record, above: Record, column: int, weight: float) -> float:
    return lerp(below[column], above[column], weight)


@kernel
def saturation(fluid: Record, p: float) -> Saturation:
    """The saturated phases at `p`."""
    pressures = fluid.pressures
    row = find_interval(pressures, p)
    per_pascal = 1.0 / (pressures[row + 1] - pressures[row])
    w = (p - pressures[row]) * per_pascal
    a, b = fluid.saturated[row], fluid.saturated[row + 1]
    vg = _between(a, b, DEW + VOLUME, w) / p
    return Saturation(
        p,
        row,
        w,
        _between(a, b, TEMPERATURE, w),
        _between(a, b, DEW + TEMPERATURE, w),
        _between(a, b, H_LIQUID, w),
        _between(a, b, H_VAPOUR, w),
        _between(a, b, H_HOTTEST, w),
        _between(a, b, VOLUME, w),
        vg,
        _between(a, b, VISCOSITY, w),
        _between(a, b, DEW + VISCOSITY, w),
        _between(a, b, HEAT_CAPACITY, w),
        _between(a, b, TENSION, w),
        (b[TEMPERATURE] - a[TEMPERATURE]) * per_pascal,
        (b[H_LIQUID] - a[H_LIQUID]) * per_pascal,
        (b[H_VAPOUR] - a[H_VAPOUR]) * per_pascal,
        (b[VOLUME] - a[VOLUME]) * per_pascal,
        ((b[DEW + VOLUME] - a[DEW + VOLUME]) * per_pascal - vg) / p,
    )


@kernel
def _bilinear(table: Record, row: int, column: int, up: float, along: float, per_joule: float) -> Phase:
    """Its `v_p` is the change from one row to the next. Transport properties are not extrapolated."""
    a, b = table[row, column], table[row + 1, column]
    c, d = table[row, column + 1], table[row + 1, column + 1]
    v0, v1 = _between(a, b, VOLUME, up), _between(c, d, VOLUME, up)
    t0, t1 = _between(a, b, TEMPERATURE, up), _between(c, d, TEMPERATURE, up)
    far = clamp(along, 0.0, 1.0)
    near = 1.0 - far
    return Phase(
        v0 + along * (v1 - v0),
        t0 + along * (t1 - t0),
        near * _between(a, b, VISCOSITY, up) + far * _between(c, d, VISCOSITY, up),
        near * _between(a, b, CONDUCTIVITY, up) + far * _between(c, d, CONDUCTIVITY, up),
        near * _between(a, b, HEAT_CAPACITY, up) + far * _between(c, d, HEAT_CAPACITY, up),
        (v1 - v0) * per_joule,
        near * (b[VOLUME] - a[VOLUME]) + far * (d[VOLUME] - c[VOLUME]),
        (t1 - t0) * per_joule,
    )


@kernel
def liquid(fluid: Record, sat: Saturation, h: float) -> Phase:
    """The liquid at the pressure of `sat`."""
    nodes, row = fluid.liquid_enthalpies, sat.row
    column = find_interval(nodes, h)
    per_joule = 1.0 / (nodes[column + 1] - nodes[column])
    x = _bilinear(fluid.liquid, row, column, sat.weight, (h - nodes[column]) * per_joule, per_joule)
    v_p = x.v_p / (fluid.pressures[row + 1] - fluid.pressures[row])
    return Phase(x.v, x.t, x.mu, x.k, x.cp, x.v_h, v_p, x.t_h)


@kernel
def vapour(fluid: Record, sat: Saturation, h: float) -> Phase:
    """The vapour at the pressure of `sat`. Its nodes crowd toward saturation as squares do."""
    row, per_pascal = sat.row, 1.0 / sat.p
    scale = VAPOUR_STEPS**2 / (sat.h_hottest - sat.hg)
    square = (h - sat.hg) * scale
    column = int(math.sqrt(min(square, VAPOUR_STEPS**2 - 1.0))) if square > 0.0 else 0
    per_square = 1.0 / (2 * column + 1)
    along = (square - column * column) * per_square
    x = _bilinear(fluid.vapour, row, column, sat.weight, along, per_square * scale)
    # Far below saturation a straight line would reach zero volume.
    v = max(x.v * per_pascal, 0.2 * sat.vg)
    node_shift = sat.hg_p * (1.0 - square / VAPOUR_STEPS**2)
    pv_p = x.v_p / (fluid.pressures[row + 1] - fluid.pressures[row]) - x.v_h * node_shift
    return Phase(v, x.t, x.mu, x.k, x.cp, x.v_h * per_pascal, (pv_p - v) * per_pascal, x.t_h)


@kernel
def vapour_pressure(fluid: Record, h: float) -> float:
    """The pressure at which liquid of enthalpy `h` boils."""
    nodes, pressures = fluid.liquid_enthalpies, fluid.pressures
    column = find_interval(nodes, h)
    along = clamp((h - nodes[column]) / (nodes[column + 1] - nodes[column]), 0.0, 1.0)
    return lerp(pressures[column + 1], pressures[column + 2], along)


@kernel
def enthalpy_at(fluid: Record, sat: Saturation, t: float, is_liquid: bool) -> float:
    """The enthalpy of a phase at temperature `t`, or at saturation if `t` lies beyond it, by a bracketed Newton's method."""
    low, high = (fluid.liquid_enthalpies[0] - 1e5, sat.hl) if is_liquid else (sat.hg, sat.h_hottest)
    h = high if is_liquid else low
    if (t >= sat.t) if is_liquid else (t <= sat.t_dew):
        return h
    for _ in range(60):
        phase = liquid(fluid, sat, h) if is_liquid else vapour(fluid, sat, h)
        if abs(phase.t - t) < 1e-9:
            break
        if phase.t > t:
            high = h
        else:
            low = h
        h += (t - phase.t) / phase.t_h
        if not low < h < high:
            h = 0.5 * (low + high)
    return h
