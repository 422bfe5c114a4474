"""Explains the recent innovations by a few events, and names the leaks among them.

An event stays open while its onset is in the window. Each search drops the doubtful events and
fits the others again, so an early guess does no lasting harm. Only a firm event, far ahead of every
other cause, is sure to keep its cause.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.likelihood import (
    CAUSES,
    VERDICTS,
    age_of,
    explain,
    misfit,
    refine_onset,
    scan,
    set_jumps,
    weigh,
)
from coldflow.components.monitors.leak_locator.modes import MODES
from coldflow.components.monitors.leak_locator.tracking import WINDOW, row_at
from coldflow.components.plants.lox_manifold.equations import FLOW, MAIN, PIPES

EVENTS = 4
"""The most that may be open. So many at once mean that the model is wrong, and none is then believed."""

CAUSE, ONSET, AMOUNT, STRENGTH, LEAD, CERTAIN, COLUMNS = range(7)
"""The columns of an event. Its strength is its score, and its lead is over the next best cause."""

FIRM = 2.0
"""An event's certainty is 0, 1 or this."""

_CLOSING_AGE = WINDOW - 32
# How much older an event gets between searches, while its cause is in doubt and once it is not.
_DOUBTFUL_GROWTH, _CERTAIN_GROWTH = 0.1, 0.6
# No event is fitted exactly, so a second one must score this share of the first on top of the threshold.
_LEFT_OVER, _LEFT_OVER_AT_FIRST = 1e-3, 0.3
_SWEEPS = 2
_FIRM_LEAD = 40.0
# Up to this age in ticks, an event is too abrupt to come from a wrong frequency, and too young to be firm.
_YOUNG = 14
# Each time that the model proves wrong, the filter allows for a larger error in the geometry.
_ALLOWANCE_GROWTH, _MOST_ALLOWANCE = 1.5, 0.1


@kernel
def _take_back(s: Record, event: Record) -> None:
    explain(s, int(event[CAUSE]), event[ONSET], -event[AMOUNT])


@kernel
def _size(s: Record, event: Record) -> None:
    """Fit the onset near where it is, then the size, and let the filter know."""
    cause = int(event[CAUSE])
    event[ONSET] = refine_onset(s, cause, event[ONSET])
    match, information = explain(s, cause, event[ONSET], 0.0)
    event[AMOUNT] = match / information if information > 0.0 else 0.0
    event[STRENGTH] = match * event[AMOUNT]
    explain(s, cause, event[ONSET], event[AMOUNT])


@kernel
def _choose(s: Record, event: Record, verdict: int) -> None:
    """Make `event` the best one that the last scan found."""
    rival = 0.0
    for other in range(VERDICTS):
        if other != verdict:
            rival = max(rival, s.best_score[other])
    if verdict == MAIN and s.best_age[verdict] <= _YOUNG:
        # At first, leaks in two engine lines together look much like one in the main line.
        one, two, three = s.best_score[0], s.best_score[1], s.best_score[2]
        rival = max(rival, one + two + three - min(one, two, three))
    event[CAUSE], event[LEAD], event[CERTAIN] = verdict % CAUSES, s.best_score[verdict] - rival, 0.0
    event[ONSET] = s.times[row_at(s, int(s.best_age[verdict]))] - 0.5 * s.interval


@kernel
def _is_firm(s: Record, event: Record) -> bool:
    return bool(event[CERTAIN] == FIRM and event[STRENGTH] > _FIRM_LEAD * s.unrest)


@kernel
def _needed(s: Record) -> float:
    """The score that an event needs, beside those that are open."""
    left_over = 0.0
    for i in range(int(s.open_events)):
        ticks = 1.0 + abs(s.times[int(s.newest)] - s.events[i, ONSET]) / s.interval
        left_over = max(left_over, s.events[i, STRENGTH] * (_LEFT_OVER + _LEFT_OVER_AT_FIRST / ticks**2))
    return float(s.threshold**2 * s.unrest + left_over)


@kernel
def _refit(s: Record, depth: int) -> None:
    """Fit each event to what the others leave, in turn."""
    count = int(s.open_events)
    for turn in range(_SWEEPS * count if count > 1 else count):
        event = s.events[turn % count]
        _take_back(s, event)
        if not _is_firm(s, event):
            _choose(s, event, scan(s, depth))
        _size(s, event)


