"""What the rig's instruments read, and the true values beside them."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import ZERO_CELSIUS
from coldflow.components.core.noise import normal
from coldflow.components.plants.two_tank.lines import HOT, LINES
from coldflow.components.plants.two_tank.vessels import TANKS, coil_effectiveness, drain_rate, is_agitated

_NOISY_SENSORS = 4


@kernel
def _quantise(value: float, resolution: float) -> float:
    return resolution * math.floor(value / resolution + 0.5) if resolution > 0.0 else value


@kernel
def _quantise_celsius(temperature: float, resolution: float) -> float:
    return ZERO_CELSIUS + _quantise(temperature - ZERO_CELSIUS, resolution)


@kernel
def _noise(s: Record, t: float, sensor: int) -> float:
    """One draw for each sensor and `noise_period`, whatever the host's step."""
    if s.noise == 0.0:
        return 0.0
    return normal(int(s.seed), _NOISY_SENSORS * math.floor(t / s.noise_period + 1e-6) + sensor)


@kernel
def read_sensors(s: Record, t: float) -> None:
    """Set every output that is not itself a state."""
    hot, cold = s.true_hot_reservoir_temperature, s.true_cold_reservoir_temperature
    for line in range(LINES):
        s.flow[line] = s.delivered[line] + s.leaked[line]
        s.line_temperature[line] = _quantise_celsius(cold if line < HOT else hot, s.line_resolution)
    s.hot_reservoir_temperature = _quantise_celsius(hot, s.coil_resolution)
    s.cold_valve_inlet_pressure_1 = _quantise(s.inlet_pressure[0], s.pressure_resolution)
    s.cold_valve_outlet_pressure_1 = _quantise(s.outlet_pressure[0], s.pressure_resolution)
    s.hot_valve_inlet_pressure_1 = _quantise(s.inlet_pressure[HOT], s.pressure_resolution)
    s.hot_valve_outlet_pressure_1 = _quantise(s.outlet_pressure[HOT], s.pressure_resolution)

    for tank in range(TANKS):
        s.agitated[tank] = is_agitated(s, tank)
        s.true_level[tank] = s.volume[tank] / s.tank_volume[tank]
        sigma = s.agitated_level_noise if is_agitated(s, tank) else s.level_noise
        s.level[tank] = max(0.0, s.true_level[tank] + sigma * _noise(s, t, tank))
        s.temperature[tank] = s.true_temperature[tank] + s.temperature_noise * _noise(s, t, TANKS + tank)
        s.drain_flow[tank] = drain_rate(s, tank, s.volume[tank])

        fall = coil_effectiveness(s, tank) * (hot - s.true_temperature[tank])
        s.coil_power[tank] = s.density * s.heat_capacity * s.delivered[HOT + tank] * fall
        s.coil_inlet_temperature[tank] = s.hot_reservoir_temperature
        s.coil_outlet_temperature[tank] = _quantise_celsius(hot - fall, s.coil_resolution)
