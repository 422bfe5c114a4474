"""Step-size control on the coupling error.

An input is held over a step h while its source y moves, so on average it is wrong by half of the change:

    error = max over the coupled signals of |y(t + h) - y(t)| / (2 tolerance max(nominal, |y|))

A step is accepted if the error is at most 1. The error is of first order in h, so the next step is
0.8 h / error, within limits on shrinking and growth. This is the elementary controller with a safety
factor, as in SciPy's Runge-Kutta solvers (`scipy.integrate.RK45`).

An input that follows a ramp is wrong only by what the source's slope s does not explain. So y(t) + s h takes the
place of y(t), the error is of second order, and the next step is 0.8 h / sqrt(error).
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.signals import faults, lookup
from coldflow.components.signals.ticks import PER_SECOND, next_tick
from coldflow.fmus.runtime import standard
from coldflow.orchestrator.master import memory as mem
from coldflow.orchestrator.master.kernel import exchange, methods

_SAFETY = 0.8
_MOST_SHRINKING = 0.1
_MOST_GROWTH = 2.0
_MOST_GROWTH_WITHOUT_ROLLBACK = 1.3


@kernel
def _allowed_change(m: Record, nominal: float, value: float) -> float:
    return float(2.0 * m.settings[0].tolerance * max(nominal, abs(value)))


@kernel
def _rate_on_a_ramp(m: Record, rate: float) -> float:
    """A ramp has the right mean, so it errs by about the square of the signal's relative change."""
    return rate * math.sqrt(m.settings[0].tolerance)


@kernel
def _known_rate(m: Record) -> float:
    """Tolerances per second of the fastest table or fault. Their future is known, so needs no trial."""
    fastest = 0.0
    for index in range(len(m.lookups)):
        column = m.lookups[index]
        if column.nominal and column.kind == mem.LINEAR:
            times = m.lookup_times[column.first_time : column.first_time + column.size]
            slope = lookup.slope_at(times, m.lookup_values[column.first_value :], column.row)
            rate = abs(slope) / _allowed_change(m, column.nominal, m.values[column.slot])
            fastest = max(fastest, _rate_on_a_ramp(m, rate) if column.second_order else rate)
    for index in range(len(m.faults)):
        fault = m.faults[index]
        if fault.nominal:
            rate = faults.own_rate(fault, m.values[fault.source], exchange.fault_value(m, fault))
            rate /= _allowed_change(m, fault.nominal, m.values[fault.source])
            if fault.second_order:
                # A chord of A sin(w t) is off by up to A (w h)^2 / 8.
                w = 2.0 * math.pi * PER_SECOND / fault.period if fault.kind == faults.OSCILLATION else 0.0
                rate = max(_rate_on_a_ramp(m, rate), math.sqrt(0.25 * rate * w))
            fastest = max(fastest, rate)
    return fastest


@kernel
def choose_point(m: Record, limit: int) -> int:
    """The end of the next trial step, at or before `limit`."""
    settings, clock = m.settings[0], m.clock[0]
    for index in range(len(m.ticks)):
        tick = m.ticks[index]
        limit = min(limit, next_tick(clock.now, settings.start, tick.period, tick.period_parts))
    for index in range(len(m.faults)):
        fault = m.faults[index]
        if fault.nominal:
            times = m.sample_times[fault.first_sample : fault.last_sample]
            samples = m.samples[fault.first_sample : fault.last_sample]
            change = faults.next_change(
                fault, times, samples, _allowed_change(m, fault.nominal, fault.held), clock.now
            )
            limit = min(limit, max(change, clock.now + settings.min_step))
    h = clock.proposed_step
    fastest = _known_rate(m)
    if fastest * h > PER_SECOND:
        h = max(int(PER_SECOND / fastest), settings.min_step)
    room = limit - clock.now
    if h >= room:
        return limit
    # Two even steps are better than a long one and a sliver.
    return int(clock.now + (max((room + 1) // 2, min(h, settings.min_step)) if 2 * h > room else h))


@kernel
def _error(m: Record, h: float) -> float:
    """The step over the one that would just meet the tolerance."""
    worst, worst_squared = 0.0, 0.0
    for index in range(len(m.couplings)):
        signal = m.couplings[index]
        old, new = m.before[signal.slot], m.values[signal.slot]
        allowed = _allowed_change(m, signal.nominal, min(abs(old), abs(new)))
        if signal.second_order:
            missed = abs(new - old - m.trends[signal.trend].slope * h)
            worst_squared = max(worst_squared, missed / allowed)
        else:
            worst = max(worst, abs(new - old) / allowed)
    return max(worst, math.sqrt(worst_squared))


@kernel
def _only_discarded(m: Record) -> bool:
    """Whether a shorter step may mend what went wrong; if so, the complaints are withdrawn."""
    for index in range(m.settings[0].base_rate):
        block = m.blocks[index]
        discard = (
            block.problem == mem.CALL_FAILED
            and block.call == mem.STEPPING
            and block.status == standard.DISCARD
        )
        if block.problem and not discard:
            return False
    for index in range(m.settings[0].base_rate):
        m.blocks[index].problem = 0
    return True


@kernel
def _record_step_size(m: Record, h: int) -> None:
    settings, parts = m.settings[0], len(m.step_sizes)
    share = (m.clock[0].began - settings.start) / (settings.stop - settings.start)
    sizes = m.step_sizes[min(int(share * parts), parts - 1)]
    sizes.shortest = min(sizes.shortest, h) if sizes.shortest else h
    sizes.longest = max(sizes.longest, h)


@kernel
def step_within_tolerance(m: Record) -> int:
    """Step to `clock.point`, or to an earlier point if that errs too much and can be undone."""
    settings, clock = m.settings[0], m.clock[0]
    for slot in range(len(m.values)):
        m.before[slot] = m.values[slot]
    while True:
        h = clock.point - clock.began
        may_retry = settings.rollback and h > settings.min_step
        status = methods.step_base_rate(m)
        if status != mem.DONE and not (may_retry and _only_discarded(m)):
            return status
        error = _error(m, h / PER_SECOND) if status == mem.DONE else 4.0 * _SAFETY
        wanted = h * max(_MOST_SHRINKING, _SAFETY / max(error, 1e-9))
        if error <= 1.0 or not may_retry:
            clock.over_tolerance += error > 1.0
            _record_step_size(m, h)
            growth = _MOST_GROWTH if settings.rollback else _MOST_GROWTH_WITHOUT_ROLLBACK
            # A step that was cut short to land somewhere says nothing against the longer one.
            wanted = min(wanted, max(growth * h + 1.0, clock.proposed_step), settings.max_step)
            clock.proposed_step = max(int(wanted), settings.min_step)
            return mem.DONE
        clock.rejected += 1
        if not methods.restore(m, 0, settings.base_rate):
            return mem.CALL_FAILED
        for slot in range(len(m.values)):
            m.values[slot] = m.before[slot]
        clock.proposed_step = max(int(wanted), settings.min_step)
        clock.point = clock.began + clock.proposed_step
