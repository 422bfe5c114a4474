"""A Kalman filter on the tank's gas balance.

Pressure and temperature give a reading of the mass m, in kg, through the equation of state. Between samples:

    dm/dt = -leak - sum(gain nominal_flow command) feed + drift m dT/dt

The leak (kg/s), each branch's gain and the drift (1/K) are states too, and wander at random.
feed = min(1, pressure / dropout_pressure) lets the flows fall once the regulator drops out.

An error in the equation of state, or a slow thermometer, makes the reading drift while the tank warms
after a pulse, just as a leak would. The drift per kelvin tells the two apart. It holds within the gas's table.
"""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import pace_status, start_clock, take_gated_tick
from coldflow.components.media.gas_checks import check_state, take_warning
from coldflow.components.media.gas_properties import density_at, gas_state
from coldflow.components.numerics.kalman import update
from coldflow.components.numerics.linear import dot

MASS, LEAK, DRIFT, FIRST_GAIN = range(4)
TANK = 0

_FIRST_LEAK_SIGMA = 1e-3
"""As a share of the gas, per second."""
_FIRST_GAIN_SIGMA = 0.2
_DRIFT_SIGMA = 1e-3
"""As a share of the gas, per kelvin: at the start, and again over each emptying of the tank."""
_THERMOMETER_SMOOTHING = 0.5
_DIFFERENCE = 1e-4


@kernel
def _read_mass(s: Record, gas: Record) -> tuple[float, float, int]:
    """The mass that the sensors show, its variance, and a status."""
    # Noise can take an empty tank's reading below zero; the tangent carries on through it.
    pressure, temperature = max(s.tank_pressure, 1.0), s.tank_temperature
    density = density_at(gas, pressure, temperature)
    when_denser, _, _ = gas_state(gas, density * (1.0 + _DIFFERENCE), temperature)
    when_warmer, _, _ = gas_state(gas, density, temperature * (1.0 + _DIFFERENCE))
    per_pascal = s.volume * _DIFFERENCE * density / (when_denser - pressure)
    heating = (when_warmer - pressure) / temperature
    variance = per_pascal**2 * (s.pressure_noise**2 + (heating / _DIFFERENCE * s.temperature_noise) ** 2)
    mass = s.volume * density + per_pascal * (s.tank_pressure - pressure)
    return mass, variance, check_state(s, gas, TANK, density, pressure, temperature)


@kernel
def _restart(s: Record, mass: float, variance: float) -> None:
    s.x[MASS], s.covariance[MASS, MASS] = mass, variance
    s.first_mass = max(mass, math.sqrt(variance))
    s.covariance[LEAK, LEAK] = (_FIRST_LEAK_SIGMA * s.first_mass) ** 2
    s.covariance[DRIFT, DRIFT] = _DRIFT_SIGMA**2
    for i in range(FIRST_GAIN, len(s.x)):
        s.x[i], s.covariance[i, i] = 1.0, _FIRST_GAIN_SIGMA**2
    s.smooth_temperature = s.tank_temperature
    s.last_pressure = s.tank_pressure
    s.sensitivity[:] = 0.0
    s.flow_variance = 0.0


@kernel
def _predict(s: Record) -> None:
    """Only the mass has dynamics, so F P F' changes one row and one column of P.

    `s.sensitivity` is the derivative, by each state, of the mass gained since the last sample.
    """
    p = s.covariance
    s.x[MASS] += dot(s.sensitivity, s.x, len(s.x))
    for j in range(len(s.x)):
        for i in range(LEAK, len(s.x)):
            p[MASS, j] += s.sensitivity[i] * p[i, j]
    for j in range(LEAK, len(s.x)):
        p[MASS, MASS] += s.sensitivity[j] * p[MASS, j]
        p[j, MASS] = p[MASS, j]
    used = 0.0
    for i in range(FIRST_GAIN, len(s.x)):
        used -= s.sensitivity[i] / s.first_mass
    for i in range(FIRST_GAIN, len(s.x)):
        p[i, i] += _FIRST_GAIN_SIGMA**2 * used
    p[DRIFT, DRIFT] += _DRIFT_SIGMA**2 * used
    p[LEAK, LEAK] -= s.leak_drift**2 * s.sensitivity[LEAK]
    p[MASS, MASS] += s.flow_variance
    s.sensitivity[:] = 0.0
    s.flow_variance = 0.0


@kernel
def _correct(s: Record, mass: float, variance: float) -> None:
    innovation = mass - s.x[MASS]
    variance += s.covariance[MASS, MASS]
    s.innovation = innovation / math.sqrt(variance)
    for i in range(len(s.x)):
        s.cross_covariance[i] = s.covariance[MASS, i]
    update(s.x, s.covariance, s.cross_covariance, innovation, variance, s.kalman_gain, len(s.x))


@kernel
def _sample(s: Record, gas: Record) -> int:
    mass, variance, status = _read_mass(s, gas)
    if status != OK:
        return status
    if not s.started:
        s.started = True
        _restart(s, mass, variance)
        return OK
    elapsed = -s.sensitivity[LEAK]
    _predict(s)
    _correct(s, mass, variance)
    # This warming counts from the next sample on, whose noise is independent of it.
    warming = (s.tank_temperature - s.smooth_temperature) * -math.expm1(-elapsed / _THERMOMETER_SMOOTHING)
    s.smooth_temperature += warming
    s.sensitivity[DRIFT] = warming * s.x[MASS]
    s.last_pressure = s.tank_pressure
    return OK


@kernel
def _publish(s: Record) -> None:
    s.gas_left = s.x[MASS] + dot(s.sensitivity, s.x, len(s.x))
    s.gas_left_sigma = math.sqrt(s.covariance[MASS, MASS] + s.flow_variance)
    s.leak_rate, s.leak_rate_sigma = s.x[LEAK], math.sqrt(s.covariance[LEAK, LEAK])
    for i in range(len(s.gain)):
        s.gain[i] = s.x[FIRST_GAIN + i]
    if s.leak_rate > max(s.leak_threshold, s.confidence * s.leak_rate_sigma):
        s.leak = True
    elif s.leak_rate < 0.5 * s.leak_threshold:
        s.leak = False


@kernel
def initialise(s: Record, gas: Record, t: float) -> int:
    """Show the sensors' reading until the first sample, from which the filter starts."""
    start_clock(s, t)
    mass, variance, status = _read_mass(s, gas)
    if status != OK:
        return status
    _restart(s, mass, variance)
    _publish(s)
    return take_warning(s)


@kernel
def step(s: Record, gas: Record, t: float, h: float) -> int:
    """Correct on a tick. Commands count at every step, so a pulse between two ticks is not missed."""
    if take_gated_tick(s, t):
        status = _sample(s, gas)
        if status != OK:
            return status
    feed = min(1.0, max(s.last_pressure, 0.0) / s.dropout_pressure)
    s.sensitivity[LEAK] -= h
    for i in range(len(s.gain)):
        flow = feed * s.nominal_flow[i] * s.command[i]
        s.sensitivity[FIRST_GAIN + i] -= flow * h
        s.flow_variance += (s.flow_uncertainty * flow) ** 2 * h
    _publish(s)
    status = take_warning(s)
    return status if status != OK else pace_status(s, h)
