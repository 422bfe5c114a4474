"""A Kalman filter that follows the manifold and the biases of its pressure sensors.

The estimate is the departure from the steady state of the known inputs, and it feels the full friction
law. The process noise grows with the ringing and with kinks in the inputs, since a wrong geometry or
a late input shows only then. Each tick leaves a row in a ring of `WINDOW` rows, for the search to read.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.modes import (
    BIAS,
    MODES,
    STATES,
    sensed,
    set_rotation,
    turn,
    turn_matrix,
)
from coldflow.components.numerics.linear import set_diagonal
from coldflow.components.plants.lox_manifold.equations import BAR, FLOW, MAIN, PIPES, SIZE, propagate, rub

WINDOW = 384

# An error in a parameter pushes the same way tick after tick. White noise stands for this many ticks of it.
_PERSISTENCE = 50.0
# How much of a geometry error reaches a mode's amplitude, next to its phase; a pipe's friction, which goes
# as the diameter to the -5; and its inertia, which goes as the diameter to the -2.
_AMPLITUDE_SHARE, _FRICTION_POWER, _INERTIA_POWER = 0.02, 5.0, 2.0
# The filter never stops listening: each mode wanders by this share of the sensor noise in a tick.
_WANDER = 1e-3
# The noise is averaged over this many samples, none of which counts for more than four sigma.
_NOISE_MEMORY, _NOISE_CLIP = 2000.0, 16.0
# The same for the kinks of the inputs, in bar squared.
_KINK_RATE, _LEAST_KINK = 0.02, 1e-12


@kernel
def row_at(s: Record, age: int) -> int:
    """Where the ring holds the tick that is `age` ticks old."""
    row = int(s.newest) - age
    return row + WINDOW if row < 0 else row


@kernel
def forget(s: Record) -> None:
    """Start from no knowledge of the ringing or of the biases."""
    s.estimate[:] = 0.0
    s.input_step[:] = 0.0
    s.kink[:] = 0.0
    set_diagonal(s.covariance[:], 1e4 * (s.pressure_noise / BAR) ** 2 + 1.0, STATES)
    s.rows = 0.0
    for i in range(SIZE):
        s.held[i] = s.steady[i]


@kernel
def _add_ringing_noise(s: Record, h: float, drift: Record) -> None:
    """`drift` gets the square of how far the allowed error moves each mode in a tick, in units of the noise."""
    variance = (s.pressure_noise / BAR) ** 2
    for mode in range(MODES):
        pressure, flow = s.estimate[mode], s.estimate[FLOW + mode]
        square, slip = pressure * pressure + flow * flow, (s.allowance * s.frequency[mode] * h) ** 2
        # The filter follows a strong ringing closely, so an error has fewer ticks in which to build up.
        speed = drift[mode] = slip * square / variance
        slip *= _PERSISTENCE if speed * _PERSISTENCE**3 < 1.0 else speed ** (-1.0 / 3.0)
        every_way = _WANDER**2 * variance + slip * _AMPLITUDE_SHARE**2 * square
        s.covariance[mode, mode] += every_way + slip * flow * flow
        s.covariance[FLOW + mode, FLOW + mode] += every_way + slip * pressure * pressure
        s.covariance[mode, FLOW + mode] -= slip * pressure * flow
        s.covariance[FLOW + mode, mode] -= slip * pressure * flow
        # Corrections of the phase go along a tangent, and would push the amplitude outwards.
        s.estimate[mode], s.estimate[FLOW + mode] = pressure / (1.0 + 0.5 * slip), flow / (1.0 + 0.5 * slip)
    for sensor in range(PIPES):
        s.covariance[BIAS + sensor, BIAS + sensor] += (s.bias_drift / BAR) ** 2 * h


@kernel
def predict(s: Record, t: float, h: float) -> None:
    """Advance by `h` to the tick at `t`, and open its row as one with no sample."""
    if abs(h - s.interval) > 1e-9 * h:
        s.interval = h
        set_rotation(s, 0.5 * h, s.half_turn)
    turn(s.estimate, s.half_turn, 1.0)
    propagate(s.from_modes, s.estimate, s.departure)
    rub(s, s.departure, h)
    propagate(s.to_modes, s.departure, s.estimate)
    turn(s.estimate, s.half_turn, 1.0)

    row = row_at(s, WINDOW - 1)
    s.newest, s.rows, s.times[row] = row, min(s.rows + 1.0, WINDOW), t
    for mode in range(MODES):
        damping = 0.0
        for i in range(FLOW, SIZE):
            damping += s.to_modes[i, FLOW + mode] * s.damping[i - FLOW] * s.from_modes[FLOW + mode, i]
        decay = 1.0 / (1.0 + 0.5 * h * damping)
        cosine, sine = s.half_turn[mode], s.half_turn[FLOW + mode]
        s.rotation[row, mode] = decay * (cosine * cosine - sine * sine)
        s.rotation[row, FLOW + mode] = decay * 2.0 * cosine * sine
    for sensor in range(PIPES):
        s.weight[row, sensor] = s.innovation[row, sensor] = 0.0
    turn_matrix(s.covariance, s.rotation[row], 1.0)
    _add_ringing_noise(s, h, s.drift[row])


@kernel
def correct(s: Record) -> None:
    """Take in the four pressures, one after another, which leaves their innovations independent."""
    row, spread = int(s.newest), s.vector
    for sensor in range(PIPES):
        for i in range(STATES):
            spread[i] = s.covariance[BIAS + sensor, i]
        for mode in range(MODES):
            share = s.from_modes[mode, sensor]
            for i in range(STATES):
                spread[i] += share * s.covariance[mode, i]
        weight = 1.0 / (sensed(s, spread, sensor) + (s.noise[sensor] / BAR) ** 2)
        innovation = s.pressure[sensor] / BAR - s.held[sensor] - sensed(s, s.estimate, sensor)
        s.weight[row, sensor], s.innovation[row, sensor] = weight, innovation
        for i in range(STATES):
            gain = weight * spread[i]
            s.gain[row, sensor, i] = gain
            s.estimate[i] += gain * innovation
            for j in range(STATES):
                s.covariance[i, j] -= gain * spread[j]


@kernel
def learn_noise(s: Record) -> None:
    """Move each sensor's noise level towards what its innovations show, but not below `pressure_noise`."""
    s.learnt += 1.0
    rate, row = 1.0 / min(_NOISE_MEMORY, 10.0 + 0.25 * s.learnt), int(s.newest)
    for sensor in range(PIPES):
        surprise = min(_NOISE_CLIP, s.weight[row, sensor] * s.innovation[row, sensor] ** 2)
        s.noise[sensor] = max(s.pressure_noise, s.noise[sensor] * (1.0 + 0.5 * rate * (surprise - 1.0)))


