"""Whether a leak that looks like the main line's could be an engine line's that opened gradually.

A leak that takes a period of the engine lines' ringing to open hardly excites it. What is left is the slowest
mode, which a leak in any line excites alike. So before the main line is named, leaks that open linearly are
fitted in each line, by the score of `likelihood`. A leak at the share x of an engine line's length counts as x
of it at that line's outlet and 1 - x at the junction. That holds well below the line's own frequency, with
real pipe waves too, since there only the liquid's inertia and friction matter.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.kalman_filter import row_at
from coldflow.components.monitors.leak_locator.likelihood import (
    BIAS_STEP,
    FIRM,
    age_of,
    apply_event,
    match_row,
)
from coldflow.components.monitors.leak_locator.modes import (
    ENGINE_MODE,
    SLOWEST_MODE,
    STATES,
    rotate,
    set_rotation,
)
from coldflow.components.numerics.linear import add_scaled
from coldflow.components.plants.lox_manifold.equations import MAIN

# A leak nearer to the junction than this share of an engine line cannot be told from the main line's.
_NEAREST = 0.25
# The first and the last step of the fit, and the longest opening that it tries, in ticks.
_FIRST_STEP, _LAST_STEP, _LONGEST_OPENING = 4.0, 0.25, 128.0
# The ringing of a leak that was not located is not predicted well, and passes for new leaks in the main line.
# It lasts for about this many periods of the slowest mode.
_RINGING_PERIODS = 200.0


@kernel
def _score(s: Record, line: int, position: float, middle: float, opening: float) -> float:
    """The score of a leak that opens linearly about the time `middle`, or 0 if its size is negative."""
    onset, error, opened = middle - 0.5 * opening, s.vector, s.opened
    error[:] = 0.0
    match = information = 0.0
    for age in range(age_of(s, onset), -1, -1):
        row = row_at(s, age)
        rotate(error, s.rotation[row], 1.0)
        start, end = max(onset, s.times[row] - s.interval), min(onset + opening, s.times[row])
        if end > start:
            for i in range(STATES):
                opened[i] = position * s.jump[line, i] + (1.0 - position) * s.jump[MAIN, i]
            set_rotation(s, s.times[row] - 0.5 * (start + end), s.departure)
            rotate(opened, s.departure, 1.0)
            add_scaled(opened, (end - start) / opening, error, STATES)
        match, information = match_row(s, row, error, -1, 0.0, match, information)
    return match * match / information if match > 0.0 else 0.0


@kernel
def _best_score(s: Record, line: int, position: float, middle: float, opening: float) -> float:
    """The highest score near this `middle` and `opening`, by a compass search."""
    best, step = _score(s, line, position, middle, opening), _FIRST_STEP * s.interval
    while step >= _LAST_STEP * s.interval:
        before = best
        for shift, growth in ((0.0, 2.0), (0.0, -2.0), (1.0, 0.0), (-1.0, 0.0), (1.0, 2.0), (-1.0, -2.0)):
            trial_middle, trial_opening = middle + shift * step, opening + growth * step
            if 0.0 < trial_opening < _LONGEST_OPENING * s.interval:
                score = _score(s, line, position, trial_middle, trial_opening)
                # Gains far below one standard deviation are not worth a further round.
                if score > best + 0.1:
                    best, middle, opening = score, trial_middle, trial_opening
        if best == before:
            step *= 0.5
    return best


@kernel
def _period(s: Record, mode: int) -> float:
    return float(2.0 * math.pi / s.frequency[mode])


@kernel
def _is_near(s: Record, event: Record, other: Record) -> bool:
    return bool(abs(other.onset - event.onset) < _period(s, SLOWEST_MODE))


@kernel
def _is_engine_leak(event: Record) -> bool:
    return bool(event.cause < MAIN and event.status == FIRM and event.amount > 0.0)


@kernel
def _apply_nearby(s: Record, event: Record, sign: float) -> None:
    """Undo or redo `event`, and those near it that may stand for parts of a gradual leak."""
    for i in range(s.open_events):
        other = s.events[i]
        if _is_near(s, event, other) and not _is_engine_leak(other):
            apply_event(s, other.cause, other.onset, sign * other.amount)


@kernel
def _leads(s: Record, event: Record, margin: float) -> bool:
    period = _period(s, ENGINE_MODE)
    match, information = apply_event(s, MAIN, event.onset, 0.0)
    best = max(match * match / information, _best_score(s, MAIN, 0.0, event.onset, period))
    for line in range(MAIN):
        if _best_score(s, line, _NEAREST, event.onset, period) > best - margin:
            return False
    for i in range(s.open_events):
        other = s.events[i]
        # While an engine line's leak opens, inertia lowers that line's pressure, as a step in its bias would.
        if _is_near(s, event, other) and 0 <= other.cause - BIAS_STEP < MAIN and other.amount < 0.0:
            return False
        # One that opens within that period looks like a smaller one with a main leak beside it.
        if _is_near(s, event, other) and _is_engine_leak(other):
            match, information = apply_event(s, other.cause, other.onset, -other.amount)
            both = best + other.amount * (2.0 * match + other.amount * information)
            alone = _best_score(s, other.cause, 1.0, other.onset, 0.5 * period)
            apply_event(s, other.cause, other.onset, other.amount)
            if alone > both - margin:
                return False
    return True


@kernel
def note_ringing(s: Record, onset: float) -> None:
    """While the manifold rings unexplained, the main line is named only for a leak that began at `onset`."""
    s.first_onset, s.ringing_until = onset, s.times[s.newest] + _RINGING_PERIODS * _period(s, SLOWEST_MODE)


@kernel
def _explains_named_lines(s: Record) -> bool:
    """Whether each engine line that has been named still has a leak that fits its ringing."""
    for line in range(MAIN):
        is_explained = s.named[line] == 0.0 or s.closed_size[line] != 0.0
        for i in range(s.open_events):
            is_explained = is_explained or (s.events[i].cause == line and _is_engine_leak(s.events[i]))
        if not is_explained:
            return False
    return True


@kernel
def leads_engine_lines(s: Record, event: Record, margin: float) -> bool:
    """Whether the main line's `event` scores `margin` more than any gradual leak in an engine line."""
    note_ringing(s, event.onset if s.times[s.newest] > s.ringing_until else s.first_onset)
    if abs(event.onset - s.first_onset) > _period(s, ENGINE_MODE) or not _explains_named_lines(s):
        return False
    _apply_nearby(s, event, -1.0)
    leads = _leads(s, event, margin)
    _apply_nearby(s, event, 1.0)
    return leads
