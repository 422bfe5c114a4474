"""The four supply lines. Arrays of four hold cold 1, cold 2, hot 1 and hot 2."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.actuator import NOT_STUCK, seat, stuck_target, travel
from coldflow.components.elements.pumped_line import PumpedLine, solve_line, valve_inlet_pressure
from coldflow.components.elements.restriction import AV_PER_KV, inherent_characteristic, liquid_conductance
from coldflow.components.numerics.interpolation import interpolate

LINES, HOT = 4, 2
"""How many lines there are, and the index of the first hot one."""

MEASURED = -1
"""The characteristic of the rig's level valves, which is a table."""


@kernel
def _opening(s: Record, tables: Record, line: int) -> float:
    if tables.characteristic[line] == MEASURED:
        return interpolate(tables.measured_lift, tables.measured_opening, s.lift[line])
    return inherent_characteristic(tables.characteristic[line], s.lift[line], s.rangeability)


@kernel
def move_valves(s: Record, duration: float) -> None:
    """Let each valve follow its command, or go to the lift at which it sticks."""
    lag = s.valve_lag
    for line in range(LINES):
        target = stuck_target(s.valve[line], s.stuck_lift[line] if s.stuck[line] != 0.0 else NOT_STUCK)
        s.lift[line] = seat(travel(s.lift[line], target, 0.0, lag, duration), target)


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
        valve = liquid_conductance(AV_PER_KV * s.kvs[line] * _opening(s, tables, line), s.density)
        leak = liquid_conductance(AV_PER_KV * s.leak_kvs[line] * s.leak[line], s.density)
        delivered, leaked, outlet = solve_line(piping, valve, leak, s.delivered[line])
        s.delivered[line], s.leaked[line], s.outlet_pressure[line] = delivered, leaked, outlet
        s.inlet_pressure[line] = valve_inlet_pressure(piping, delivered + leaked)
