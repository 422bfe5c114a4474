"""The plant's two kernels."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.constants import ZERO_CELSIUS
from coldflow.components.plants.two_tank.heater import heating_time, queue_switch
from coldflow.components.plants.two_tank.lines import LINES, move_valves, solve_lines
from coldflow.components.plants.two_tank.sensors import read_sensors
from coldflow.components.plants.two_tank.vessels import TANKS, advance_vessels

ABOVE_RIM, RESERVOIR_DRY, BOILING, HEATER_CHATTER, SPILLING = 1, 2, 3, 4, -1
BOILING_POINT = ZERO_CELSIUS + 100.0

# A quarter of the valves' lag, and a two-hundredth of the tanks' time constants.
_MAX_SUB_STEP = 0.5


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start from the initial levels, temperatures and lifts, with no heat on its way."""
    for tank in range(TANKS):
        if s.initial_level[tank] > s.spill_level:
            return ABOVE_RIM
        s.volume[tank] = s.initial_level[tank] * s.tank_volume[tank]
        s.true_temperature[tank] = s.initial_temperature[tank]
    for line in range(LINES):
        s.lift[line] = s.initial_lift[line]
    s.cold_water = s.initial_cold_water
    s.true_cold_reservoir_temperature = s.initial_cold_reservoir_temperature
    s.true_hot_reservoir_temperature = s.initial_hot_reservoir_temperature
    solve_lines(s, tables)
    read_sensors(s, t)
    return OK


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Advance in sub-steps, each at the flows of its midpoint."""
    if not queue_switch(s, t):
        return HEATER_CHATTER
    status = OK
    count = max(1, math.ceil(h / _MAX_SUB_STEP - 1e-9))
    for index in range(count):
        dt = h / count
        move_valves(s, 0.5 * dt)
        solve_lines(s, tables)
        advance_vessels(s, dt, heating_time(s, t + index * dt, t + (index + 1) * dt))
        move_valves(s, 0.5 * dt)
        if s.cold_water <= 0.0:
            return RESERVOIR_DRY
        if s.true_hot_reservoir_temperature > BOILING_POINT:
            return BOILING
        if s.spill_flow[0] + s.spill_flow[1] > 0.0:
            status = SPILLING
    solve_lines(s, tables)
    read_sensors(s, t + h)
    return status
