"""A Kalman filter that follows the manifold and the biases of its pressure sensors.

The state x is a modal vector: the departure from the steady state of the known inputs. In a tick of h seconds:

    x = R(h/2) friction(R(h/2) x),  P = D R(h) P (D R(h))' + Q

R rotates each mode, and D is its decay under the linearised friction. The process noise Q grows with the
ringing, and with the inputs' second differences, since a wrong geometry or a late input shows only then.
Its constants are assumed. Each tick leaves a row in a ring of `WINDOW` rows, for the search to read.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.modes import (
    BIAS,
    MODES,
    STATES,
    measure,
    rotate,
    rotate_matrix,
    set_rotation,
)
from coldflow.components.numerics.kalman import update
from coldflow.components.numerics.linear import add_scaled, set_diagonal
from coldflow.components.plants.lox_manifold.equations import (
    BAR,
    FLOW,
    MAIN,
    PIPES,
    SIZE,
    apply_friction,
    propagate,
)

WINDOW = 384

# An error in a parameter pushes the same way tick after tick. White noise stands for this many ticks of it.
_PERSISTENCE = 50.0
# How much of a geometry error reaches a mode's amplitude, next to its phase; a pipe's friction, which goes
# as the diameter to the -5; and its inertia, which goes as the diameter to the -2.
_AMPLITUDE_SHARE, _FRICTION_POWER, _INERTIA_POWER = 0.02, 5.0, 2.0
# So that the gain never falls to zero, each mode wanders by this share of the sensor noise in a tick.
_PROCESS_NOISE = 1e-3
# The noise is averaged over this many samples, none of which counts for more than four sigma.
_NOISE_MEMORY, _NOISE_CLIP = 2000.0, 16.0
# The same for the second differences of the inputs, in bar squared.
_INPUT_RATE, _LEAST_INPUT_NOISE = 0.02, 1e-12


@kernel
def row_at(s: Record, age: int) -> int:
    """Where the ring holds the tick that is `age` ticks old."""
    row = int(s.newest) - age
    return row + WINDOW if row < 0 else row


@kernel
def reset_filter(s: Record) -> None:
    """Start from no knowledge of the ringing or of the biases."""
    s.estimate[:] = 0.0
    s.input_step[:] = 0.0
    s.second_difference[:] = 0.0
    set_diagonal(s.covariance[:], 1e4 * (s.pressure_noise / BAR) ** 2 + 1.0, STATES)
    s.rows = 0
    for i in range(SIZE):
        s.operating_point[i] = s.steady[i]


@kernel
def _add_ringing_noise(s: Record, h: float, phase_error: Record) -> None:
    """`phase_error` gets the square of how far the model error moves each mode in a tick, over the noise."""
    variance = (s.pressure_noise / BAR) ** 2
    for mode in range(MODES):
        pressure, flow = s.estimate[mode], s.estimate[FLOW + mode]
        square = pressure * pressure + flow * flow
        angle_variance = (s.model_error * s.frequency[mode] * h) ** 2
        # The filter follows a strong ringing closely, so an error has fewer ticks in which to build up.
        relative = phase_error[mode] = angle_variance * square / variance
        angle_variance *= _PERSISTENCE if relative * _PERSISTENCE**3 < 1.0 else relative ** (-1.0 / 3.0)
        isotropic = _PROCESS_NOISE**2 * variance + angle_variance * _AMPLITUDE_SHARE**2 * square
        s.covariance[mode, mode] += isotropic + angle_variance * flow * flow
        s.covariance[FLOW + mode, FLOW + mode] += isotropic + angle_variance * pressure * pressure
        s.covariance[mode, FLOW + mode] -= angle_variance * pressure * flow
        s.covariance[FLOW + mode, mode] -= angle_variance * pressure * flow
        # Corrections of the phase go along a tangent, and would push the amplitude outwards.
        s.estimate[mode] /= 1.0 + 0.5 * angle_variance
        s.estimate[FLOW + mode] /= 1.0 + 0.5 * angle_variance
    for sensor in range(PIPES):
        s.covariance[BIAS + sensor, BIAS + sensor] += (s.bias_drift / BAR) ** 2 * h


@kernel
def predict(s: Record, t: float, h: float) -> None:
    """Advance by `h` to the tick at `t`, and open its row as one with no sample."""
    if abs(h - s.interval) > 1e-9 * h:
        s.interval = h
        set_rotation(s, 0.5 * h, s.half_rotation)
    rotate(s.estimate, s.half_rotation, 1.0)
    propagate(s.from_modes, s.estimate, s.departure)
    apply_friction(s, s.departure, h)
    propagate(s.to_modes, s.departure, s.estimate)
    rotate(s.estimate, s.half_rotation, 1.0)

    row = row_at(s, WINDOW - 1)
    s.newest, s.rows, s.times[row] = row, min(s.rows + 1, WINDOW), t
    for mode in range(MODES):
        damping = 0.0
        for i in range(FLOW, SIZE):
            damping += s.to_modes[i, FLOW + mode] * s.damping[i - FLOW] * s.from_modes[FLOW + mode, i]
        decay = 1.0 / (1.0 + 0.5 * h * damping)
        cosine, sine = s.half_rotation[mode], s.half_rotation[FLOW + mode]
        s.rotation[row, mode] = decay * (cosine * cosine - sine * sine)
        s.rotation[row, FLOW + mode] = decay * 2.0 * cosine * sine
    for sensor in range(PIPES):
        s.weight[row, sensor] = s.innovation[row, sensor] = 0.0
    rotate_matrix(s.covariance, s.rotation[row], 1.0)
    _add_ringing_noise(s, h, s.phase_error[row])


@kernel
def take_pressures(s: Record) -> None:
    """Take in the four pressures, one after another, which leaves their innovations independent."""
    row, cross = s.newest, s.vector
    for sensor in range(PIPES):
        for i in range(STATES):
            cross[i] = s.covariance[BIAS + sensor, i]
        for mode in range(MODES):
            add_scaled(s.covariance[mode], s.from_modes[mode, sensor], cross, STATES)
        variance = measure(s, cross, sensor) + (s.noise[sensor] / BAR) ** 2
        innovation = s.pressure[sensor] / BAR - s.operating_point[sensor] - measure(s, s.estimate, sensor)
        s.weight[row, sensor], s.innovation[row, sensor] = 1.0 / variance, innovation
        update(s.estimate, s.covariance, cross, innovation, variance, s.gain[row, sensor], STATES)


@kernel
def learn_noise(s: Record) -> None:
    """Move each sensor's noise level towards what its innovations show, but not below `pressure_noise`."""
    s.learnt += 1.0
    rate, row = 1.0 / min(_NOISE_MEMORY, 10.0 + 0.25 * s.learnt), s.newest
    for sensor in range(PIPES):
        normalised = min(_NOISE_CLIP, s.weight[row, sensor] * s.innovation[row, sensor] ** 2)
        s.noise[sensor] = max(s.pressure_noise, s.noise[sensor] * (1.0 + 0.5 * rate * (normalised - 1.0)))