@kernel
def _add_events(s: Record, depth: int) -> None:
    """Add the best event while one is significant."""
    while s.open_events < EVENTS:
        verdict = scan(s, depth)
        s.score = math.sqrt(s.best_score[verdict] / s.unrest)
        if s.best_score[verdict] < _needed(s):
            return
        event = s.events[int(s.open_events)]
        s.open_events += 1.0
        _choose(s, event, verdict)
        _size(s, event)
        if s.open_events > 1.0:
            _refit(s, depth)


@kernel
def _slide(s: Record, cause: int, age: int) -> float:
    """What this cause could score if the ringing from before its onset has since slid out of phase."""
    if cause >= PIPES:
        return 0.0
    drift = total = 0.0
    for mode in range(MODES):
        share = s.jump[cause, FLOW + mode] ** 2
        drift += share * s.drift[row_at(s, age), mode]
        total += share
    return float(MODES * drift / total * max(0, age - _YOUNG) ** 3)


@kernel
def _is_certain(s: Record, event: Record) -> bool:
    """Whether an event beats chance and every other cause, even if all that is unexplained is noise."""
    age = age_of(s, event[ONSET])
    doubt = max(1.0, misfit(s, age + 1))
    needed = doubt * _needed(s) + _slide(s, int(event[CAUSE]), age)
    return bool(event[STRENGTH] >= needed and event[LEAD] >= doubt * s.unrest * s.margin**2)


@kernel
def _judge(s: Record) -> None:
    plausible = s.open_events < EVENTS
    if not plausible and s.allowance < _MOST_ALLOWANCE:
        s.allowance *= _ALLOWANCE_GROWTH
    for i in range(int(s.open_events)):
        event = s.events[i]
        if not _is_firm(s, event):
            event[CERTAIN] = plausible and _is_certain(s, event)
            is_old = age_of(s, event[ONSET]) > _YOUNG
            if event[CERTAIN] != 0.0 and is_old and event[LEAD] > _FIRM_LEAD * s.unrest:
                event[CERTAIN] = FIRM
        s.score = max(s.score, math.sqrt(event[STRENGTH] / s.unrest))


@kernel
def _publish(s: Record) -> None:
    for line in range(PIPES):
        size, strongest = s.closed_size[line], 0.0
        for i in range(int(s.open_events)):
            event = s.events[i]
            if event[CAUSE] != line or event[CERTAIN] == 0.0:
                continue
            size += event[AMOUNT]
            if event[AMOUNT] > 0.0 and event[STRENGTH] > strongest and s.closed_size[line] == 0.0:
                strongest = event[STRENGTH]
                s.alarm = s.named[line] = 1.0
                s.onset[line] = event[ONSET]
        # While a named leak is in doubt again, its last size stands.
        if s.named[line] != 0.0 and size != 0.0:
            s.leak_size[line] = size


@kernel
def _remove(s: Record, i: int) -> None:
    s.open_events -= 1.0
    for column in range(COLUMNS):
        s.events[i, column] = s.events[int(s.open_events), column]


@kernel
def _close_old_events(s: Record) -> None:
    """Keep for good what is about to leave the window, and plan the next search."""
    s.search_in = math.inf
    for i in range(int(s.open_events) - 1, -1, -1):
        event = s.events[i]
        age, cause = age_of(s, event[ONSET]), int(event[CAUSE])
        if age < _CLOSING_AGE:
            growth = _CERTAIN_GROWTH if event[CERTAIN] != 0.0 else _DOUBTFUL_GROWTH
            s.search_in = min(s.search_in, 1 + int(growth * age), _CLOSING_AGE - age)
            continue
        if cause < PIPES and s.named[cause] != 0.0 and event[CERTAIN] != 0.0:
            s.closed_size[cause] += event[AMOUNT]
        _remove(s, i)


@kernel
def search(s: Record, depth: int) -> None:
    """Search the last `depth` ticks, and as far back as the open events need."""
    if s.open_events == 0.0:
        set_jumps(s)
    for i in range(int(s.open_events) - 1, -1, -1):
        event = s.events[i]
        depth = max(depth, 3 * age_of(s, event[ONSET]) // 2 + 8)
        if event[CERTAIN] == 0.0:
            _take_back(s, event)
            _remove(s, i)
    depth = min(depth, int(s.rows) - 2)
    weigh(s, depth)
    _refit(s, depth)
    _add_events(s, depth)
    _judge(s)
    _publish(s)
    _close_old_events(s)
