"""Blowdown of a tank through an orifice."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.gas_vessel import (
    LONGEST_SUBSTEP,
    MOST_DRAWN,
    advance_tank,
    fill_tank,
    vent_flow,
    ventable,
)
from coldflow.components.media.gas_watch import take_warning
from coldflow.components.media.real_gas import acoustics, transport


@kernel
def _outflow(s: Record, gas: Record) -> float:
    area = s.opening * s.discharge_coefficient * 0.25 * math.pi * s.orifice_diameter**2 + s.tank_leak
    return vent_flow(gas, area, s.tank_pressure, s.gas_left / s.volume, s.ambient_pressure)


@kernel
def _publish(s: Record, gas: Record) -> int:
    s.pressure, s.temperature = s.tank_pressure, s.tank_temperature
    s.density = s.gas_left / s.volume
    s.sound_speed, s.heat_capacity_ratio = acoustics(gas, s.density, s.temperature)
    s.viscosity = transport(gas, s.density, s.temperature)[1]
    s.mass_flow = _outflow(s, gas)
    return take_warning(s)


@kernel
def initialise(s: Record, gas: Record, t: float) -> int:
    """Fill the tank."""
    status = fill_tank(s, gas)
    return status if status != OK else _publish(s, gas)


@kernel
def step(s: Record, gas: Record, t: float, h: float) -> int:
    """Vent for `h` seconds."""
    left = h
    while left > 0.0:
        flow = _outflow(s, gas)
        dt = min(left, LONGEST_SUBSTEP)
        if flow * dt > MOST_DRAWN * s.gas_left:
            dt = MOST_DRAWN * s.gas_left / flow
        drawn = min(flow * dt, ventable(gas, s.gas_left, s.tank_pressure, s.ambient_pressure))
        s.gas_vented += drawn
        status = advance_tank(s, gas, dt, drawn)
        if status != OK:
            return status
        left -= dt
    return _publish(s, gas)