@kernel
def _add_drop_noise(s: Record, h: float, sharpness: float) -> None:
    """A wrong geometry misjudges each pipe's friction and inertia, which the sensors show as a bias."""
    for pipe in range(PIPES):
        friction = _FRICTION_POWER * s.damping[pipe] * s.input_step[FLOW + pipe]
        inertia = _INERTIA_POWER * sharpness * s.second_difference[FLOW + pipe] / h
        variance = (s.model_error / s.flow_gain[pipe]) ** 2 * (_PERSISTENCE * friction**2 + inertia**2)
        if pipe == MAIN:
            for i in range(BIAS, STATES):
                for j in range(BIAS, STATES):
                    s.covariance[i, j] += variance
        else:
            s.covariance[BIAS + pipe, BIAS + pipe] += variance


@kernel
def _add_input_noise(s: Record, h: float, missing: float) -> float:
    """A second difference that comes at every tick is noise. One that stands out is real, but may be late.

    Returns how far this tick's stands out, from 0 to 1.
    """
    propagate(s.to_modes, s.second_difference, s.vector)
    sharpness = 0.0
    for mode in range(MODES):
        square, usual = s.vector[mode] ** 2 + s.vector[FLOW + mode] ** 2, s.input_noise[mode]
        excess = max(0.0, square - _NOISE_CLIP * usual)
        s.input_noise[mode] = max(_LEAST_INPUT_NOISE, usual + _INPUT_RATE * (square - excess - usual))
        sharpness = max(sharpness, excess / (square + _LEAST_INPUT_NOISE))
        ticks = (s.timing_error + s.model_error / s.frequency[mode]) / h
        # White noise has a sixth of the variance of its second difference, and each draw acts for one tick.
        variance = excess * ticks**2 + square * missing**2 + usual * (s.frequency[mode] * h) ** 2 / 6.0
        s.covariance[mode, mode] += variance
        s.covariance[FLOW + mode, FLOW + mode] += variance
    return sharpness


@kernel
def follow_inputs(s: Record, share: float, h: float, missing: float) -> None:
    """Move the operating point by `share` of the way to the steady state. `missing` ticks had no sample."""
    moved = False
    for i in range(SIZE):
        step = share * (s.steady[i] - s.operating_point[i])
        s.second_difference[i], s.input_step[i] = step - s.input_step[i], step
        s.operating_point[i] += step
        moved = moved or step != 0.0 or s.second_difference[i] != 0.0
    if not moved:
        for mode in range(MODES):
            s.input_noise[mode] = max(_LEAST_INPUT_NOISE, (1.0 - _INPUT_RATE) * s.input_noise[mode])
        return
    propagate(s.to_modes, s.input_step, s.vector)
    add_scaled(s.vector, -1.0, s.estimate, SIZE)
    _add_drop_noise(s, h, _add_input_noise(s, h, missing))
