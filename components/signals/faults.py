"""The signal faults.

A fault on one signal is a record with the fields of `SETTINGS` and `STATE`. `update` updates it once
for each instant that a run keeps. `apply` changes nothing, so a trial step may call it freely.
"""

import math
from typing import Any

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.noise import normal, uniform
from coldflow.components.signals.ticks import NEVER, PER_SECOND

KINDS = (
    *("set", "offset", "gain", "drift", "stuck", "noise", "dropout"),
    *("delay", "quantise", "saturate", "deadband", "spike", "oscillation"),
)
SET, OFFSET, GAIN, DRIFT, STUCK, NOISE, DROPOUT, DELAY, QUANTISE, SATURATE, DEADBAND, SPIKE, OSCILLATION = (
    range(13)
)
LESS, AT_MOST, MORE, AT_LEAST, EQUAL, UNEQUAL = range(6)
LONGEST_HISTORY = 1 << 22

# Times are nanoseconds. `period` is the delay of a delay. `fill` is NaN to hold the last good sample.
SETTINGS = dict.fromkeys(
    (
        "kind",
        "start",
        "end",
        "duration",
        "ramp",
        "every",
        "on_for",
        "period",
        "width",
        "key",
        "conditional",
        "latches",
    ),
    np.int64,
) | dict.fromkeys(("about", "low", "high", "fill"), np.float64)
STATE = dict.fromkeys(
    ("seen", "begun", "onset", "active", "cycle", "oldest", "stored"), np.int64
) | dict.fromkeys(("weight", "amount", "held", "given"), np.float64)


@kernel
def compare(left: float, relation: int, right: float) -> bool:
    """One comparison of a fault's condition."""
    if relation == LESS:
        return left < right
    if relation == AT_MOST:
        return left <= right
    if relation == MORE:
        return left > right
    if relation == AT_LEAST:
        return left >= right
    return (left == right) == (relation == EQUAL)


@kernel
def reset(f: Record) -> None:
    """Return to before the first instant."""
    f.seen = f.begun = f.active = f.oldest = f.stored = 0
    f.weight = 0.0


@kernel
def _schedule(f: Record, triggered: bool, now: int) -> None:
    if not (f.start <= now < f.end and (triggered or (f.begun and f.latches))):
        f.begun = 0
    elif not f.begun:
        f.begun, f.cycle = 1, -1
        f.onset = now if f.conditional else f.start
    elapsed = now - f.onset
    f.active = f.begun and elapsed < f.duration and (f.every == 0 or elapsed % f.every < f.on_for)
    f.weight = 0.0 if not f.active else 1.0 if elapsed >= f.ramp else elapsed / f.ramp


@kernel
def _delayed(f: Record, now: int) -> int:
    """A delay of 1/60 s and two instants 1/60 s apart may be rounded differently."""
    return int(now - f.period + (f.period > 1))


@kernel
def _store_sample(f: Record, times: Any, samples: Any, x: float, now: int) -> bool:
    """Add `x` to the ring of past samples, and put the delayed one in `held`. False if it is full."""
    size = len(times)
    while f.stored > 1 and times[(f.oldest + 1) % size] <= _delayed(f, now):
        f.oldest = (f.oldest + 1) % size
        f.stored -= 1
    if f.stored == 0 or samples[(f.oldest + f.stored - 1) % size] != x:
        if f.stored == size:
            return False
        newest = (f.oldest + f.stored) % size
        times[newest], samples[newest] = now, x
        f.stored += 1
    f.held = samples[f.oldest] if f.period else x
    return True


@kernel
def _spike(f: Record, elapsed: int) -> bool:
    cycle = elapsed // f.period if f.period else 0
    fresh = cycle != f.cycle
    f.cycle = cycle
    return bool(elapsed - cycle * f.period < f.width if f.width else fresh)


