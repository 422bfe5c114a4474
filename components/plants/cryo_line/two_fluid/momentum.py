"""The two momentum equations of the two-fluid model, solved together with the pressure.

Each cell's volume balance gives its pressure change from the velocities at its faces:
dp = dp_free + sum over phases of (dp_du_west du[west] - dp_du_east du[east]).
Put into the momentum equations, that leaves a block-tridiagonal system in the velocities alone,
with convection, friction and drag all implicit.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements.friction import SWAMEE_JAIN, poiseuille_number, turbulent_friction_factor
from coldflow.components.elements.two_phase_flow import mixture_viscosity
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.plants.cryo_line.two_fluid.closures import GAS, LIQUID
from coldflow.components.plants.cryo_line.valves import flowing_volume, is_restricted, restricted_flow

# Columns of a face's rows in `s.rows`: the velocities west, here and east, then the right side.
_WEST, _HERE, _EAST, _RIGHT = 0, 2, 4, 6
ROW_LENGTH = 7
# Drag keeps this much slip in its coefficient, so that phases at rest stay coupled.
_MIN_SLIP = 0.05


@kernel
def _wall_friction(tables: Record, j: int, speed: float, rho: float, viscosity: float) -> float:
    """Wall friction of a phase that fills the pipe, as pressure gradient over velocity."""
    bore = tables.face_bore[j]
    reynolds = rho * speed * bore / viscosity
    product = poiseuille_number(SWAMEE_JAIN, reynolds, tables.face_roughness[j])
    return float(0.5 * product * viscosity * tables.friction_length[j] / (bore * tables.face_length[j]))


@kernel
def _add_pressure(s: Record, j: int, k: int, west: float, east: float) -> None:
    """Add east dp[j + 1] - west dp[j] to the left of a row."""
    row = s.rows[j, k]
    for m in range(2):
        row[_WEST + m] -= west * s.dp_du_west[m, j]
        row[_HERE + m] += west * s.dp_du_east[m, j] + east * s.dp_du_west[m, j + 1]
        row[_EAST + m] -= east * s.dp_du_east[m, j + 1]
    row[_RIGHT] += west * s.dp[j] - east * s.dp[j + 1]


@kernel
def linearise_restriction(s: Record, tables: Record, j: int) -> None:
    """Set the velocities of a valve or an end from its flow law. The phases keep their donor's slip."""
    area = tables.face_area[j]
    source = j if s.p[j] >= s.p[j + 1] else j + 1
    inner = min(max(source, 1), tables.cells)
    x, v = s.quality[source], flowing_volume(s, source)
    viscosity = mixture_viscosity(x, s.viscosity[LIQUID, inner], s.viscosity[GAS, inner])
    reynolds = abs(s.flow[j]) * tables.face_bore[j] / (area * viscosity)
    darcy = turbulent_friction_factor(SWAMEE_JAIN, reynolds, tables.face_roughness[j])
    pipe = (s.friction_scale * darcy * tables.friction_length[j] + s.loss[j]) * v / (2.0 * area * area)
    # What accelerates the fluid across the last cell is also lost before the outlet.
    if j == tables.cells and source == j and not is_restricted(tables, j - 1):
        pipe += max(v - s.vl[j - 1] - s.quality[j - 1] * (s.vg[j - 1] - s.vl[j - 1]), 0.0) / (area * area)
    laminar = 32.0 * s.friction_scale * viscosity * v * tables.friction_length[j]
    laminar /= area * tables.face_bore[j]
    donor, flow, s.dm_dp_west[j], s.dm_dp_east[j] = restricted_flow(s, tables, j, pipe, laminar)
    slip, void = s.slip[donor], s.void[donor]
    per_flow = 1.0 / (area * (slip * void / s.vg[donor] + (1.0 - void) / s.vl[donor]))
    s.speed_per_flow[GAS, j], s.speed_per_flow[LIQUID, j] = slip * per_flow, per_flow
    s.predicted_flow[j] = flow
    # The donors of a flow that has just turned must be those of its new direction.
    for k in range(2):
        if s.u[k, j] * (j + 0.5 - donor) <= 0.0:
            s.u[k, j] = 1e-12 * (j + 0.5 - donor)


