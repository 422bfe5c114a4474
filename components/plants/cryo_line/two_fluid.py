"""The two-fluid model: mass, energy and momentum of each phase, by a nearly implicit scheme.

First, each cell's expanded mass and energy equations give its pressure in terms of the velocities,
and one block-tridiagonal solve gives those. Then four tridiagonal solves carry each phase's mass
and energy in conservative form. What remains is a small misfit of volume, and a little heat at the
interface that has not yet changed any phase; the next step takes both up.
"""

from typing import Any

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.plants.cryo_line.momentum import ROW_LENGTH, linearise_restriction, solve_velocities
from coldflow.components.plants.cryo_line.patterns import GAS, LIQUID, survey_cell
from coldflow.components.plants.cryo_line.phase_change import MOST_CONVERTED, balance_volume, latent_heat
from coldflow.components.plants.cryo_line.stepping import (
    DEEPEST_FALL,
    MODEL_ROW,
    advance,
    keep_row,
    start_line,
    survey_line,
)
from coldflow.components.plants.cryo_line.surroundings import set_surroundings
from coldflow.components.plants.cryo_line.transport import advect_enthalpy, solve_tridiagonal
from coldflow.components.plants.cryo_line.valves import is_restricted
from coldflow.components.plants.cryo_line.wall import warm_wall

_ARRAYS = (
    # `unspent` is heat at the interface that has yet to change any phase, and `returned` power that cannot.
    *("evaporation", "evaporation_slope", "unspent", "returned", "boiling", "boiling_slope", "t_sat_p"),
    *("expansion", "drag", "wetted", "slip", "by_west", "by_east", "vent_slope", "ones", "dh"),
    *("phase_flow", "vented"),
)
_PHASE_ARRAYS = (
    *("mass", "h", "u", "v", "v_h", "v_p", "t", "t_h", "viscosity", "h_sat", "t_sat"),
    # `to_wall` and `to_interface` are conductances. The pushes are explained in momentum.py.
    *("to_wall", "to_interface", "heat", "push_west", "push_east", "speed_per_flow", "new_mass"),
)
# An absent phase keeps this density, so that its enthalpy stays defined.
_TRACE_DENSITY = 1e-15


def own_state(size: int) -> dict[str, Any]:
    """The state beyond what both models have.

    `ends_held` freezes the end faces' velocities and the outer slots. Verification sets it, to pose
    textbook problems.
    """
    state: dict[str, Any] = {"rows": (float, (size, 2, ROW_LENGTH)), "ends_held": bool}
    return state | dict.fromkeys(_ARRAYS, (float, (size,))) | dict.fromkeys(_PHASE_ARRAYS, (float, (2, size)))


@kernel
def _keep(s: Record, n: int, restore: bool) -> None:
    for k in range(2):
        keep_row(s.mass[k], s.spare[MODEL_ROW + k], n, restore)
        keep_row(s.h[k], s.spare[MODEL_ROW + 2 + k], n, restore)
        keep_row(s.u[k], s.spare[MODEL_ROW + 4 + k], n, restore)
    keep_row(s.evaporation[:], s.spare[MODEL_ROW + 6], n, restore)
    keep_row(s.unspent[:], s.spare[MODEL_ROW + 7], n, restore)


@kernel
def _vent_rates(s: Record, k: int, i: int) -> tuple[float, float]:
    """The share of phase `k` that leaves cell `i` by its vents in a second, and the mass that enters."""
    vented = s.vent_flow[i]
    if vented <= 0.0:
        return 0.0, -vented if k == GAS else 0.0
    weighted = s.slip[i] * s.mass[GAS, i] + s.mass[LIQUID, i]
    return vented * (s.slip[i] if k == GAS else 1.0) * (1.0 + s.misfit[i]) / weighted, 0.0


@kernel
def _carry_mass(s: Record, tables: Record, k: int, dt: float) -> None:
    """Solve for `s.new_mass` of phase `k`, and set `s.phase_flow`."""
    n, u, mass, area, volume = tables.cells, s.u[k], s.mass[k], tables.face_area, tables.volume
    for i in range(1, n + 1):
        west, east = dt * u[i - 1] * area[i - 1], dt * u[i] * area[i]
        leaving, entering = _vent_rates(s, k, i)
        s.lower[i], s.upper[i] = max(west, 0.0) / volume[i - 1], max(-east, 0.0) / volume[i + 1]
        s.diagonal[i] = 1.0 + (max(-west, 0.0) + max(east, 0.0)) / volume[i] + dt * leaving
        s.rhs[i] = mass[i] + dt * (entering + (s.evaporation[i] if k == GAS else -s.evaporation[i]))
    s.rhs[1] += s.lower[1] * mass[0]
    s.rhs[n] += s.upper[n] * mass[n + 1]
    new = s.new_mass[k]
    solve_tridiagonal(s, n, new)
    new[0], new[n + 1] = mass[0], mass[n + 1]
    for j in range(n + 1):
        donor = j if u[j] >= 0.0 else j + 1
        s.phase_flow[j] = u[j] * area[j] * new[donor] / volume[donor]


