"""A well-mixed gas in a rigid vessel with a lumped wall. `gas_tank/vessel.py` declares its fields."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements.gas_dynamics import orifice_flux
from coldflow.components.media.gas_watch import watch_state
from coldflow.components.media.real_gas import (
    density_at,
    gas_state,
    temperature_at,
    transport,
    vapour_pressure,
)

TANK = 0
STARTS_LIQUID = 1

LONGEST_SUBSTEP = 0.02
MOST_DRAWN = 1e-3
"""The share of the gas that may leave in one sub-step."""

EMPTY = 1e-3
"""A volume this few pascals above its surroundings has stopped venting."""


@kernel
def natural_convection(gas: Record, density: float, temperature: float, wall_temperature: float) -> float:
    """The wall's heat transfer coefficient in W/(m² K), from Nu = 0.13 Ra^(1/3): turbulent, at 1 g."""
    film = 0.5 * (temperature + wall_temperature)
    cp, viscosity, conductivity = transport(gas, density, film)
    buoyancy = GRAVITY * abs(wall_temperature - temperature) / film * density * density
    return 0.13 * math.pow(buoyancy * cp * conductivity * conductivity / viscosity, 1.0 / 3.0)


@kernel
def vent_flow(gas: Record, area: float, pressure: float, density: float, ambient: float) -> float:
    """Mass flow out through an effective area. Nothing flows back in."""
    if area == 0.0 or pressure - ambient < EMPTY:
        return 0.0
    return area * orifice_flux(pressure, density, pressure - ambient, gas.gamma)


@kernel
def ventable(gas: Record, mass: float, pressure: float, ambient: float) -> float:
    """The most that one explicit sub-step may vent and still stay above the ambient pressure."""
    return float(0.5 * mass * max(pressure - ambient, 0.0) / (gas.gamma * pressure))


@kernel
def _settle(s: Record, gas: Record, temperature: float) -> int:
    density = s.gas_left / s.volume
    s.tank_temperature = temperature
    s.tank_pressure, s.tank_energy, s.tank_cv = gas_state(gas, density, temperature)
    return watch_state(s, gas, TANK, density, s.tank_pressure, temperature)


@kernel
def fill_tank(s: Record, gas: Record) -> int:
    """Start with gas and wall at one temperature."""
    temperature = s.measured_temperature if gas.temperature_is_measured else s.initial_temperature
    if temperature < gas.critical_temperature and s.initial_pressure > vapour_pressure(gas, temperature):
        s.tank_temperature = temperature
        return STARTS_LIQUID
    s.gas_left = s.volume * density_at(gas, s.initial_pressure, temperature)
    s.wall_temperature = temperature
    return _settle(s, gas, temperature)


@kernel
def advance_tank(s: Record, gas: Record, dt: float, drawn: float) -> int:
    """Take the mass `drawn` out over `dt`. Heat flows are implicit, so a near vacuum stays stable."""
    density = s.gas_left / s.volume
    work = drawn * s.tank_pressure / density
    s.gas_left -= drawn
    gas_capacity, wall_capacity = s.gas_left * s.tank_cv, s.wall_mass * s.wall_heat_capacity
    coefficient = natural_convection(gas, density, s.tank_temperature, s.wall_temperature)
    inner = s.convection_factor * coefficient * s.inner_area * dt
    outer = s.outer_heat_transfer * s.outer_area * dt
    difference = s.wall_temperature - s.tank_temperature + work / gas_capacity
    heat = inner * difference / (1.0 + inner / gas_capacity + inner / wall_capacity)
    from_outside = outer * (s.ambient_temperature - s.wall_temperature)
    s.wall_temperature += (from_outside - heat) / (wall_capacity + outer)
    if gas.temperature_is_measured:
        return _settle(s, gas, s.measured_temperature)
    energy = s.tank_energy + (heat - work) / s.gas_left
    return _settle(s, gas, temperature_at(gas, s.gas_left / s.volume, energy, s.tank_temperature))
