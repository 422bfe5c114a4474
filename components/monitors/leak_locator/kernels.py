"""Steps the locator: the filter and the lookout at every tick, and the search when it is called for."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import has_come, pace_status, take_gated_tick
from coldflow.components.monitors.leak_locator.lookout import MEMORIES, SCALES, learn_unrest, look
from coldflow.components.monitors.leak_locator.modes import BIAS, find_modes
from coldflow.components.monitors.leak_locator.search import search
from coldflow.components.monitors.leak_locator.tracking import (
    WINDOW,
    correct,
    follow_inputs,
    forget,
    learn_noise,
    predict,
)
from coldflow.components.monitors.manifold_sampling import start_watching
from coldflow.components.plants.lox_manifold.equations import BAR, PIPES, set_healthy_steady

SLOW_SAMPLING, LONG_GAP = -1, -2

# The most that a mode should turn in a tick, in radians. Onsets are first tried one tick apart.
_MOST_TURN = 1.2


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Work out the modes. The filter starts at the first sample."""
    status = start_watching(s, tables, t)
    if status != OK:
        return status
    find_modes(s)
    s.armed = s.alarm = s.score = 0.0
    for pipe in range(PIPES):
        s.named[pipe] = s.leak_size[pipe] = s.onset[pipe] = s.bias[pipe] = 0.0
        s.noise[pipe] = s.pressure_noise
    for scale in range(SCALES):
        s.keep[scale] = 1.0 - 1.0 / MEMORIES[scale]
    s.unrest, s.allowance, s.last_time = 1.0, s.geometry_error, -math.inf
    s.longest_period = _MOST_TURN / s.frequency[2]
    return SLOW_SAMPLING if s.sample_period > s.longest_period else OK


@kernel
def _restart(s: Record) -> None:
    forget(s)
    for line in range(PIPES):
        s.closed_size[line] = s.leak_size[line]
    s.open_events, s.search_in, s.last_unseen = 0.0, math.inf, 0.0
    s.phasor[:] = 0.0


@kernel
def _watch(s: Record, t: float) -> None:
    depth = look(s)
    s.search_in -= 1.0
    if s.armed == 0.0:
        if not has_come(s, t, s.arm_time) or s.learnt < s.learn_samples:
            return
        # What came before is not searched.
        s.armed, s.rows = 1.0, 1.0
    if depth > 0 or s.search_in <= 0.0:
        search(s, depth)
        if s.open_events > 0.0:
            s.phasor[:] = 0.0


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Take one sample, if one is due. Ticks that had none are crossed with the inputs interpolated."""
    if not take_gated_tick(s, t):
        return pace_status(s, h)
    set_healthy_steady(s)
    s.gap, s.last_time = t - s.last_time, t
    if s.gap > WINDOW * s.sample_period:
        _restart(s)
        return LONG_GAP if s.gap < math.inf else pace_status(s, h)
    ticks = max(1, int(s.gap / s.sample_period + 0.5))
    interval = s.gap / ticks
    for left in range(ticks - 1, -1, -1):
        predict(s, t - left * interval, interval)
        if left == 0:
            correct(s)
        _watch(s, t)
        follow_inputs(s, 1.0 / (left + 1.0), interval, max(ticks - 1.0, s.last_unseen))
    s.last_unseen = ticks - 1.0
    learn_noise(s)
    learn_unrest(s)
    for sensor in range(PIPES):
        s.bias[sensor] = BAR * s.estimate[BIAS + sensor]
    return pace_status(s, h)
