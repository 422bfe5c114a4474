"""The moving-front model: one pressure and one enthalpy a cell, and flows without inertia.

A step carries enthalpy at the old flows, finds the pressures at which every cell's fluid then fills
it, and carries mass and enthalpy again at the new flows. Mass and energy are conserved to rounding.
What remains is a small misfit of volume, which the next step takes out.
"""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.wall import predict_wall
from coldflow.components.numerics.interpolation import van_leer
from coldflow.components.plants.cryo_line.stepping import (
    DEEPEST_FALL,
    MODEL_ROW,
    advance,
    keep_row,
    start_line,
)
from coldflow.components.plants.cryo_line.surroundings import set_surroundings
from coldflow.components.plants.cryo_line.transport import advect_enthalpy, solve_tridiagonal
from coldflow.components.plants.cryo_line.valves import is_restricted, restricted_flow, static_head, vent_flow
from coldflow.components.plants.cryo_line.wall import warm_wall
from coldflow.components.plants.cryo_line.zones import survey_cell

ARRAYS = (
    # Enthalpy runs from h - spread to h + spread. `lift` is the share of entering subcooling that goes to `deficit`.
    *("mass", "spread", "h", "deficit", "lift", "warming", "ones", "deficit_change"),
    # `west` and `east` are the enthalpies that flow out at the two ends, and `gain` their slope in `h`.
    *("west", "east", "gain", "dh", "by_west", "by_east", "vent_slope"),
    # `momentum` is momentum flux over mass flux squared, and `friction` the Darcy factor times specific volume.
    *("v", "v_h", "v_p", "momentum", "friction", "viscous", "heat", "heat_by_wall", "heat_by_h", "heat_by_p"),
)
# A cell's slope follows its neighbours with this lag, plus half the time that flow takes to
# renew the cell. That keeps the fronts from chattering.
_SLOPE_LAG = 0.5
_LEAST_FRICTION_LEFT = 0.2


@kernel
def _adopt(s: Record, tables: Record, i: int) -> None:
    s.h[i] = s.west[i] = s.east[i] = s.mean_enthalpy[i]
    s.mass[i], s.ones[i] = s.density[i] * tables.volume[i], 1.0
    s.momentum[i] = 1.0 / s.density[i]


@kernel
def _keep(s: Record, n: int, restore: bool) -> None:
    keep_row(s.mass[:], s.spare[MODEL_ROW], n, restore)
    keep_row(s.h[:], s.spare[MODEL_ROW + 1], n, restore)
    keep_row(s.spread[:], s.spare[MODEL_ROW + 2], n, restore)
    keep_row(s.deficit[:], s.spare[MODEL_ROW + 3], n, restore)


@kernel
def _vent_enthalpy(s: Record, n: int, i: int) -> float:
    h: float = 0.5 * (s.west[i] + s.east[i]) if s.vent_flow[i] >= 0.0 else s.h[n + 2]
    return h


@kernel
def _set_aside(s: Record, i: int, h: float) -> float:
    """The subcooling that fluid of enthalpy `h` keeps to itself on entering cell `i`."""
    amount: float = s.lift[i] * max(s.bubble_enthalpy[i] - h, 0.0)
    return amount


@kernel
def _deficit_source(s: Record, i: int) -> float:
    """The rate at which the subcooling set aside in cell `i` grows, in watts."""
    entering = max(s.flow[i - 1], 0.0) * _set_aside(s, i, s.east[i - 1])
    source: float = entering + max(-s.flow[i], 0.0) * _set_aside(s, i, s.west[i + 1]) - s.warming[i]
    return source


@kernel
def _carry_deficit(s: Record, n: int, dt: float) -> None:
    deficit = s.deficit
    for i in range(1, n + 1):
        diluting = dt * max(-s.vent_flow[i], 0.0)
        s.diagonal[i], s.rhs[i] = s.mass[i] + diluting, dt * _deficit_source(s, i) - diluting * deficit[i]
    advect_enthalpy(s, n, dt, s.flow, deficit, deficit, deficit, s.ones, s.deficit_change)
    for i in range(1, n + 1):
        deficit[i] += s.deficit_change[i]
        if abs(deficit[i]) < 1e-12:
            deficit[i] = 0.0


