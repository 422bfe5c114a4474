"""Steps the locator: the filter and the trigger at every tick, and the search when it is called for."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import has_come, pace_status, take_gated_tick
from coldflow.components.monitors.leak_locator.kalman_filter import (
    WINDOW,
    follow_inputs,
    learn_noise,
    predict,
    reset_filter,
    take_pressures,
)
from coldflow.components.monitors.leak_locator.modes import BIAS, FASTEST_MODE, find_modes
from coldflow.components.monitors.leak_locator.search import search
from coldflow.components.monitors.leak_locator.trigger import learn_inflation, search_depth
from coldflow.components.monitors.manifold_kernels import start_monitor, time_sample
from coldflow.components.plants.lox_manifold.equations import BAR, PIPES, set_healthy_steady

SLOW_SAMPLING, LONG_GAP = -1, -2

# The most that a mode should turn in a tick, in radians. Onsets are first tried one tick apart.
_MOST_ANGLE = 1.2


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Work out the modes. The filter starts at the first sample."""
    status = start_monitor(s, tables, t)
    if status != OK:
        return status
    find_modes(s)
    s.noise[:] = s.pressure_noise
    s.inflation, s.model_error, s.ringing_until = 1.0, s.geometry_error, -math.inf
    s.longest_period = _MOST_ANGLE / s.frequency[FASTEST_MODE]
    return SLOW_SAMPLING if s.sample_period > s.longest_period else OK


@kernel
def _restart(s: Record) -> None:
    reset_filter(s)
    for line in range(PIPES):
        s.closed_size[line] = s.leak_size[line]
    s.open_events, s.search_in, s.last_missing = 0, math.inf, 0.0
    s.phasor[:] = 0.0


@kernel
def _search_if_due(s: Record, t: float) -> None:
    depth = search_depth(s)
    s.search_in -= 1.0
    if s.armed == 0.0:
        if not has_come(s, t, s.arm_time) or s.learnt < s.learn_samples:
            return
        # What came before is not searched.
        s.armed, s.rows = 1.0, 1
    if depth > 0 or s.search_in <= 0.0:
        search(s, depth)
        if s.open_events > 0:
            s.phasor[:] = 0.0


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Take one sample, if one is due. Ticks that had none are crossed with the inputs interpolated."""
    if not take_gated_tick(s, t):
        return pace_status(s, h)
    set_healthy_steady(s)
    s.gap = time_sample(s, t)
    if s.gap > WINDOW * s.sample_period:
        _restart(s)
        return LONG_GAP if s.gap < math.inf else pace_status(s, h)
    ticks = max(1, int(s.gap / s.sample_period + 0.5))
    interval = s.gap / ticks
    for left in range(ticks - 1, -1, -1):
        predict(s, t - left * interval, interval)
        if left == 0:
            take_pressures(s)
        _search_if_due(s, t)
        follow_inputs(s, 1.0 / (left + 1.0), interval, max(ticks - 1.0, s.last_missing))
    s.last_missing = ticks - 1.0
    learn_noise(s)
    learn_inflation(s)
    for sensor in range(PIPES):
        s.bias[sensor] = BAR * s.estimate[BIAS + sensor]
    return pace_status(s, h)
