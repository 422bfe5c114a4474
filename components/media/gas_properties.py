"""A gas's properties from density and temperature, per unit mass and in SI units.

If `gas.tabulated`, they are interpolated bilinearly in CoolProp's. Otherwise the gas is van der Waals's,

    p = ρ R T / (1 - b ρ) - a ρ²,    u = cv T - a ρ

with the `attraction` a and the `covolume` b. Argon's density is then up to 5 % high in a full bottle.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.root_search import MAX_ITERATIONS, is_converged, next_iterate, start_search

COMPRESSIBILITY, ENERGY, CV, CP, SOUND_SPEED, VISCOSITY, CONDUCTIVITY = range(7)
REFERENCE_TEMPERATURE = 300.0

SINGLE_PHASE, NEAR_CONDENSATION, NEAR_CRITICAL = range(3)

_TRANSPORT_EXPONENT = 0.8
_CONDENSATION_MARGIN = 1.05
_CRITICAL_MARGIN = 1.1
_LOWEST_CRITICAL_PRESSURE_RATIO = 0.7


class GasState(NamedTuple):
    """Pressure, internal energy and cv."""

    p: float
    u: float
    cv: float


class Transport(NamedTuple):
    """What heat transfer and friction need: viscosity, conductivity and cp."""

    mu: float
    k: float
    cp: float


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
    lighter = (1.0 - y) * gas.grid[i, j, quantity] + y * gas.grid[i, j + 1, quantity]
    denser = (1.0 - y) * gas.grid[i + 1, j, quantity] + y * gas.grid[i + 1, j + 1, quantity]
    value: float = (1.0 - x) * lighter + x * denser
    return value


@kernel
def gas_state(gas: Record, density: float, temperature: float) -> GasState:
    """The equation of state."""
    ideal = density * gas.gas_constant * temperature
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return GasState(
            ideal * _read(gas, cell, COMPRESSIBILITY), _read(gas, cell, ENERGY), _read(gas, cell, CV)
        )
    pressure = ideal / (1.0 - gas.covolume * density) - gas.attraction * density * density
    return GasState(pressure, gas.cv * temperature - gas.attraction * density, gas.cv)


@kernel
def temperature_at(gas: Record, density: float, energy: float, guess: float) -> float:
    """The temperature at which the gas has this internal energy."""
    if not gas.tabulated:
        return float((energy + gas.attraction * density) / gas.cv)
    search = start_search(0.5 * gas.lowest_temperature, 2.0 * gas.highest_temperature)
    temperature = guess
    for _ in range(MAX_ITERATIONS):
        residual = _read(gas, _locate(gas, density, temperature), ENERGY) - energy
        if abs(residual) < 1e-13 * gas.cv * temperature or is_converged(search):
            break
        search, temperature = next_iterate(search, temperature, residual, gas.cv)
    return temperature


@kernel
def density_at(gas: Record, pressure: float, temperature: float) -> float:
    """The density at this pressure: the vapour's, where a liquid could exist too."""
    slope = gas.gas_constant * temperature
    search = start_search(0.0, gas.highest_density)
    density: float = min(pressure / slope, 0.5 * gas.highest_density)
    for _ in range(MAX_ITERATIONS):
        residual = gas_state(gas, density, temperature).p - pressure
        if abs(residual) <= 1e-13 * pressure or is_converged(search):
            break
        search, density = next_iterate(search, density, residual, slope)
    return density


@kernel
def dilute_scale(temperature: float) -> float:
    """A dilute gas's viscosity or conductivity over its value at 300 K: (T / 300 K)^0.8, which is assumed."""
    return math.pow(temperature / REFERENCE_TEMPERATURE, _TRANSPORT_EXPONENT)


@kernel
def transport(gas: Record, density: float, temperature: float) -> Transport:
    """Without tables, the properties are those of the dilute gas."""
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return Transport(_read(gas, cell, VISCOSITY), _read(gas, cell, CONDUCTIVITY), _read(gas, cell, CP))
    scale = dilute_scale(temperature)
    return Transport(gas.viscosity * scale, gas.conductivity * scale, gas.cv + gas.gas_constant)


@kernel
def acoustics(gas: Record, density: float, temperature: float) -> tuple[float, float]:
    """The speed of sound and cp/cv."""
    if gas.tabulated:
        cell = _locate(gas, density, temperature)
        return _read(gas, cell, SOUND_SPEED), _read(gas, cell, CP) / _read(gas, cell, CV)
    repulsive = gas.gas_constant * temperature / (1.0 - gas.covolume * density) ** 2
    # The isotherm is flat at the critical point, where `phase_risk` has long since spoken.
    isothermal = max(repulsive - 2.0 * gas.attraction * density, 1e-3 * repulsive)
    isentropic = isothermal + repulsive * gas.gas_constant / gas.cv
    return math.sqrt(isentropic), isentropic / isothermal


@kernel
def is_in_range(gas: Record, density: float, temperature: float, pressure: float) -> bool:
    """Whether the equation of state, or the table, reaches this state."""
    in_range = gas.lowest_temperature <= temperature <= gas.highest_temperature
    return bool(in_range and density < 0.9999 * gas.highest_density and pressure > 0.0)


@kernel
def vapour_pressure(gas: Record, temperature: float) -> float:
    """Wilson's estimate below the critical point: pc exp(5.373 (1 + ω)(1 - Tc/T)), ω being the acentric factor."""
    exponent = 5.373 * (1.0 + gas.acentric_factor) * (1.0 - gas.critical_temperature / temperature)
    return float(gas.critical_pressure * math.exp(exponent))


@kernel
def phase_risk(gas: Record, pressure: float, temperature: float) -> int:
    """Whether a model of one gas phase is in doubt here, and why."""
    if temperature > _CRITICAL_MARGIN * gas.critical_temperature:
        return SINGLE_PHASE
    if pressure > _LOWEST_CRITICAL_PRESSURE_RATIO * gas.critical_pressure:
        return NEAR_CRITICAL
    if pressure > vapour_pressure(gas, temperature / _CONDENSATION_MARGIN):
        return NEAR_CONDENSATION
    return SINGLE_PHASE