@kernel
def _carry_enthalpy(s: Record, tables: Record, dt: float) -> None:
    """Solve for `s.dh` at the present flows and pressure changes."""
    n = tables.cells
    for i in range(1, n + 1):
        vented = dt * s.vent_flow[i]
        s.diagonal[i] = s.mass[i] + dt * s.heat_by_h[i] + max(-vented, vented * (s.gain[i] - 1.0))
        s.rhs[i] = (
            dt * (s.heat[i] + _deficit_source(s, i)) + (tables.volume[i] - dt * s.heat_by_p[i]) * s.dp[i]
        )
        s.rhs[i] -= vented * (_vent_enthalpy(s, n, i) - s.h[i])
    advect_enthalpy(s, n, dt, s.flow, s.h, s.west, s.east, s.gain, s.dh)


@kernel
def _resistance(s: Record, tables: Record, j: int, regained: float) -> tuple[float, float]:
    """Pressure drop over flow squared at face `j`, from friction, fittings and acceleration.

    Flow that slows regains pressure, but without inertia a face's drop must stay positive. What it
    cannot take of that, `regained` included, is returned for the faces upstream.
    """
    n, old, area = tables.cells, s.flow[j], tables.face_area[j]
    west, east = max(j, 1), min(j + 1, n)
    donor, before = (west, max(j - 1, 1)) if old >= 0.0 else (east, min(j + 2, n))
    per_area = 0.5 / (area * area)
    rubbing = 0.5 * (s.friction[west] + s.friction[east]) * tables.friction_length[j] * per_area
    resistance = rubbing + s.loss[j] * s.momentum[j if old >= 0.0 else j + 1] * per_area
    upwind = j - 1 if old >= 0.0 else j + 1
    # A valve's own law covers what the fluid gains in passing it.
    if 0 <= upwind <= n and not is_restricted(tables, upwind):
        resistance += (s.momentum[donor] / area - s.momentum[before] / tables.face_area[upwind]) / area
    resistance -= regained if old > 0.0 else 0.0
    kept = max(resistance, _LEAST_FRICTION_LEFT * rubbing) + 1e-9 * per_area
    return kept, kept - resistance if old > 0.0 and not is_restricted(tables, j) else 0.0


@kernel
def _junction(s: Record, tables: Record, j: int, resistance: float) -> tuple[float, float, float]:
    """The flow through face `j` at the old pressures, and its slopes in the pressures west and east."""
    old, west, east = s.flow[j], max(j, 1), min(j + 1, tables.cells)
    shape = tables.friction_length[j] / (tables.face_area[j] * tables.face_bore[j])
    laminar = 16.0 * (s.viscous[west] + s.viscous[east]) * shape
    if is_restricted(tables, j):
        return restricted_flow(s, tables, j, resistance, laminar)[1:]
    drop = s.p[j] - s.p[j + 1] - static_head(s, tables, j)
    slope = 1.0 / max(resistance * abs(old) + math.sqrt(resistance * abs(drop)), laminar)
    return old + slope * (drop - max(resistance * abs(old), laminar) * old), slope, slope


@kernel
def _swelling(s: Record, i: int, source: int, h: float, response: float) -> float:
    """The volume that cell `i` gains for each further kilogram that enters from `source`.

    Cold liquid can condense more than its own volume. That is left to the next step, since it
    would make the pressure equations singular.
    """
    v: float = s.v[i]
    if source != i:
        h += _set_aside(s, i, h)
    return max(v + response * (h - s.h[i]), 0.5 * min(v, 1.0 / s.density[source]))


@kernel
def _solve_pressure(s: Record, tables: Record, dt: float) -> None:
    """Find `s.dp` and the flows that go with it."""
    n, flow, guess = tables.cells, s.flow, s.guess
    regained = 0.0
    for j in range(n, -1, -1):
        resistance, regained = _resistance(s, tables, j, regained)
        guess[j], s.by_west[j], s.by_east[j] = _junction(s, tables, j, resistance)
    for i in range(1, n + 1):
        mass, v, v_h = s.mass[i], s.v[i], s.v_h[i]
        held = mass + dt * s.heat_by_h[i]
        response = v_h * mass / (held + dt * (max(flow[i - 1], 0.0) + max(-flow[i], 0.0)))
        source, h = (i - 1, s.east[i - 1]) if flow[i - 1] > 0.0 else (i, s.west[i])
        west = dt * _swelling(s, i, source, h, response)
        source, h = (i + 1, s.west[i + 1]) if flow[i] < 0.0 else (i, s.east[i])
        east = dt * _swelling(s, i, source, h, response)
        vent = dt * _swelling(s, i, i, _vent_enthalpy(s, n, i), response)
        vented, s.vent_slope[i] = vent_flow(s, tables, i)
        excess = (s.misfit[i] - s.misfit_left[i]) * tables.volume[i] + mass * v_h * s.dh[i]
        excess += dt * v * (flow[i - 1] - flow[i] - s.vent_flow[i]) - vent * (vented - s.vent_flow[i])
        s.rhs[i] = excess + west * (guess[i - 1] - flow[i - 1]) - east * (guess[i] - flow[i])
        s.vent_flow[i] = vented
        give = -mass * (s.v_p[i] + v_h * (tables.volume[i] - dt * s.heat_by_p[i]) / held)
        s.lower[i], s.upper[i] = west * s.by_west[i - 1], east * s.by_east[i]
        s.diagonal[i] = max(give, 1e-11 * tables.volume[i]) + vent * s.vent_slope[i]
        s.diagonal[i] += west * s.by_east[i - 1] + east * s.by_west[i]
    solve_tridiagonal(s, n, s.dp)
    for j in range(n + 1):
        flow[j] = guess[j] + s.by_west[j] * s.dp[j] - s.by_east[j] * s.dp[j + 1]
        s.vent_flow[j] += s.vent_slope[j] * s.dp[j]


