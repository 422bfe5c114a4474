"""The clock of a sampled component: an observer, a monitor or a controller.

A step from t to t + h takes one sample, the inputs at t, if a tick has come since the last sample.
The component declares the parameter `sample_period` and merges in `STATE` and `MESSAGES`.
"""

import math

from coldflow.components.core.compiled import OK, Record, kernel

COARSE_STEP = -30

STATE = {"first_tick_time": float, "next_tick": float, "ticks_passed": float, "host_step": float}
MESSAGES = {
    COARSE_STEP: "the host's step of {host_step} s is longer than sample_period, "
    "{sample_period} s, so ticks are missed"
}

# Hosts that add up steps in floating point arrive a little early: by a share of a period, or of a time.
_SLACK, _TIME_SLACK = 1e-4, 1e-9
# A host's clock may start far from zero, as Unix time does, and is then rounded by up to this share.
_ROUNDING = 1e-15


@kernel
def start_clock(s: Record, t: float) -> None:
    """Put the first tick at `t`."""
    s.first_tick_time = t


@kernel
def _since_start(s: Record, t: float) -> float:
    return float(t - s.first_tick_time + _ROUNDING * abs(t))


@kernel
def has_come(s: Record, t: float, moment: float) -> bool:
    """Whether `t` is `moment` seconds after the first tick, or later."""
    return _since_start(s, t) * (1.0 + _TIME_SLACK) + _TIME_SLACK >= moment


@kernel
def take_tick(s: Record, t: float) -> bool:
    """Whether to sample now. `s.ticks_passed` is then the number of periods since the last sample.

    A period of zero samples at every step.
    """
    s.ticks_passed = 1.0
    if s.sample_period == 0.0:
        return True
    tick = math.floor(_since_start(s, t) / s.sample_period + _SLACK)
    if tick < s.next_tick:
        return False
    s.ticks_passed = tick + 1.0 - s.next_tick
    s.next_tick = tick + 1.0
    return True


@kernel
def take_gated_tick(s: Record, t: float) -> bool:
    """As `take_tick`, for a component with the input `gate`. A tick waits while the gate is shut."""
    return s.gate != 0.0 and take_tick(s, t)


@kernel
def pace_status(s: Record, h: float) -> int:
    """The status for a sampled step that went well: a warning if the host skips ticks."""
    if s.sample_period > 0.0 and h > s.sample_period * (1.0 + _SLACK):
        s.host_step = h
        return COARSE_STEP
    return OK
