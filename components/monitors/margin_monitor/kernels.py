"""Raises a flag once a signal has stayed on one side of its band for long enough."""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import has_come, pace_status, start_clock, take_gated_tick
from coldflow.components.monitors.margin_monitor.rule import band_side, band_widths, has_persisted


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start with every flag down."""
    start_clock(s, t)
    return OK


@kernel
def _judge(s: Record, i: int, t: float) -> None:
    deviation = s.measured[i] - s.nominal[i]
    above, below = band_widths(s.nominal[i], s.upper[i], s.lower[i], s.relative[i])
    s.used[i] = deviation / (above if deviation > 0.0 else below)
    side = band_side(deviation, above, below)
    if side != s.side[i]:
        s.side[i], s.since[i] = side, t
    lasted = has_persisted(t, s.since[i], s.persistence)
    s.high[i] = (lasted and side > 0.0) or (s.latch != 0.0 and s.high[i] != 0.0)
    s.low[i] = (lasted and side < 0.0) or (s.latch != 0.0 and s.low[i] != 0.0)


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Judge this sample, if the monitor is armed, the gate is open and a tick is due."""
    if take_gated_tick(s, t) and has_come(s, t, s.arm_time):
        s.alarm = 0.0
        for i in range(len(s.measured)):
            _judge(s, i, t)
            s.alarm = max(s.alarm, s.high[i], s.low[i])
    return pace_status(s, h)