@kernel
def _follow_neighbours(s: Record, tables: Record, dt: float) -> None:
    """Move each cell's enthalpy slope toward its neighbours' differences, and quickly back if it is past them."""
    n, h = tables.cells, s.h
    ahead = 0.0
    for j in range(n + 1):
        behind, ahead, k = ahead, h[j + 1] - h[j], tables.valve_at[j]
        if j == n:
            ahead = 0.0
        elif k >= 0:  # a shut valve hides the neighbour
            ahead *= min(20.0 * s.next_opening[k], 1.0)
        if j > 0:
            through = 0.5 * (abs(s.flow[j - 1]) + abs(s.flow[j]))
            share = dt * through / ((dt + _SLOPE_LAG) * through + 0.5 * s.mass[j])
            spread = s.spread[j] + share * (van_leer(behind, ahead) - s.spread[j])
            bounded = min(max(spread, min(max(behind, ahead), 0.0)), max(min(behind, ahead), 0.0))
            haste = min(s.correction + 4.0 * dt * through / s.mass[j], 1.0)
            s.spread[j] = spread + haste * (bounded - spread)


@kernel
def _attempt(s: Record, tables: Record, dt: float) -> bool:
    n, flow, dh = tables.cells, s.flow, s.dh
    for i in range(1, n + 1):
        warming, lag = predict_wall(s.wall_capacity[i], s.heat_in[i] - s.heat[i], s.heat_by_wall[i], dt)
        s.heat[i] += s.heat_by_wall[i] * warming
        s.heat_by_h[i] *= lag
        s.heat_by_p[i] *= lag
        s.warming[i] = s.mass[i] * s.deficit[i] * s.warming[i] / (1.0 + dt * s.warming[i])
        s.dp[i] = 0.0
    _carry_enthalpy(s, tables, dt)
    _solve_pressure(s, tables, dt)
    _carry_enthalpy(s, tables, dt)
    _carry_deficit(s, n, dt)
    s.supply_power = flow[0] * (s.east[0] if flow[0] >= 0.0 else s.west[1] + s.gain[1] * dh[1] - s.deficit[1])
    s.outlet_power = flow[n] * (
        s.east[n] + s.gain[n] * dh[n] - s.deficit[n] if flow[n] >= 0.0 else s.west[n + 1]
    )
    s.vent_power = 0.0
    for i in range(1, n + 1):
        vented = s.vent_flow[i]
        s.vent_power += vented * _vent_enthalpy(s, n, i) + max(vented, 0.0) * (
            s.gain[i] * dh[i] - s.deficit[i]
        )
        s.mass[i] += dt * (flow[i - 1] - flow[i] - vented)
        s.h[i] += dh[i]
        if not (s.mass[i] > 0.0 and s.dp[i] > -DEEPEST_FALL * s.p[i]):
            s.failed_cell = i
            return False
        s.p[i] += s.dp[i]
        heat = s.heat[i] - s.heat_by_h[i] * dh[i] - s.heat_by_p[i] * s.dp[i]
        warm_wall(s, tables, i, dt * (s.heat_in[i] - heat))
    _follow_neighbours(s, tables, dt)
    return True


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start at rest."""
    return start_line(s, tables, t, _adopt, survey_cell)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Advance by `h`."""
    status = set_surroundings(s, tables, t, _adopt)
    return advance(s, tables, t, h, survey_cell, _attempt, _keep) if status == OK else status
