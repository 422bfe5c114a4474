"""A branch's geometry, the travel of its valves, and its running totals."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.actuator import limited_target, travel
from coldflow.components.elements.fittings import rounded_contraction, rounded_tee, sudden_expansion
from coldflow.components.media.gas_checks import check_phase, take_warning
from coldflow.components.plants.acs_branch.line import set_static_states, solve

KINDS = ("tube", "bend", "contraction", "tee", "valve", "fitting")
TEE, VALVE = KINDS.index("tee"), KINDS.index("valve")
K, COUNT, ROUNDING, BORE, LENGTH, ROUGHNESS = range(6)
"""The columns of `tables.slots`, which say where in `s.setting` an element's parameters are."""

LINE = 0
EXIT_NARROWER_THAN_THROAT = 1

_MAX_TRAVEL = 0.05


@kernel
def _setting(s: Record, tables: Record, i: int, column: int, otherwise: float) -> float:
    slot = tables.slots[i, column]
    return float(s.setting[slot]) if slot >= 0 else otherwise


@kernel
def _lay_out_elements(s: Record, tables: Record) -> None:
    bore = s.bore
    for i in range(len(s.area)):
        kind = tables.kinds[i]
        bore = _setting(s, tables, i, BORE, bore)
        s.diameter[i], s.area[i] = bore, tables.legs[i] * 0.25 * math.pi * bore * bore
        s.length_ratio[i] = _setting(s, tables, i, LENGTH, 0.0) / bore
        s.relative_roughness[i] = _setting(s, tables, i, ROUGHNESS, 0.0) / bore
        k = _setting(s, tables, i, K, 0.0) * _setting(s, tables, i, COUNT, 1.0)
        rounding = _setting(s, tables, i, ROUNDING, 0.0)
        s.open_fraction[i] = 1.0
        if kind == VALVE:
            s.open_k[i] = k
        else:
            s.fixed_k[i] = k * (rounded_tee(rounding) if kind == TEE else rounded_contraction(rounding))
        if i > 0 and tables.kinds[i - 1] != TEE:
            s.fixed_k[i - 1] += sudden_expansion(s.area[i - 1], s.area[i])


@kernel
def _target(s: Record, v: int) -> float:
    return limited_target(s.command[v], s.stuck_open[v], 1.0 - s.stuck_shut[v])


@kernel
def _stroke_time(s: Record, v: int) -> float:
    healthy = s.opening_time[v] if _target(s, v) > s.opening[v] else s.closing_time[v]
    return float(healthy + s.slowness[v])


@kernel
def _move_valves(s: Record, tables: Record, dt: float) -> None:
    for v in range(len(s.opening)):
        s.opening[v] = travel(s.opening[v], _target(s, v), _stroke_time(s, v), 0.0, dt)
        s.open_fraction[tables.valves[v]] = s.opening[v]


@kernel
def _time_to_next_stage(s: Record) -> float:
    """How long until a valve has arrived or moved appreciably; infinite if all are at rest."""
    time = math.inf
    for v in range(len(s.opening)):
        gap = abs(_target(s, v) - s.opening[v])
        if gap > 0.0:
            time = min(time, min(gap, _MAX_TRAVEL) * _stroke_time(s, v))
    return time


@kernel
def _accumulate(s: Record, dt: float) -> float:
    passed: float = s.flow * dt
    if passed > 0.0:
        s.gas_used += passed
        s.impulse += s.thrust * dt
        for i in range(len(s.area)):
            s.loss_share[i] += (s.loss[i] / s.supply_pressure - s.loss_share[i]) * passed / s.gas_used
    return passed


@kernel
def _set_outputs(s: Record, tables: Record) -> int:
    set_static_states(s, tables)
    if s.flow > 0.0:
        for i in range(len(s.area)):
            check_phase(s, tables, LINE, s.pressure[i], s.temperature[i])
    return take_warning(s)


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start in steady flow, with each valve where it is told to be."""
    if s.exit_diameter < s.throat_diameter:
        return EXIT_NARROWER_THAN_THROAT
    _lay_out_elements(s, tables)
    circles = s.nozzle_count * 0.25 * math.pi
    s.throat_area = circles * s.nozzle_discharge_coefficient * s.throat_diameter**2
    s.exit_area = circles * s.exit_diameter**2
    _move_valves(s, tables, math.inf)
    solve(s, tables)
    s.mass_flow = s.flow
    return _set_outputs(s, tables)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Move the valves, and integrate flow and thrust along their ramps by the midpoint rule."""
    left, passed = h, 0.0
    while True:
        stage = _time_to_next_stage(s)
        if left <= 0.0 or stage == math.inf:
            break
        dt = min(left, stage)
        _move_valves(s, tables, 0.5 * dt)
        solve(s, tables)
        passed += _accumulate(s, dt)
        _move_valves(s, tables, 0.5 * dt)
        left -= dt
    solve(s, tables)
    passed += _accumulate(s, left)
    s.mass_flow = passed / h if h > 0.0 else s.flow
    return _set_outputs(s, tables)
