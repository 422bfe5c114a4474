"""Integer time: whole nanoseconds, which never drift however many steps are added."""

from fractions import Fraction

from coldflow.components.core.compiled import kernel

PER_SECOND = 1e9
NEVER = 1 << 62
LONGEST_SECONDS = 2e9


def nanoseconds(seconds: float) -> int:
    """`seconds` as it was written in decimal, on the integer clock."""
    return round(Fraction(repr(float(seconds))) * 10**9)


def period_fraction(seconds: float) -> tuple[int, int]:
    """A period as nanoseconds over a small denominator, so that 1/60 s adds up to whole seconds."""
    period = (Fraction(repr(float(seconds))) * 10**9).limit_denominator(1000)
    return period.numerator, period.denominator


@kernel
def tick_count(elapsed: int, numerator: int, denominator: int) -> int:
    """The index of the last tick at or before `elapsed`."""
    whole, rest = divmod(elapsed, numerator)
    return whole * denominator + ((rest + 1) * denominator - 1 - denominator // 2) // numerator


@kernel
def tick_time(index: int, numerator: int, denominator: int) -> int:
    """The time of a tick, to the nearest nanosecond."""
    whole, rest = divmod(index, denominator)
    return whole * numerator + (rest * numerator + denominator // 2) // denominator


@kernel
def next_tick(now: int, origin: int, numerator: int, denominator: int) -> int:
    """The first tick after `now`, of a clock that ticked at `origin`."""
    if denominator == 1:
        return now + numerator - (now - origin) % numerator
    return origin + tick_time(tick_count(now - origin, numerator, denominator) + 1, numerator, denominator)


@kernel
def step_seconds(began: int, end: int, origin: int, numerator: int, denominator: int) -> tuple[float, float]:
    """A step's start and length as an FMU gets them: free of rounding where they lie on its clock's ticks."""
    if denominator == 1:
        return began / PER_SECOND, (end - began) / PER_SECOND
    period = numerator / denominator
    first, last = round((began - origin) / period), round((end - origin) / period)
    on_first = origin + tick_time(first, numerator, denominator) == began
    on_last = origin + tick_time(last, numerator, denominator) == end
    t = origin + first * period if on_first else float(began)
    h = (last - first) * period if on_first and on_last else (origin + last * period if on_last else end) - t
    return t / PER_SECOND, h / PER_SECOND
