"""Steps the unknown-input high-gain observer.

A leak enters its pipe's mass balance, so that equation cannot correct the flow without coupling the
leak in. The flow comes from the momentum balance and the measured pressures alone, which is stable
through friction. The mass balance then drives a high-gain observer of the pressure and the leak:

    dq/dt = (S/L) (P_up - P - friction_drop(q))
    dp/dt = (a^2/V) (q - q_out - leak) + (a1/epsilon) (P - p)
    dleak/dt = -(V/a^2) (a2/epsilon^2) (P - p)
"""

from coldflow.components.compiled import Record, kernel
from coldflow.components.physics.linear import exponential
from coldflow.components.physics.manifold import (
    BAR,
    FLOW,
    MAIN,
    PIPES,
    resistance,
    set_healthy_steady,
    size_pipes,
)
from coldflow.components.sampling import pace_status, start_clock, take_tick


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Size the pipes. The estimates start at the first sample."""
    start_clock(s, t)
    s.leak[:] = 0.0
    s.flow[:] = 0.0
    return size_pipes(s, tables)


@kernel
def _discretise(s: Record, h: float) -> None:
    """Set what carries the errors of the pressure, in units of flow times time, and of the leak across `h`."""
    s.interval, system = h, s.work[0]
    system[0, 0], system[0, 1] = -s.hgo_a1 / s.hgo_epsilon, 1.0
    system[1, 0], system[1, 1] = -s.hgo_a2 / s.hgo_epsilon**2, 0.0
    exponential(system, h, s.carry[:], s.work[1:], 2)


@kernel
def _advance_flows(s: Record, h: float) -> None:
    """The trapezoidal rule, with friction linearly implicit. Sets `mean_flow` over the interval too."""
    junction = 0.5 * (s.pressure[MAIN] + s.last_pressure[MAIN])
    for pipe in range(PIPES):
        upstream = s.last_inlet if pipe == MAIN else junction
        drive = (upstream - 0.5 * (s.pressure[pipe] + s.last_pressure[pipe])) / BAR
        ratio, gain = resistance(s, pipe, s.flow[pipe]), h * s.flow_gain[pipe]
        rise = gain * (drive - ratio * s.flow[pipe]) / (1.0 + gain * ratio)
        s.mean_flow[pipe] = s.flow[pipe] + 0.5 * rise
        s.flow[pipe] += rise


@kernel
def _advance_leaks(s: Record, h: float) -> None:
    for pipe in range(PIPES):
        if pipe == MAIN:
            outflow = s.mean_flow[0] + s.mean_flow[1] + s.mean_flow[2]
        else:
            outflow = s.steady[FLOW + pipe]
        stored = (s.pressure[pipe] - s.last_pressure[pipe]) / (BAR * s.pressure_gain[pipe] * h)
        missing = s.mean_flow[pipe] - outflow - stored
        error, excess = s.error[pipe], s.leak[pipe] - missing
        s.error[pipe] = s.carry[0, 0] * error + s.carry[0, 1] * excess
        s.leak[pipe] = missing + s.carry[1, 0] * error + s.carry[1, 1] * excess


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Take one sample, if one is due."""
    if s.gate == 0.0 or not take_tick(s, t):
        return pace_status(s, h)
    if s.started != 0.0:
        interval = t - s.last_time
        if abs(interval - s.interval) > 1e-6 * interval:
            _discretise(s, interval)
        _advance_flows(s, interval)
        _advance_leaks(s, interval)
    set_healthy_steady(s)
    for pipe in range(PIPES):
        s.last_pressure[pipe] = s.pressure[pipe]
        if s.started == 0.0:
            s.flow[pipe] = s.steady[FLOW + pipe]
    s.started, s.last_time, s.last_inlet = 1.0, t, s.P_in
    return pace_status(s, h)
