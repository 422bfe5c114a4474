"""The state of a real gas at a density and a temperature, from the tables that `gases.py` makes.

The gas follows van der Waals, unless `gas.tabulated`. All quantities are per unit mass.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.root_search import MOST_TRIALS, is_exhausted, next_trial, open_search

COMPRESSIBILITY, ENERGY, CV, CP, SOUND_SPEED, VISCOSITY, CONDUCTIVITY = range(7)
REFERENCE_TEMPERATURE = 300.0

SOUND, NEAR_CONDENSATION, NEAR_CRITICAL = range(3)

_TRANSPORT_EXPONENT = 0.8
_CONDENSATION_MARGIN = 1.05
_CRITICAL_MARGIN = 1.1
_LOWEST_CRITICAL_PRESSURE_RATIO = 0.7


@kernel
def _locate(gas: Record, density: float, temperature: float) -> tuple[int, int, float, float]:
    """The grid's cell, and the place within it. Nodes are even in sqrt(density) and in ln T."""
    rows, columns = gas.grid.shape[0] - 1, gas.grid.shape[1] - 1
    row = rows * math.sqrt(density / gas.highest_density)
    column = math.log(temperature / gas.lowest_temperature) / gas.log_temperature_step
    i = int(min(row, rows - 1.0)) if row > 0.0 else 0
    j = int(min(column, columns - 1.0)) if column > 0.0 else 0
    below, above = gas.temperatures[j], gas.temperatures[j + 1]
    return i, j, (row * row - i * i) / (2 * i + 1), (temperature - below) / (above - below)


@kernel
def _read(gas: Record, cell: tuple[int, int, float, float], quantity: int) -> float:
    i, j, x, y = cell
    thin = (1.0 - y) * gas.grid[i, j, quantity] + y * gas.grid[i, j + 1, quantity]
    dense = (1.0 - y) * gas.grid[i + 1, j, quantity] + y * gas.grid[i + 1, j + 1, quantity]
    value: float = (1.0 - x) * thin + x * dense
    return value


@kernel
def gas_state(gas: Record, density: float, temperature: float) -> tuple[float, float, float]:
    """Pressure, internal energy and cv."""
    ideal = density * gas.gas_constant * temperature
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return ideal * _read(gas, cell, COMPRESSIBILITY), _read(gas, cell, ENERGY), _read(gas, cell, CV)
    pressure = ideal / (1.0 - gas.covolume * density) - gas.attraction * density * density
    return pressure, gas.cv * temperature - gas.attraction * density, gas.cv


@kernel
def temperature_at(gas: Record, density: float, energy: float, guess: float) -> float:
    """The temperature at which the gas has this internal energy."""
    if not gas.tabulated:
        return float((energy + gas.attraction * density) / gas.cv)
    search = open_search(0.5 * gas.lowest_temperature, 2.0 * gas.highest_temperature)
    temperature = guess
    for _ in range(MOST_TRIALS):
        residual = _read(gas, _locate(gas, density, temperature), ENERGY) - energy
        if abs(residual) < 1e-13 * gas.cv * temperature or is_exhausted(search):
            break
        search, temperature = next_trial(search, temperature, residual, gas.cv)
    return temperature


@kernel
def density_at(gas: Record, pressure: float, temperature: float) -> float:
    """The density at this pressure: the vapour's, where a liquid could exist too."""
    slope = gas.gas_constant * temperature
    search = open_search(0.0, gas.highest_density)
    density: float = min(pressure / slope, 0.5 * gas.highest_density)
    for _ in range(MOST_TRIALS):
        residual = gas_state(gas, density, temperature)[0] - pressure
        if abs(residual) <= 1e-13 * pressure or is_exhausted(search):
            break
        search, density = next_trial(search, density, residual, slope)
    return density


@kernel
def dilute_scale(temperature: float) -> float:
    """A thin gas's viscosity or conductivity, over its value at the reference temperature."""
    return math.pow(temperature / REFERENCE_TEMPERATURE, _TRANSPORT_EXPONENT)


@kernel
def transport(gas: Record, density: float, temperature: float) -> tuple[float, float, float]:
    """cp, viscosity and conductivity. Without tables they are those of the thin gas."""
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return _read(gas, cell, CP), _read(gas, cell, VISCOSITY), _read(gas, cell, CONDUCTIVITY)
    scale = dilute_scale(temperature)
    return gas.cv + gas.gas_constant, gas.viscosity * scale, gas.conductivity * scale


@kernel
def acoustics(gas: Record, density: float, temperature: float) -> tuple[float, float]:
    """The speed of sound and cp/cv."""
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return _read(gas, cell, SOUND_SPEED), _read(gas, cell, CP) / _read(gas, cell, CV)
    crowded = gas.gas_constant * temperature / (1.0 - gas.covolume * density) ** 2
    # The isotherm is flat at the critical point, where `phase_risk` has long since spoken.
    isothermal = max(crowded - 2.0 * gas.attraction * density, 1e-3 * crowded)
    isentropic = isothermal + crowded * gas.gas_constant / gas.cv
    return math.sqrt(isentropic), isentropic / isothermal


@kernel
def is_covered(gas: Record, density: float, temperature: float, pressure: float) -> bool:
    """Whether the equation of state, or the table, reaches this state."""
    in_range = gas.lowest_temperature <= temperature <= gas.highest_temperature
    return bool(in_range and density < 0.9999 * gas.highest_density and pressure > 0.0)


@kernel
def vapour_pressure(gas: Record, temperature: float) -> float:
    """Wilson's estimate, from the critical point and the acentric factor."""
    exponent = 5.373 * (1.0 + gas.acentric_factor) * (1.0 - gas.critical_temperature / temperature)
    return float(gas.critical_pressure * math.exp(exponent))


@kernel
def phase_risk(gas: Record, pressure: float, temperature: float) -> int:
    """Whether a model of one gas phase is in doubt here, and why."""
    if temperature > _CRITICAL_MARGIN * gas.critical_temperature:
        return SOUND
    if pressure > _LOWEST_CRITICAL_PRESSURE_RATIO * gas.critical_pressure:
        return NEAR_CRITICAL
    if pressure > vapour_pressure(gas, temperature / _CONDENSATION_MARGIN):
        return NEAR_CONDENSATION
    return SOUND
