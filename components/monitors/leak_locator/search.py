"""Explains the recent innovations by a few events, and names the leaks among them.

An event stays open while its onset is in the window. Each search drops the tentative events and
fits the others again, so an early guess does no lasting harm. Only a firm event, far ahead of every
other cause, is sure to keep its cause.
"""

import math

import numpy as np

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.kalman_filter import WINDOW, row_at
from coldflow.components.monitors.leak_locator.likelihood import (
    CAUSES,
    CONFIRMED,
    FIRM,
    HYPOTHESES,
    TENTATIVE,
    age_of,
    apply_event,
    mean_square_innovation,
    refine_onset,
    score_hypotheses,
    set_information,
    set_jumps,
)
from coldflow.components.monitors.leak_locator.main_line import leads_engine_lines, note_ringing
from coldflow.components.monitors.leak_locator.modes import MODES
from coldflow.components.plants.lox_manifold.equations import FLOW, MAIN, PIPES

EVENTS = 4
"""The most that may be open. So many at once mean that the model is wrong, and none is then believed."""

EVENT = np.dtype(
    [("cause", int), ("status", int), ("onset", float), ("amount", float), ("score", float), ("lead", float)]
)
"""`lead` is the event's score less that of the next best hypothesis."""

_CLOSING_AGE = WINDOW - 32
# How much older an event gets between searches, while it is tentative and once it is not.
_TENTATIVE_GROWTH, _CONFIRMED_GROWTH = 0.1, 0.6
# No event is fitted exactly, so a second one must score this share of the first on top of the threshold.
_REMAINDER, _FIRST_REMAINDER = 1e-3, 0.3
_SWEEPS = 2
_FIRM_LEAD = 40.0
# Up to this age in ticks, an event is too abrupt to come from a wrong frequency, and too young to be firm.
_YOUNG = 14
# Each time that the model proves wrong, the filter allows for a larger error in the geometry.
_MODEL_ERROR_GROWTH, _MOST_MODEL_ERROR = 1.5, 0.1


@kernel
def _undo(s: Record, event: Record) -> None:
    apply_event(s, event.cause, event.onset, -event.amount)


@kernel
def _fit(s: Record, event: Record) -> None:
    """Fit the onset near where it is, then the size, and let the filter know."""
    event.onset = refine_onset(s, event.cause, event.onset)
    match, information = apply_event(s, event.cause, event.onset, 0.0)
    event.amount = match / information if information > 0.0 else 0.0
    event.score = match * event.amount
    apply_event(s, event.cause, event.onset, event.amount)


@kernel
def _choose(s: Record, event: Record, hypothesis: int) -> None:
    """Make `event` the best one that `score_hypotheses` last found."""
    rival = 0.0
    for other in range(HYPOTHESES):
        if other != hypothesis:
            rival = max(rival, s.best_score[other])
    if hypothesis == MAIN and s.best_age[hypothesis] <= _YOUNG:
        # At first, leaks in two engine lines together look much like one in the main line.
        one, two, three = s.best_score[0], s.best_score[1], s.best_score[2]
        rival = max(rival, one + two + three - min(one, two, three))
    event.cause, event.lead, event.status = hypothesis % CAUSES, s.best_score[hypothesis] - rival, TENTATIVE
    event.onset = s.times[row_at(s, s.best_age[hypothesis])] - 0.5 * s.interval


@kernel
def _is_firm(s: Record, event: Record) -> bool:
    return bool(event.status == FIRM and event.score > _FIRM_LEAD * s.inflation)


@kernel
def _needed_score(s: Record) -> float:
    """The score that an event needs, beside those that are open."""
    remainder = 0.0
    for i in range(s.open_events):
        ticks = 1.0 + abs(s.times[s.newest] - s.events[i].onset) / s.interval
        remainder = max(remainder, s.events[i].score * (_REMAINDER + _FIRST_REMAINDER / ticks**2))
    return float(s.threshold**2 * s.inflation + remainder)


@kernel
def _refit(s: Record, depth: int) -> None:
    """Fit each event to what the others leave, in turn."""
    count = s.open_events
    for visit in range(_SWEEPS * count if count > 1 else count):
        event = s.events[visit % count]
        _undo(s, event)
        if not _is_firm(s, event):
            _choose(s, event, score_hypotheses(s, depth))
        _fit(s, event)