@kernel
def update(f: Record, times: Any, samples: Any, x: float, value: float, triggered: bool, now: int) -> bool:
    """Fix what the fault does from `now` until the next instant. False if a delay has no room left."""
    if not f.seen or (f.kind == STUCK and not f.active):
        f.seen, f.held = 1, x
    if f.weight == 0.0:
        f.given = x
    _schedule(f, triggered, now)
    f.amount = value
    if f.kind == DELAY:
        return _store_sample(f, times, samples, x, now)
    if f.active:
        elapsed = now - f.onset
        draw = now // f.period if f.period else now
        if f.kind == NOISE:
            f.amount = value * normal(f.key, draw)
        elif f.kind == DRIFT:
            f.amount = value * (elapsed / PER_SECOND)
        elif f.kind == OSCILLATION:
            f.amount = value * math.sin(2.0 * math.pi * ((elapsed % f.period) / f.period))
        elif f.kind == SPIKE and not _spike(f, elapsed):
            f.weight = 0.0
        elif f.kind == DROPOUT:
            f.weight = 1.0 if uniform(f.key, draw) < value * f.weight else 0.0
    if f.kind == DROPOUT and f.weight == 0.0:
        f.held = x
    return True


@kernel
def _full_effect(f: Record, x: float) -> float:
    amount: float = f.amount
    about: float = f.about
    if f.kind == SET:
        return amount
    if f.kind == GAIN:
        return about + amount * (x - about)
    if f.kind == STUCK or f.kind == DELAY:
        return float(f.held)
    if f.kind == DROPOUT:
        return float(f.held if math.isnan(f.fill) else f.fill)
    if f.kind == QUANTISE:
        return about + amount * float(np.rint((x - about) / amount)) if amount > 0.0 else x
    if f.kind == SATURATE:
        return float(min(max(x, f.low, about - amount), f.high, about + amount))
    if f.kind == DEADBAND:
        return about if abs(x - about) <= amount else x
    return x + amount


@kernel
def apply(f: Record, x: float) -> float:
    """What a reader sees of `x`."""
    if f.weight == 0.0:
        return x
    faulty = _full_effect(f, x)
    return faulty if f.weight == 1.0 else float(x + f.weight * (faulty - x))


@kernel
def apply_ahead(f: Record, times: Any, samples: Any, x: float, until: int) -> float:
    """What a reader sees of `x`, if it takes its inputs at `until`, the end of the step.

    Such a reader is a step ahead of `apply`, so a delay and a dropout hold later samples for it.
    """
    held = f.held
    if f.kind == DROPOUT:
        f.held = f.given
    elif f.kind == DELAY:
        for age in range(f.stored):
            place = (f.oldest + age) % len(times)
            if times[place] > _delayed(f, until):
                break
            f.held = samples[place]
        f.held = f.held if f.period else x
    seen = apply(f, x)
    f.held = held
    return seen


@kernel
def next_change(f: Record, times: Any, samples: Any, allowed: float, now: int) -> int:
    """When a dropout next draws, or a delayed signal has moved by over `allowed`."""
    if f.active and f.kind == DROPOUT and f.period:
        return int(now + f.period - now % f.period)
    for age in range(1, f.stored if f.active else 0):
        place = (f.oldest + age) % len(times)
        if abs(samples[place] - f.held) > 0.5 * allowed:
            return int(times[place] + f.period)
    return NEVER


@kernel
def _next_switch(elapsed: int, period: int, width: int) -> int:
    """The next edge of a pulse train that starts at zero. A period of zero gives one pulse."""
    begin = elapsed - elapsed % period if period else 0
    if elapsed < begin + width:
        return begin + width
    return begin + period if period else NEVER


@kernel
def next_edge(f: Record, now: int) -> int:
    """The next time at which the fault is known to switch."""
    if now >= f.end:
        return NEVER
    if not f.begun:
        return int(f.start if now < f.start else NEVER)
    elapsed = now - f.onset
    if elapsed >= f.duration:
        return NEVER
    edge = min(f.duration, f.ramp if elapsed < f.ramp else NEVER)
    if f.every:
        edge = min(edge, _next_switch(elapsed, f.every, f.on_for))
    if f.kind == SPIKE:
        edge = min(edge, _next_switch(elapsed, f.period, f.width))
    return int(min(f.onset + edge, f.end))


@kernel
def own_rate(f: Record, x: float, value: float) -> float:
    """How fast the fault itself moves the signal, per second, noise aside."""
    if not f.active or f.kind == NOISE or f.kind == DROPOUT:
        return 0.0
    rate = abs(_full_effect(f, x) - x) * PER_SECOND / f.ramp if f.ramp and f.weight < 1.0 else 0.0
    if f.kind == DRIFT:
        rate += abs(value)
    elif f.kind == OSCILLATION:
        rate += abs(value) * 2.0 * math.pi * PER_SECOND / f.period
    return float(rate)
