"""The controller's two kernels: modes, interlock, thermostat and agitators, around the loops."""

from coldflow.components.controls.two_tank_control.loops import bumpless_transfer, update_pi
from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import pace_status, start_clock, take_tick

MANUAL, AUTOMATIC, COMMISSIONING = 0, 1, 2
TANKS, LOOPS = 2, 4
EMPTY_BAND, RELEASE_ABOVE_TRIP, INTERLOCK_TRIPPED, OUT_OF_REACH = 1, 2, -1, -2
MAX_WIDE_OPEN_TIME = 1800.0


@kernel
def _choose_setpoints(s: Record) -> None:
    for tank in range(TANKS):
        if s.mode == AUTOMATIC:
            level, temperature = s.sequence_level_setpoint[tank], s.sequence_temperature_setpoint[tank]
        elif s.run == 2:
            level, temperature = s.run2_level_setpoint[tank], s.run2_temperature_setpoint[tank]
        else:
            level, temperature = s.level_setpoint[tank], s.temperature_setpoint[tank]
        s.active_level_setpoint[tank] = level
        s.active_temperature_setpoint[tank] = temperature


@kernel
def _switch_auxiliaries(s: Record) -> None:
    by_hand = s.mode == COMMISSIONING
    for tank in range(TANKS):
        # A setpoint of "70 %" may come out of its unit conversion a rounding error low.
        high = s.active_level_setpoint[tank] >= s.agitator_level - 1e-9
        s.agitator[tank] = s.manual_agitator[tank] != 0.0 if by_hand else high
    for loop in range(LOOPS):
        s.pump[loop] = s.manual_pump[loop] if by_hand else 1.0
    s.cold_circulation = s.manual_cold_circulation
    if s.thermostat == 0.0:
        s.hot_circulation = s.manual_hot_circulation
    elif s.hot_reservoir_temperature < s.thermostat_low:
        s.hot_circulation = 1.0
    elif s.hot_reservoir_temperature > s.thermostat_high:
        s.hot_circulation = 0.0


@kernel
def _update_interlocks(s: Record) -> None:
    armed = s.mode != COMMISSIONING or s.interlock_in_commissioning != 0.0
    for tank in range(TANKS):
        if not armed or s.undrifted_level[tank] <= s.release_level:
            s.interlock[tank] = 0.0
        elif s.undrifted_level[tank] >= s.trip_level:
            s.interlock[tank] = 1.0


@kernel
def _drive_valve(s: Record, loop: int) -> None:
    tank = loop % TANKS
    if loop < TANKS:
        proportional = s.level_gain[tank] * (s.active_level_setpoint[tank] - s.level[tank])
        integral_time = s.level_integral_time[tank]
    else:
        proportional = s.temperature_gain[tank] * (s.active_temperature_setpoint[tank] - s.temperature[tank])
        integral_time = s.temperature_integral_time[tank]

    # Tank 1 drains into tank 2, so tank 2's interlock stops both feeds.
    if loop < TANKS and (s.interlock[tank] != 0.0 or s.interlock[1] != 0.0):
        s.valve[loop] = 0.0
        # Stopping the pump shuts the feed even if the valve is stuck.
        s.pump[loop] = 0.0
    elif s.mode == COMMISSIONING:
        s.valve[loop] = s.manual_valve[loop]
    elif s.suspend[loop] == 0.0:
        if s.mode != s.driven_in_mode[loop]:
            bumpless_transfer(s, loop, proportional)
        update_pi(s, loop, proportional, integral_time)
        s.wide_open_time[loop] = s.wide_open_time[loop] + s.elapsed if s.valve[loop] == 1.0 else 0.0
    else:
        return
    s.driven_in_mode[loop] = s.mode


@kernel
def _count_down(s: Record, t: float) -> None:
    s.step_time_left = max(0.0, s.step_end - t) if s.mode == AUTOMATIC else 0.0
    s.sequence_time_left = max(0.0, s.sequence_end - t) if s.mode == AUTOMATIC else 0.0


@kernel
def _check_settings(s: Record) -> int:
    if s.thermostat_low > s.thermostat_high:
        return EMPTY_BAND
    return RELEASE_ABOVE_TRIP if s.release_level >= s.trip_level else OK


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start each loop from its initial lift."""
    start_clock(s, t)
    s.sampled_at = t
    _count_down(s, t)
    _choose_setpoints(s)
    _switch_auxiliaries(s)
    for loop in range(LOOPS):
        s.valve[loop] = s.manual_valve[loop] if s.mode == COMMISSIONING else s.initial_valve[loop]
        s.integral[loop] = s.valve[loop]
        s.driven_in_mode[loop] = s.mode
    return _check_settings(s)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """One scan, if a tick has come."""
    status = _check_settings(s)
    if status != OK:
        return status
    _count_down(s, t + h)
    if not take_tick(s, t):
        return pace_status(s, h)
    s.elapsed, s.sampled_at = t - s.sampled_at, t
    _choose_setpoints(s)
    _switch_auxiliaries(s)
    was_tripped = s.interlock[0] + s.interlock[1]
    _update_interlocks(s)
    for loop in range(LOOPS):
        _drive_valve(s, loop)
        if s.wide_open_time[loop] > MAX_WIDE_OPEN_TIME:
            s.wide_open_time[loop] = 0.0
            status = OUT_OF_REACH
    if s.interlock[0] + s.interlock[1] > was_tripped:
        return INTERLOCK_TRIPPED
    return pace_status(s, h) if status == OK else status
