"""The four supply lines. Arrays of four hold cold 1, cold 2, hot 1 and hot 2."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.liquid_valve import conductance, inherent_opening
from coldflow.components.elements.pumped_line import PumpedLine, solve_line, valve_inlet_pressure

LINES, HOT = 4, 2
"""How many lines there are, and the index of the first hot one."""

MEASURED = -1
"""The characteristic of the rig's level valves, which is a table."""

# A lag never quite arrives, and an equal-percentage valve passes 1/R of its flow until it does.
_SEATED = 1e-4


@kernel
def _opening(s: Record, tables: Record, line: int) -> float:
    lift: float = s.lift[line]
    if tables.characteristic[line] != MEASURED:
        return inherent_opening(tables.characteristic[line], lift, s.rangeability)
    lifts, openings = tables.measured_lift, tables.measured_opening
    upper = 1
    while upper < len(lifts) - 1 and lift > lifts[upper]:
        upper += 1
    share = (lift - lifts[upper - 1]) / (lifts[upper] - lifts[upper - 1])
    return float(openings[upper - 1] + share * (openings[upper] - openings[upper - 1]))


@kernel
def move_valves(s: Record, duration: float) -> None:
    """Let each valve follow its command, or go to the lift at which it sticks."""
    remaining = math.exp(-duration / s.valve_lag) if s.valve_lag > 0.0 else 0.0
    for line in range(LINES):
        target = s.stuck_lift[line] if s.stuck[line] != 0.0 else s.valve[line]
        s.lift[line] = target + (s.lift[line] - target) * remaining
        if target < _SEATED and s.lift[line] < _SEATED:
            s.lift[line] = 0.0


@kernel
def solve_lines(s: Record, tables: Record) -> None:
    """The flows and pressures at the present lifts."""
    for line in range(LINES):
        running = s.pump[line] != 0.0
        piping = PumpedLine(
            s.pump_pressure[line] if running else 0.0,
            s.pump_droop[line],
            s.flow_sensor_loss,
            s.bore[line],
            s.length[line],
            s.rise[line],
            s.roughness[line],
            s.density,
            s.cold_viscosity if line < HOT else s.hot_viscosity,
        )
        valve = conductance(s.kvs[line] * _opening(s, tables, line), s.density)
        leak = conductance(s.leak_kvs[line] * s.leak[line], s.density)
        delivered, leaked, outlet = solve_line(piping, valve, leak, s.delivered[line])
        s.delivered[line] = delivered
        s.leaked[line] = leaked
        s.outlet_pressure[line] = outlet
        s.inlet_pressure[line] = valve_inlet_pressure(piping, delivered + leaked)
