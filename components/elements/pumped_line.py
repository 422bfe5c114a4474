"""Steady flow through a pump, a flow sensor, a valve and a rising pipe, in that order.

A leak may leave between the valve and the pipe. Both ends, and the leak, are open to the air.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements.friction import HAALAND, wall_friction
from coldflow.components.elements.restriction import circle_area

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 60
# Friction goes as about this power of the flow, which is all that Newton's method needs to know.
_FRICTION_EXPONENT = 1.75


class PumpedLine(NamedTuple):
    """In SI units. The pump gives pump_pressure - pump_droop Q^2; the sensor takes sensor_loss Q."""

    pump_pressure: float
    pump_droop: float
    sensor_loss: float
    bore: float
    length: float
    rise: float
    roughness: float
    density: float
    viscosity: float


@kernel
def static_pressure(line: PumpedLine) -> float:
    """The weight of the liquid that stands in the pipe, in Pa."""
    return line.density * GRAVITY * line.rise


@kernel
def friction_drop(line: PumpedLine, flow: float) -> float:
    """The pipe's wall friction at a volume flow of zero or more, in Pa."""
    speed, roughness = flow / circle_area(line.bore), line.roughness / line.bore
    return speed * wall_friction(
        HAALAND, speed, line.density, line.viscosity, line.bore, line.length, roughness
    )


@kernel
def valve_inlet_pressure(line: PumpedLine, flow: float) -> float:
    """Gauge pressure after the pump and the sensor, in Pa."""
    return line.pump_pressure - (line.pump_droop * flow + line.sensor_loss) * flow


@kernel
def _supply(line: PumpedLine, valve: float, outlet: float) -> tuple[float, float]:
    """The flow through the valve against the pressure `outlet`, and how fast it falls with it."""
    available = line.pump_pressure - outlet
    if available <= 0.0:
        return 0.0, 0.0
    resistance = line.pump_droop + 1.0 / (valve * valve)
    root = math.sqrt(line.sensor_loss * line.sensor_loss + 4.0 * resistance * available)
    return 2.0 * available / (line.sensor_loss + root), 1.0 / root


@kernel
def solve_line(line: PumpedLine, valve: float, leak: float, guess: float) -> tuple[float, float, float]:
    """The flow delivered, the flow leaked and the gauge pressure after the valve.

    `valve` and `leak` are each a `restriction.liquid_conductance`. Nothing flows backwards. Newton's method,
    kept within a bracket, finds the delivered flow at which the flows balance; `guess` only saves time.
    """
    static = static_pressure(line)
    # Below this the square of the conductance underflows.
    if valve < 1e-100:
        return 0.0, 0.0, 0.0 if leak > 0.0 else max(static, 0.0)
    supplied, _ = _supply(line, valve, static)
    high = supplied - leak * math.sqrt(max(static, 0.0))
    if high <= 0.0:
        if leak < 1e-100:
            return 0.0, 0.0, static
        # The leak takes everything, and the liquid does not reach the top of the pipe.
        leaked, _ = _supply(line, valve * leak / math.hypot(valve, leak), 0.0)
        return 0.0, leaked, (leaked / leak) ** 2
    low, flow = 0.0, guess if 0.0 < guess < high else high
    leaked, outlet = 0.0, static
    for _ in range(_MAX_ITERATIONS):
        friction = friction_drop(line, flow)
        outlet = static + friction
        supplied, slope = _supply(line, valve, outlet)
        leaked = leak * math.sqrt(max(outlet, 0.0))
        surplus = supplied - leaked - flow
        if abs(surplus) <= _TOLERANCE * supplied:
            break
        if surplus > 0.0:
            low = flow
        else:
            high = flow
        if outlet > 0.0:
            slope += 0.5 * leaked / outlet
        flow += surplus / (1.0 + slope * _FRICTION_EXPONENT * friction / flow)
        if not low < flow < high:
            flow = 0.5 * (low + high)
    return flow, leaked, outlet