@kernel
def _add_drop_noise(s: Record, h: float, sharpness: float) -> None:
    """A wrong geometry misjudges each pipe's friction and inertia, which the sensors show as a bias."""
    for pipe in range(PIPES):
        friction = _FRICTION_POWER * s.damping[pipe] * s.input_step[FLOW + pipe]
        inertia = _INERTIA_POWER * sharpness * s.kink[FLOW + pipe] / h
        variance = (s.allowance / s.flow_gain[pipe]) ** 2 * (_PERSISTENCE * friction**2 + inertia**2)
        if pipe == MAIN:
            for i in range(BIAS, STATES):
                for j in range(BIAS, STATES):
                    s.covariance[i, j] += variance
        else:
            s.covariance[BIAS + pipe, BIAS + pipe] += variance


@kernel
def _add_kink_noise(s: Record, h: float, unseen: float) -> float:
    """Kinks that come at every tick are noise on the inputs. One that stands out is real, but may be late.

    Returns how far this tick's kink stands out, from 0 to 1.
    """
    propagate(s.to_modes, s.kink, s.vector)
    sharpness = 0.0
    for mode in range(MODES):
        square, usual = s.vector[mode] ** 2 + s.vector[FLOW + mode] ** 2, s.usual_kink[mode]
        excess = max(0.0, square - _NOISE_CLIP * usual)
        s.usual_kink[mode] = max(_LEAST_KINK, usual + _KINK_RATE * (square - excess - usual))
        sharpness = max(sharpness, excess / (square + _LEAST_KINK))
        ticks = (s.timing_error + s.allowance / s.frequency[mode]) / h
        # White noise has a sixth of the variance of its second difference, and each draw acts for one tick.
        variance = excess * ticks**2 + square * unseen**2 + usual * (s.frequency[mode] * h) ** 2 / 6.0
        s.covariance[mode, mode] += variance
        s.covariance[FLOW + mode, FLOW + mode] += variance
    return sharpness


@kernel
def follow_inputs(s: Record, share: float, h: float, unseen: float) -> None:
    """Move `held` by `share` of the way to the steady state. `unseen` ticks nearby had no sample."""
    moved = False
    for i in range(SIZE):
        step = share * (s.steady[i] - s.held[i])
        s.kink[i], s.input_step[i] = step - s.input_step[i], step
        s.held[i] += step
        moved = moved or step != 0.0 or s.kink[i] != 0.0
    if not moved:
        for mode in range(MODES):
            s.usual_kink[mode] = max(_LEAST_KINK, (1.0 - _KINK_RATE) * s.usual_kink[mode])
        return
    propagate(s.to_modes, s.input_step, s.vector)
    for i in range(SIZE):
        s.estimate[i] -= s.vector[i]
    _add_drop_noise(s, h, _add_kink_noise(s, h, unseen))
