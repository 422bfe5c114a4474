"""Works out the observers' matrices for one interval between samples.

Leaks do not reach the linearised temperatures, so each 12-state linear observer falls into a hydraulic
filter of 8 states and a thermal one of 4, and all five share the thermal one.
Matrices that a step uses are stored by columns.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.manifold_sampling import set_high_gain_carry
from coldflow.components.numerics.linear import (
    RICCATI_WORK,
    copy,
    exponential,
    riccati,
    set_diagonal,
    solve,
    transpose,
)
from coldflow.components.plants.lox_manifold.equations import BAR, FLOW, MAIN, PIPES, SIZE, linear_matrix

LINEAR_OBSERVERS = 1 + PIPES
"""The Luenberger observer, then the UIO that is blind to each pipe's leak."""

WORK_MATRICES, WORK_SIZE = 3 + RICCATI_WORK, 2 * SIZE

# A UIO is the limit of a Kalman filter that expects one leak to be vast. One sample of that leak is
# given this many times the sensors' variance, and what is left of the coupling is then taken out.
_VAST = 1e8
# The UIO of the main leak takes P_m as all but exact. That parts the engine lines, so each one's pressure
# residual answers to its own leak alone, and two leaks at once can be told apart.
_TRUSTED = 1e-3


@kernel
def _discretise_plant(s: Record, interval: float) -> None:
    system, result = s.work[0], s.work[1]
    linear_matrix(s, s.nominal_flow, system)
    for pipe in range(PIPES):
        system[pipe, SIZE + pipe] = -s.pressure_gain[pipe]
    exponential(system, interval, result, s.work[3:], SIZE + PIPES)
    transpose(result, s.transition[:], SIZE)
    for pipe in range(PIPES):
        for i in range(SIZE):
            s.leak_effect[pipe, i] = result[i, SIZE + pipe]
        s.leak_weight[pipe] = 0.0
        for i in range(PIPES):
            s.leak_weight[pipe] += result[i, SIZE + pipe] ** 2

    system[:] = 0.0
    for pipe in range(MAIN):
        system[pipe, MAIN] = s.nominal_flow / s.held_mass[pipe]
        system[pipe, pipe] = -system[pipe, MAIN]
    system[MAIN, MAIN] = -MAIN * s.nominal_flow / s.held_mass[MAIN]
    exponential(system, interval, result, s.work[3:], PIPES)
    transpose(result, s.thermal_transition[:], PIPES)


@kernel
def _discretise_high_gain(s: Record, interval: float) -> None:
    """Solve the four interconnected observers exactly, for pressures that are linear between samples.

    The state is the estimate, then the measured pressures, then their rise over the interval.
    """
    first, second = s.hgo_a1 / s.hgo_epsilon, s.hgo_a2 / s.hgo_epsilon**2
    system, result = s.work[0], s.work[1]
    linear_matrix(s, s.nominal_flow, system)
    for pipe in range(PIPES):
        measured = SIZE + pipe
        system[pipe, pipe] = -first
        system[pipe, measured] = first
        system[FLOW + pipe, pipe] -= second / s.pressure_gain[pipe]
        system[FLOW + pipe, measured] = second / s.pressure_gain[pipe]
        system[measured, measured + PIPES] = 1.0 / interval
    for pipe in range(MAIN):
        system[FLOW + pipe, SIZE + MAIN] = system[FLOW + pipe, MAIN]
        system[FLOW + pipe, MAIN] = 0.0
    exponential(system, interval, result, s.work[3:], WORK_SIZE)
    for j in range(WORK_SIZE):
        for i in range(SIZE):
            s.hgo_transition[j, i] = result[i, j]


@kernel
def discretise(s: Record, interval: float) -> None:
    """Set what carries each observer across `interval`."""
    s.interval = interval
    _discretise_plant(s, interval)
    _discretise_high_gain(s, interval)
    set_high_gain_carry(s, interval, s.hgo_thermal_transition[:])


@kernel
def _kalman_gain(
    s: Record, transition: Record, variance: float, of_main: float, gain: Record, n: int
) -> bool:
    """The steady gain when the first four states are measured. `s.work[2]` holds the process noise."""
    a, g, covariance = s.work[0], s.work[1], s.work[2]
    transpose(transition, a, n)
    set_diagonal(g, 0.0, n)
    set_diagonal(g, 1.0 / variance, PIPES)
    g[MAIN, MAIN] = 1.0 / of_main
    if not riccati(a, g, covariance, s.work[3:], n):
        return False
    copy(covariance, a, PIPES)
    for i in range(PIPES):
        a[i, i] += of_main if i == MAIN else variance
        for j in range(n):
            gain[i, j] = covariance[i, j]
    return solve(a, gain, PIPES, n)


@kernel
def _decouple(s: Record, gain: Record, pipe: int) -> None:
    """Make L C E = E, so that a sample corrects all that this pipe's leak has done since the last."""
    effect = s.leak_effect[pipe]
    for i in range(SIZE):
        left = effect[i]
        for j in range(PIPES):
            left -= gain[j, i] * effect[j]
        for j in range(PIPES):
            gain[j, i] += left * effect[j] / s.leak_weight[pipe]


@kernel
def tune(s: Record) -> bool:
    """Set the linear observers' gains for `s.interval`. False if a Riccati equation has no solution."""
    s.tuned_interval = s.interval
    variance = (s.pressure_noise / BAR) ** 2
    noise = s.work[2]
    for observer in range(LINEAR_OBSERVERS):
        of_main = _TRUSTED * variance if observer - 1 == MAIN else variance
        noise[:] = 0.0
        for pipe in range(PIPES):
            spread = _VAST * of_main / s.leak_weight[pipe] if pipe == observer - 1 else s.leak_noise**2
            for i in range(SIZE):
                for j in range(SIZE):
                    noise[i, j] += spread * s.leak_effect[pipe, i] * s.leak_effect[pipe, j]
        if not _kalman_gain(s, s.transition[:], variance, of_main, s.gain[observer], SIZE):
            return False
        if observer > 0:
            _decouple(s, s.gain[observer], observer - 1)
    set_diagonal(noise, s.temperature_drift**2, PIPES)
    variance = s.temperature_noise**2
    return _kalman_gain(s, s.thermal_transition[:], variance, variance, s.thermal_gain[:], PIPES)
