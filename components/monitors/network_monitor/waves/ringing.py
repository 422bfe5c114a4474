"""A Kalman filter that follows the ringing of the pipes, sample by sample, and keeps its last innovations.

Each tap reads a level, which moves smoothly, plus the modes. Each mode turns at its own frequency, whose error
is learnt from the filter's corrections, as in a phase-locked loop.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.numerics.kalman import update
from coldflow.components.numerics.linear import add_scaled, dot

WINDOW = 256
_NOISE_MEMORY, _LEAST_NOISE, _MOST_FREQUENCY_ERROR = 300.0, 3e-4, 0.06


@kernel
def turn(s: Record, vector: Record, row: int, is_transposed: bool) -> None:
    """Take a state over the interval before the sample in `row`, or an adjoint back over it."""
    modes, taps, sign = len(s.modes), len(s.taps), -1.0 if is_transposed else 1.0
    turns = s.turns[row]
    for mode in range(modes):
        cosine, sine, pressure, rate = turns[mode], sign * turns[modes + mode], vector[mode], vector[modes + mode]
        vector[mode], vector[modes + mode] = cosine * pressure + sine * rate, cosine * rate - sine * pressure
    for level in range(2 * modes, 2 * modes + taps):
        if is_transposed:
            vector[level + taps] += turns[2 * modes] * vector[level]
        else:
            vector[level] += turns[2 * modes] * vector[level + taps]


@kernel
def reopen(s: Record) -> None:
    """Forget what is known of the state."""
    variance, count = (0.05 * s.taps[0].scale) ** 2, len(s.ringing)
    for index in range(count):
        s.ringing_covariance[index, index] += variance if index < count - len(s.taps) else 1e-4 * variance


@kernel
def _predict(s: Record, row: int, interval: float, ticks: float, pace: float) -> None:
    """`pace` is the fastest input's change in a sample, over its scale."""
    modes, taps, count, covariance = len(s.modes), len(s.taps), len(s.ringing), s.ringing_covariance
    for index in range(modes):
        angle = s.modes[index].frequency * (1.0 + s.modes[index].error) * interval
        s.turns[row, index], s.turns[row, modes + index] = math.cos(angle), math.sin(angle)
    s.turns[row, 2 * modes] = ticks
    turn(s, s.ringing, row, False)
    for index in range(count):
        turn(s, covariance[index], row, False)
    for index in range(count):
        for other in range(index):
            covariance[index, other], covariance[other, index] = covariance[other, index], covariance[index, other]
    for index in range(count):
        turn(s, covariance[index], row, False)
    noise = s.taps[0].noise
    for index in range(modes):
        frequency, square = s.modes[index].frequency, 0.0
        # Errors of geometry mix the modes whose frequencies are close.
        for other in range(modes):
            if abs(s.modes[other].frequency - frequency) < _MOST_FREQUENCY_ERROR * frequency:
                square += s.ringing[other] ** 2 + s.ringing[modes + other] ** 2
        square = max(square - s.tune[7] * noise, 0.0)
        variance = s.tune[0] ** 2 * noise + (s.tune[1] * frequency * interval) ** 2 * square
        covariance[index, index] += variance
        covariance[modes + index, modes + index] += variance
    for index in range(count - taps, count):
        covariance[index, index] += s.tune[2] ** 2 * noise + (s.tune[3] * s.taps[0].scale * pace * pace) ** 2


@kernel
def _learn_frequencies(s: Record, interval: float) -> None:
    modes, floor = len(s.modes), 25.0 * s.taps[0].noise
    for index in range(modes):
        mode, pressure, rate = s.modes[index], s.predicted[index], s.predicted[modes + index]
        ahead = s.ringing[index] * rate - s.ringing[modes + index] * pressure
        slip = ahead / ((pressure * pressure + rate * rate + floor) * mode.frequency * interval)
        mode.error += s.tune[4] * clamp(slip, -0.1, 0.1)
        mode.error = clamp(mode.error, -_MOST_FREQUENCY_ERROR, _MOST_FREQUENCY_ERROR)
    s.wave_speed_factor = 1.0 + s.modes[0].error


@kernel
def follow_ringing(s: Record, tables: Record, t: float, interval: float, pace: float) -> float:
    """Take a sample. Gives the mean square of its normalised innovations."""
    row, count, cross, squares = s.sample % WINDOW, len(s.ringing), s.ringing_cross, 0.0
    s.times[row] = t
    _predict(s, row, interval, interval / s.usual_interval, pace)
    for index in range(count):
        s.predicted[index] = s.ringing[index]
    for index in range(len(s.taps)):
        tap, sensing = s.taps[index], tables.sensing[index]
        for other in range(count):
            cross[other] = 0.0
        for other in range(count):
            if sensing[other] != 0.0:
                add_scaled(s.ringing_covariance[other], sensing[other], cross, count)
        innovation = s.inputs[tap.source] - dot(sensing, s.ringing, count)
        variance = dot(sensing, cross, count) + tap.noise
        update(s.ringing, s.ringing_covariance, cross, innovation, variance, s.ringing_gains[row, index], count)
        s.innovations[row, index], s.weights[row, index] = innovation, 1.0 / variance
        square = innovation * innovation / variance
        squares += square
        if variance < 4.0 * tap.noise and s.search_stage == 0:
            tap.noise *= 1.0 + (min(square, 9.0) - 1.0) / min(0.1 * s.sample + 10.0, _NOISE_MEMORY)
            tap.noise = max(tap.noise, (_LEAST_NOISE * tap.scale) ** 2)
    if s.sample > s.first_valid + 30:
        _learn_frequencies(s, interval)
    return squares / len(s.taps)
