"""Steps the observers and forms their residuals.

Each estimate is kept as its departure from the steady state of the known inputs. That state has the
full nonlinear friction, so the observers are unbiased at any throttle.
"""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import pace_status, take_gated_tick
from coldflow.components.monitors.manifold_sampling import carry_high_gain, is_new_interval, start_watching
from coldflow.components.monitors.observer_bank.gains import LINEAR_OBSERVERS, discretise, tune
from coldflow.components.plants.lox_manifold.equations import (
    BAR,
    FLOW,
    MAIN,
    PIPES,
    SIZE,
    propagate,
    set_healthy_steady,
)

SCHEMES = ("luenberger", "uio_s1", "uio_s2", "uio_s3", "uio_m", "hgo")
HGO, RESIDUALS = LINEAR_OBSERVERS, 11

NO_GAIN = 1

# Gains are kept while the interval between samples stays within this share of the one they are for.
_RETUNE = 0.2


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Work out the gains. The estimates start at the first sample."""
    status = start_watching(s, tables, t)
    if status != OK:
        return status
    s.residual[:] = 0.0
    discretise(s, s.sample_period)
    return OK if tune(s) else NO_GAIN


@kernel
def _flow_residuals(s: Record, scheme: int) -> None:
    estimate, first = s.estimate[scheme], scheme * RESIDUALS
    one, two, three = estimate[FLOW], estimate[FLOW + 1], estimate[FLOW + 2]
    s.residual[first + 8] = one - two
    s.residual[first + 9] = two - three
    s.residual[first + 10] = estimate[FLOW + MAIN] - (one + two + three)


@kernel
def _update_linear(s: Record, observer: int) -> None:
    estimate, predicted, innovation = s.estimate[observer], s.scratch, s.innovation
    propagate(s.transition, estimate, predicted)
    for j in range(PIPES):
        innovation[j] = s.measured[j] - predicted[j]
    for i in range(SIZE):
        total = predicted[i]
        for j in range(PIPES):
            total += s.gain[observer, j, i] * innovation[j]
        estimate[i] = total
    if observer > 0:
        # Take out the part of the innovation that this observer's own leak could explain.
        effect, leak = s.leak_effect[observer - 1], 0.0
        for j in range(PIPES):
            leak += effect[j] * innovation[j]
        leak /= s.leak_weight[observer - 1]
        for j in range(PIPES):
            innovation[j] -= leak * effect[j]
    for j in range(PIPES):
        s.residual[observer * RESIDUALS + 2 * j] = BAR * innovation[j]


@kernel
def _update_thermal(s: Record) -> None:
    predicted, innovation = s.scratch, s.innovation
    for i in range(PIPES):
        predicted[i] = s.last_inlet_temperature
        for j in range(PIPES):
            predicted[i] += s.thermal_transition[j, i] * (s.thermal_estimate[j] - s.last_inlet_temperature)
        innovation[i] = s.temperature[i] - predicted[i]
    for i in range(PIPES):
        total = predicted[i]
        for j in range(PIPES):
            total += s.thermal_gain[j, i] * innovation[j]
        s.thermal_estimate[i] = total
        for observer in range(LINEAR_OBSERVERS):
            s.residual[observer * RESIDUALS + 2 * i + 1] = innovation[i]


@kernel
def _update_high_gain(s: Record) -> None:
    estimate, new = s.estimate[HGO], s.scratch
    propagate(s.hgo_transition, estimate, new)
    for j in range(PIPES):
        before = s.last_pressure[j] / BAR - s.steady[j]
        rise = s.measured[j] - before
        for i in range(SIZE):
            new[i] += s.hgo_transition[SIZE + j, i] * before + s.hgo_transition[SIZE + PIPES + j, i] * rise
    for i in range(SIZE):
        estimate[i] = new[i]
    for j in range(PIPES):
        s.residual[HGO * RESIDUALS + 2 * j] = BAR * (s.measured[j] - estimate[j])


@kernel
def _update_high_gain_thermal(s: Record) -> None:
    """The states are the residual and the part of dT/dt that the energy balance does not explain."""
    junction = 0.5 * (s.temperature[MAIN] + s.last_temperature[MAIN])
    for pipe in range(PIPES):
        now, before = s.temperature[pipe], s.last_temperature[pipe]
        upstream = s.last_inlet_temperature if pipe == MAIN else junction
        flow = max(0.0, s.steady[FLOW + pipe] + s.estimate[HGO, FLOW + pipe])
        explained = flow * (upstream - 0.5 * (now + before)) / s.held_mass[pipe]
        unexplained, place = (now - before) / s.interval - explained, HGO * RESIDUALS + 2 * pipe + 1
        s.residual[place], s.hgo_warming[pipe] = carry_high_gain(
            s.hgo_thermal_transition, s.residual[place], s.hgo_warming[pipe], unexplained
        )


@kernel
def _hold(s: Record, t: float) -> None:
    """Keep this sample, and refer the estimates to the steady state of its known inputs."""
    shift = s.scratch
    for i in range(SIZE):
        shift[i] = s.steady[i]
    set_healthy_steady(s)
    for i in range(SIZE):
        shift[i] -= s.steady[i]
    for scheme in range(HGO + 1):
        for i in range(SIZE):
            s.estimate[scheme, i] += shift[i]
    for pipe in range(PIPES):
        s.last_pressure[pipe] = s.pressure[pipe]
        s.last_temperature[pipe] = s.temperature[pipe]
    s.last_inlet_temperature = s.T_in
    s.last_time = t


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Take one sample, if one is due. The matrices follow the true time since the last."""
    if not take_gated_tick(s, t):
        return pace_status(s, h)
    if s.started == 0.0:
        s.started = 1.0
        _hold(s, t)
        s.estimate[:] = 0.0
        s.thermal_estimate[:] = s.T_in
        return pace_status(s, h)
    interval = t - s.last_time
    if is_new_interval(s, interval):
        discretise(s, interval)
        if abs(interval - s.tuned_interval) > _RETUNE * s.tuned_interval and not tune(s):
            return NO_GAIN
    for pipe in range(PIPES):
        s.measured[pipe] = s.pressure[pipe] / BAR - s.steady[pipe]
    for observer in range(LINEAR_OBSERVERS):
        _update_linear(s, observer)
    _update_thermal(s)
    _update_high_gain(s)
    _update_high_gain_thermal(s)
    for scheme in range(HGO + 1):
        _flow_residuals(s, scheme)
    _hold(s, t)
    return pace_status(s, h)