@kernel
def _momentum_rows(s: Record, tables: Record, j: int, dt: float) -> None:
    """Both momentum equations of face `j`, each over its phase's volume fraction."""
    length, bore = tables.face_length[j], tables.face_bore[j]
    void, wetted = 0.5 * (s.void[j] + s.void[j + 1]), 0.5 * (s.wetted[j] + s.wetted[j + 1])
    rho_g, rho_l = 0.5 / s.vg[j] + 0.5 / s.vg[j + 1], 0.5 / s.vl[j] + 0.5 / s.vl[j + 1]
    slip, sine = s.u[GAS, j] - s.u[LIQUID, j], tables.face_rise[j] / length
    holdup = 1.0 - void
    drag = 0.5 * (s.drag[j] + s.drag[j + 1])
    inertia = s.virtual_mass * (void * rho_g + holdup * rho_l) / dt
    # The pressure at the interface and the slope of a liquid layer both push toward even void.
    # They are explicit, so they are held to waves that cross half a cell in a step.
    stiffness = s.interface_pressure * rho_g * rho_l * slip * slip / (void * rho_l + holdup * rho_g)
    stiffness += 0.25 * math.pi * (rho_l - rho_g) * GRAVITY * bore * math.sqrt(max(1.0 - sine * sine, 0.0))
    stiffness = min(stiffness, 0.25 * rho_l * (length / dt) ** 2)
    void_force = stiffness * (s.void[j + 1] - s.void[j]) / length
    evaporation = 0.5 * (s.evaporation[j] / tables.volume[j] + s.evaporation[j + 1] / tables.volume[j + 1])
    for k in range(2):
        row, u = s.rows[j, k], s.u[k, j]
        sign, rho, alpha, other = (1.0, rho_g, void, holdup) if k == GAS else (-1.0, rho_l, holdup, void)
        perimeter = (1.0 - wetted if k == GAS else wetted) / (alpha + 1e-6)
        # The velocity is that of the donor's fluid, which is denser or lighter than the face's.
        donor_v = s.v[k, j if u >= 0.0 else j + 1]
        friction = 0.5 * s.loss[j] * abs(u) / (donor_v * length)
        if perimeter > 1e-3:
            viscosity = 0.5 * (s.viscosity[k, j] + s.viscosity[k, j + 1])
            ratio = clamp(1.0 / (rho * donor_v), 0.7, 1.4)
            full_pipe = _wall_friction(tables, j, ratio * abs(u), rho, viscosity)
            friction += s.friction_scale * perimeter * ratio * full_pipe
        # Mass that changes phase arrives with the other phase's velocity.
        transfer = max(sign * evaporation, 0.0) / (alpha + 1e-6)
        coupling = other * drag * (abs(slip) + _MIN_SLIP) + transfer
        implicit = coupling + other * (drag * abs(slip) + inertia)
        advection = rho * abs(u) / length
        upwind = j - 1 if u >= 0.0 else j + 1
        # Past a valve the fluid has expanded, so that face's velocity is not this pipe's.
        if is_restricted(tables, upwind) and not s.fixed_ends:
            advection = 0.0
        row[_HERE + k] = rho / dt + advection + 2.0 * friction + implicit
        row[_HERE + 1 - k] = -implicit
        row[(_WEST if u >= 0.0 else _EAST) + k] = -advection
        row[_RIGHT] = (s.p[j] - s.p[j + 1]) / length - rho * GRAVITY * sine - friction * u
        row[_RIGHT] -= advection * (u - s.u[k, upwind]) + sign * (coupling * slip + other * void_force)
        _add_pressure(s, j, k, 1.0 / length, 1.0 / length)


@kernel
def _eliminate(rows: Record, n: int) -> None:
    """Block Gaussian elimination. Each row's right side ends as its change of velocity."""
    for j in range(n + 1):
        top, bottom = rows[j, 0], rows[j, 1]
        if j > 0:
            for k in range(2):
                row = rows[j, k]
                for m in range(2):
                    factor, above = row[_WEST + m], rows[j - 1, m]
                    row[_HERE] -= factor * above[_EAST]
                    row[_HERE + 1] -= factor * above[_EAST + 1]
                    row[_RIGHT] -= factor * above[_RIGHT]
        a, b, c, d = top[_HERE], top[_HERE + 1], bottom[_HERE], bottom[_HERE + 1]
        scale = 1.0 / (a * d - b * c)
        for column in range(_EAST, ROW_LENGTH):
            first, second = top[column], bottom[column]
            top[column], bottom[column] = scale * (d * first - b * second), scale * (a * second - c * first)
    for j in range(n - 1, -1, -1):
        for k in range(2):
            for m in range(2):
                rows[j, k, _RIGHT] -= rows[j, k, _EAST + m] * rows[j + 1, m, _RIGHT]


@kernel
def solve_velocities(s: Record, tables: Record, dt: float) -> None:
    """Update the velocities, and turn `s.dp` from dp_free into the change of pressure."""
    n, rows = tables.cells, s.rows
    for j in range(n + 1):
        for k in range(2):
            for column in range(ROW_LENGTH):
                rows[j, k, column] = 0.0
        if not is_restricted(tables, j):
            _momentum_rows(s, tables, j, dt)
            continue
        for k in range(2):
            rows[j, k, _HERE + k] = 1.0
            if not s.fixed_ends:
                per_flow = s.speed_per_flow[k, j]
                rows[j, k, _RIGHT] = per_flow * s.predicted_flow[j] - s.u[k, j]
                _add_pressure(s, j, k, per_flow * s.dm_dp_west[j], per_flow * s.dm_dp_east[j])
    _eliminate(rows, n)
    for j in range(n + 1):
        for k in range(2):
            change = rows[j, k, _RIGHT]
            s.u[k, j] += change
            s.dp[j] -= s.dp_du_east[k, j] * change
            s.dp[j + 1] += s.dp_du_west[k, j + 1] * change