@kernel
def _add_events(s: Record, depth: int) -> None:
    """Add the best event while one is significant."""
    while s.open_events < EVENTS:
        hypothesis = score_hypotheses(s, depth)
        s.score = math.sqrt(s.best_score[hypothesis] / s.inflation)
        if s.best_score[hypothesis] < _needed_score(s):
            return
        event = s.events[s.open_events]
        s.open_events += 1
        _choose(s, event, hypothesis)
        _fit(s, event)
        if s.open_events > 1:
            _refit(s, depth)


@kernel
def _phase_error_score(s: Record, cause: int, age: int) -> float:
    """What this cause could score if the ringing from before its onset has since slid out of phase."""
    if cause >= PIPES:
        return 0.0
    error = total = 0.0
    for mode in range(MODES):
        share = s.jump[cause, FLOW + mode] ** 2
        error += share * s.phase_error[row_at(s, age), mode]
        total += share
    return float(MODES * error / total * max(0, age - _YOUNG) ** 3)


@kernel
def _needed_lead(s: Record, event: Record) -> float:
    return float(max(1.0, mean_square_innovation(s, age_of(s, event.onset) + 1)) * s.inflation * s.margin**2)


@kernel
def _is_confirmed(s: Record, event: Record) -> bool:
    """Whether an event beats chance and every other cause, even if all that is unexplained is noise."""
    age = age_of(s, event.onset)
    variance = max(1.0, mean_square_innovation(s, age + 1))
    needed = variance * _needed_score(s) + _phase_error_score(s, event.cause, age)
    return bool(event.score >= needed and event.lead >= _needed_lead(s, event))


@kernel
def _set_statuses(s: Record) -> None:
    plausible = s.open_events < EVENTS
    if not plausible and s.model_error < _MOST_MODEL_ERROR:
        s.model_error *= _MODEL_ERROR_GROWTH
    if not plausible and s.alarm != 0.0:
        note_ringing(s, -math.inf)
    for i in range(s.open_events):
        event = s.events[i]
        if not _is_firm(s, event):
            if not (plausible and _is_confirmed(s, event)):
                event.status = TENTATIVE
            elif age_of(s, event.onset) > _YOUNG and event.lead > _FIRM_LEAD * s.inflation:
                event.status = FIRM
            else:
                event.status = CONFIRMED
        s.score = max(s.score, math.sqrt(event.score / s.inflation))


@kernel
def _publish(s: Record) -> None:
    for line in range(PIPES):
        size, strongest = s.closed_size[line], 0.0
        for i in range(s.open_events):
            event = s.events[i]
            if event.cause != line or event.status == TENTATIVE:
                continue
            size += event.amount
            if event.amount > 0.0 and event.score > strongest and s.closed_size[line] == 0.0:
                s.alarm = 1.0
                if (
                    line != MAIN
                    or s.named[MAIN] != 0.0
                    or leads_engine_lines(s, event, _needed_lead(s, event))
                ):
                    strongest, s.named[line], s.onset[line] = event.score, 1.0, event.onset
        # While a named leak is tentative again, its last size stands.
        if s.named[line] != 0.0 and size != 0.0:
            s.leak_size[line] = size


@kernel
def _remove(s: Record, i: int) -> None:
    s.open_events -= 1
    s.events[i] = s.events[s.open_events]


@kernel
def _close_old_events(s: Record) -> None:
    """Keep for good what is about to leave the window, and plan the next search."""
    s.search_in = math.inf
    for i in range(s.open_events - 1, -1, -1):
        event = s.events[i]
        age, cause = age_of(s, event.onset), event.cause
        if age < _CLOSING_AGE:
            is_undecided = event.status == TENTATIVE or (cause == MAIN and s.named[MAIN] == 0.0)
            growth = _TENTATIVE_GROWTH if is_undecided else _CONFIRMED_GROWTH
            s.search_in = min(s.search_in, 1 + int(growth * age), _CLOSING_AGE - age)
            continue
        if cause < PIPES and s.named[cause] != 0.0 and event.status != TENTATIVE:
            s.closed_size[cause] += event.amount
        _remove(s, i)


@kernel
def search(s: Record, depth: int) -> None:
    """Search the last `depth` ticks, and as far back as the open events need."""
    if s.open_events == 0:
        set_jumps(s)
    for i in range(s.open_events - 1, -1, -1):
        event = s.events[i]
        depth = max(depth, 3 * age_of(s, event.onset) // 2 + 8)
        if event.status == TENTATIVE:
            _undo(s, event)
            _remove(s, i)
    depth = min(depth, s.rows - 2)
    set_information(s, depth)
    _refit(s, depth)
    _add_events(s, depth)
    _set_statuses(s)
    _publish(s)
    _close_old_events(s)
