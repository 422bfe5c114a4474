"""Works out the observers' matrices for one interval between samples.

Leaks do not reach the linearised temperatures, so each 12-state linear observer falls into a hydraulic
filter of 8 states and a thermal one of 4, and all five share the thermal one.
Matrices that a step uses are stored by columns.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.manifold_kernels import discretise_high_gain
from coldflow.components.numerics.kalman import STEADY_GAIN_WORK, steady_gain
from coldflow.components.numerics.linear import add_scaled, dot, exponential, set_diagonal, transpose
from coldflow.components.plants.lox_manifold.equations import BAR, FLOW, MAIN, PIPES, SIZE, linear_matrix

LINEAR_OBSERVERS = 1 + PIPES
"""The Luenberger observer, then the UIO that is blind to each pipe's leak."""

WORK_MATRICES, WORK_SIZE = STEADY_GAIN_WORK, 2 * SIZE

# A UIO is the limit of a Kalman filter that expects one leak to be vast. One sample of that leak is
# given this many times the sensors' variance, and what is left of the coupling is then taken out.
_UNKNOWN_LEAK_VARIANCE = 1e8
# The UIO of the main leak takes P_m as all but exact. That parts the engine lines, so each one's pressure
# residual answers to its own leak alone, and two leaks at once can be told apart.
_JUNCTION_VARIANCE = 1e-3


@kernel
def _discretise_plant(s: Record, interval: float) -> None:
    """For dx/dt = A x + E leak, exp([[A, E], [0, 0]] interval) holds the transition and each leak's effect."""
    system, result = s.work[0], s.work[1]
    linear_matrix(s, s.nominal_flow, system)
    for pipe in range(PIPES):
        system[pipe, SIZE + pipe] = -s.pressure_gain[pipe]
    exponential(system, interval, result, s.work[2:], SIZE + PIPES)
    transpose(result, s.transition[:], SIZE)
    for pipe in range(PIPES):
        for i in range(SIZE):
            s.leak_effect[pipe, i] = result[i, SIZE + pipe]
        s.leak_weight[pipe] = dot(s.leak_effect[pipe], s.leak_effect[pipe], PIPES)

    system[:] = 0.0
    for pipe in range(MAIN):
        system[pipe, MAIN] = s.nominal_flow / s.held_mass[pipe]
        system[pipe, pipe] = -system[pipe, MAIN]
    system[MAIN, MAIN] = -MAIN * s.nominal_flow / s.held_mass[MAIN]
    exponential(system, interval, result, s.work[2:], PIPES)
    transpose(result, s.thermal_transition[:], PIPES)


@kernel
def _discretise_interconnected(s: Record, interval: float) -> None:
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
    exponential(system, interval, result, s.work[2:], WORK_SIZE)
    for j in range(WORK_SIZE):
        for i in range(SIZE):
            s.hgo_transition[j, i] = result[i, j]


@kernel
def discretise(s: Record, interval: float) -> None:
    """Set what carries each observer across `interval`."""
    s.interval = interval
    _discretise_plant(s, interval)
    _discretise_interconnected(s, interval)
    discretise_high_gain(s, interval, s.hgo_thermal_transition[:])


@kernel
def _decouple(s: Record, gain: Record, pipe: int) -> None:
    """Make K H E = E, so that a sample corrects all that this pipe's leak has done since the last.

        K += (E - K H E) (H E)' / |H E|^2

    K is the gain, H picks the pressures, and E is the leak's effect over an interval. This is the
    unknown-input observer's first condition (Murata et al., 2023, equation 12). H E must not be zero.
    """
    effect = s.leak_effect[pipe]
    for i in range(SIZE):
        left = effect[i]
        for j in range(PIPES):
            left -= gain[j, i] * effect[j]
        for j in range(PIPES):
            gain[j, i] += left * effect[j] / s.leak_weight[pipe]


@kernel
def _set_gain(s: Record, transition: Record, gain: Record, n: int) -> bool:
    return steady_gain(transition, s.covariance[:], s.sensor_variance[:], gain, s.work[:], n)


@kernel
def tune(s: Record) -> bool:
    """Set the linear observers' gains for `s.interval`. False if a Riccati equation has no solution."""
    s.tuned_interval = s.interval
    for observer in range(LINEAR_OBSERVERS):
        blind_to = observer - 1
        s.sensor_variance[:] = (s.pressure_noise / BAR) ** 2
        if blind_to == MAIN:
            s.sensor_variance[MAIN] *= _JUNCTION_VARIANCE
        s.covariance[:] = 0.0
        for pipe in range(PIPES):
            variance = s.leak_noise**2
            if pipe == blind_to:
                variance = _UNKNOWN_LEAK_VARIANCE * s.sensor_variance[MAIN] / s.leak_weight[pipe]
            for i in range(SIZE):
                add_scaled(s.leak_effect[pipe], variance * s.leak_effect[pipe, i], s.covariance[i], SIZE)
        if not _set_gain(s, s.transition[:], s.gain[observer], SIZE):
            return False
        if blind_to >= 0:
            _decouple(s, s.gain[observer], blind_to)
    set_diagonal(s.covariance[:], s.temperature_drift**2, PIPES)
    s.sensor_variance[:] = s.temperature_noise**2
    return _set_gain(s, s.thermal_transition[:], s.thermal_gain[:], PIPES)