@kernel
def _carry_energy(s: Record, tables: Record, k: int, dt: float) -> None:
    """Update the enthalpy of phase `k`, and book the heat that it trades with wall and interface."""
    n, h, dh, flow = tables.cells, s.h[k], s.dh, s.phase_flow
    to_wall, to_interface, t_h = s.to_wall[k], s.to_interface[k], s.t_h[k]
    for i in range(1, n + 1):
        entering = dt * _vent_rates(s, k, i)[1]
        born = dt * max(s.evaporation[i] if k == GAS else -s.evaporation[i], 0.0)
        # From here `t` and `t_sat` are those at the new pressure.
        warming = (s.t[k, i] * s.v_h[k, i] - s.v[k, i] * t_h[i]) * s.dp[i]
        s.heat[k, i] -= to_wall[i] * warming
        s.t[k, i] += warming
        s.t_sat[k, i] += s.t_sat_p[i] * s.dp[i]
        work = s.mass[k, i] * s.v[k, i] / (1.0 + s.misfit[i]) * s.dp[i]
        s.diagonal[i] = s.mass[k, i] + entering + born + dt * (to_wall[i] + to_interface[i]) * t_h[i]
        s.rhs[i] = work + dt * (s.heat[k, i] - to_interface[i] * (s.t[k, i] - s.t_sat[k, i]))
        if k == LIQUID and s.returned[i] < 0.0:
            s.rhs[i] += dt * s.returned[i]
            s.unspent[i] -= dt * s.returned[i]
        s.rhs[i] += entering * (h[n + 2] - h[i]) + born * (s.h_sat[k, i] - h[i])
    advect_enthalpy(s, n, dt, flow, h, h, h, s.ones, dh)
    for i in range(1, n + 1):
        h[i] += dh[i]
        s.heat[k, i] -= to_wall[i] * t_h[i] * dh[i]
        s.unspent[i] += dt * to_interface[i] * (s.t[k, i] + t_h[i] * dh[i] - s.t_sat[k, i])
        leaving, entering = _vent_rates(s, k, i)
        s.vent_power += leaving * s.new_mass[k, i] * h[i] - entering * h[n + 2]
        s.vented[i] += leaving * s.new_mass[k, i] - entering
    s.supply_power += flow[0] * h[0 if flow[0] >= 0.0 else 1]
    s.outlet_power += flow[n] * h[n if flow[n] >= 0.0 else n + 1]
    for j in range(n + 1):
        s.flow[j] += flow[j]


@kernel
def _attempt(s: Record, tables: Record, dt: float) -> bool:
    n = tables.cells
    for j in range(n + 1):
        if is_restricted(tables, j) and not s.ends_held:
            linearise_restriction(s, tables, j)
    for i in range(1, n + 1):
        balance_volume(s, tables, i, dt)
    solve_velocities(s, tables, dt)
    s.flow[0] = s.supply_power = s.outlet_power = s.vent_power = 0.0
    for i in range(1, n + 1):
        if not s.dp[i] > -DEEPEST_FALL * s.p[i]:
            s.failed_cell = i
            return False
        rate = s.evaporation[i] + s.evaporation_slope[i] * s.dp[i]
        s.evaporation[i] = min(
            max(rate, -MOST_CONVERTED * s.mass[GAS, i] / dt), MOST_CONVERTED * s.mass[LIQUID, i] / dt
        )
        s.boiling[i] -= s.boiling_slope[i] * s.t_sat_p[i] * s.dp[i] + max(s.returned[i], 0.0)
        s.vent_flow[i] += s.vent_slope[i] * s.dp[i]
        s.flow[i] = s.vented[i] = 0.0
    for k in range(2):
        _carry_mass(s, tables, k, dt)
        _carry_energy(s, tables, k, dt)
    for i in range(1, n + 1):
        for k in range(2):
            s.mass[k, i] = max(s.new_mass[k, i], _TRACE_DENSITY * tables.volume[i])
        s.p[i] += s.dp[i]
        s.vent_flow[i] = s.vented[i]
        s.unspent[i] += dt * (s.boiling[i] - s.evaporation[i] * latent_heat(s, i, s.evaporation[i] >= 0.0))
        warm_wall(s, tables, i, dt * (s.heat_in[i] - s.boiling[i] - s.heat[GAS, i] - s.heat[LIQUID, i]))
    return True


@kernel
def _adopt(s: Record, tables: Record, i: int) -> None:
    """Give the one phase in slot `i` its place among two."""
    present = GAS if s.void[i] > 0.5 else LIQUID
    s.h[GAS, i], s.h[LIQUID, i] = s.dew_enthalpy[i], s.bubble_enthalpy[i]
    s.v[GAS, i], s.v[LIQUID, i] = s.vg[i], s.vl[i]
    s.h[present, i] = s.mean_enthalpy[i]
    s.mass[present, i] = s.density[i] * tables.volume[i]
    s.mass[1 - present, i] = _TRACE_DENSITY * tables.volume[i]
    s.slip[i] = s.ones[i] = 1.0


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start at rest."""
    return start_line(s, tables, t, _adopt, survey_cell)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Advance by `h`."""
    status = OK
    if s.ends_held:
        survey_line(s, tables, survey_cell)
    else:
        status = set_surroundings(s, tables, t, _adopt)
    return advance(s, tables, t, h, survey_cell, _attempt, _keep) if status == OK else status
