"""The generalised likelihood ratio of each fault (Willsky and Jones, 1976), frame by frame.

A hypothesis is a cause with an onset, abrupt or slow. Of unit size, it leaves the filter's state wrong by e, and
each innovation v, whose weight is w, by its signature g = H e - effect. The filter then takes up e -= K g.
With match = Σ g w v and information = Σ g w g, the likeliest size a is match / information, within its bounds,
and the score, which is twice the log-likelihood ratio, is 2 a match - a² information.

Abrupt onsets meet in a tournament. One starts at every frame, and each level passes its best on to the
next, which keeps it four times as long. Slow onsets start at even intervals.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.network_monitor.channels import recent_range
from coldflow.components.monitors.network_monitor.records import BIAS, NONE
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.numerics.linear import add_scaled

LEVELS, SLOW_ONSETS = 5, 10
_SLOW_INTERVAL, _SLOW_GRACE, _SLOW_LIFE = 0.12, 0.65, 4.0
"""In units of `slow_time`: between slow onsets, until one must compete, and until it must be significant."""
_SIGNIFICANT = 9.0


@kernel
def _start(s: Record, index: int, t: float) -> None:
    hypothesis = s.hypotheses[index]
    hypothesis.is_live, hypothesis.onset, hypothesis.frames = True, t, 0
    hypothesis.match = hypothesis.information = hypothesis.misfit = hypothesis.score = 0.0
    hypothesis.size = hypothesis.growth = 0.0
    for variable in range(len(s.state)):
        s.errors[variable, index] = 0.0


@kernel
def _promote(s: Record, first: int, t: float) -> None:
    """Let each level whose time is up challenge the next. The top one is kept for as long as it scores."""
    for level in range(LEVELS - 1, -1, -1):
        index = first + level
        held = s.hypotheses[index]
        if s.frames % (1 << 2 * level) != 0 or not held.is_live:
            continue
        if level == LEVELS - 1:
            held.is_live = held.score > _SIGNIFICANT
            continue
        if held.score > s.hypotheses[index + 1].score or not s.hypotheses[index + 1].is_live:
            s.hypotheses[index + 1] = held
            for variable in range(len(s.state)):
                s.errors[variable, index + 1] = s.errors[variable, index]
        held.is_live = False
    if not s.hypotheses[first].is_live:
        _start(s, first, t)


@kernel
def _replace_weakest(s: Record, first: int, t: float) -> None:
    """Start a slow onset in place of the weakest that has had its chance."""
    weakest, least = first, math.inf
    for index in range(first, first + SLOW_ONSETS):
        hypothesis = s.hypotheses[index]
        age = (t - hypothesis.onset) / s.slow_time
        if not hypothesis.is_live or (age > _SLOW_LIFE and hypothesis.score < _SIGNIFICANT):
            return _start(s, index, t)
        if age > _SLOW_GRACE and hypothesis.score < least:
            weakest, least = index, hypothesis.score
    _start(s, weakest, t)


@kernel
def open_frame(s: Record, t: float) -> None:
    """Start new hypotheses at the frame's start, and let each one grow to the frame's end, `t`."""
    is_slow_due, first = t >= s.next_slow_onset, 0
    if is_slow_due:
        s.next_slow_onset = t + _SLOW_INTERVAL * s.slow_time
    while first < len(s.hypotheses):
        if not s.hypotheses[first].is_slow:
            _promote(s, first, t - s.dt)
            first += LEVELS
        else:
            if is_slow_due:
                _replace_weakest(s, first, t - s.dt)
            first += SLOW_ONSETS
    for hypothesis in s.hypotheses:
        growth = (t - hypothesis.onset) / s.slow_time if hypothesis.is_slow else 1.0
        hypothesis.last_growth = hypothesis.growth
        hypothesis.growth = growth if s.causes[hypothesis.cause].kind == BIAS else min(growth, 1.0)


@kernel
def effect_on(s: Record, hypothesis: Record, row: int) -> float:
    """What a hypothesis of unit size adds to an equation."""
    cause = s.causes[hypothesis.cause]
    if row == cause.row:
        opened = hypothesis.growth - hypothesis.last_growth
        return float(cause.effect * hypothesis.growth + cause.opening_effect * opened)
    return float(cause.second_effect * hypothesis.growth) if row == cause.second_row else 0.0


@kernel
def likeliest_size(s: Record, hypothesis: Record, match: float, information: float) -> float:
    """Within the cause's bounds."""
    cause = s.causes[hypothesis.cause]
    return clamp(match / (information + 1e-300), cause.low, cause.high)


@kernel
def _take_equation(s: Record, row: int) -> None:
    equation, signature, count = s.equations[row], s.signature, len(s.hypotheses)
    for index in range(count):
        signature[index] = 0.0
    for cause in s.causes:
        if row == cause.row or row == cause.second_row:
            for index in range(cause.first, cause.first + cause.hypotheses):
                signature[index] = -effect_on(s, s.hypotheses[index], row)
    for term in range(equation.terms):
        add_scaled(s.errors[s.columns[row, term]], s.slopes[row, term], signature, count)
    add_scaled(signature, equation.weight * equation.innovation, s.matches, count)
    informations, weight = s.informations, equation.weight
    for index in range(count):
        informations[index] += weight * signature[index] * signature[index]
    for variable in range(len(s.state)):
        gain = s.gains[row, variable]
        # Most equations hardly move most variables.
        if gain * gain > 1e-10 * weight * s.covariance[variable, variable]:
            add_scaled(signature, -gain, s.errors[variable], count)


@kernel
def _needs_coincidence(s: Record, hypothesis: Record) -> bool:
    """Whether it blames a sensor on an input whose reading held, so that the input must have moved to match."""
    cause = s.causes[hypothesis.cause]
    if cause.kind != BIAS or not s.channels[cause.part].reads_input or hypothesis.onset < s.armed_since:
        return False
    moved = recent_range(s.channels[cause.part])
    return bool(hypothesis.frames > 10 and moved < 0.3 * abs(hypothesis.size * hypothesis.growth))


@kernel
def score_frame(s: Record) -> None:
    """Take in the frame's innovations, and set each hypothesis's size and score, and `s.leader`."""
    for index in range(len(s.hypotheses)):
        s.matches[index] = s.informations[index] = 0.0
    squares = 0.0
    for row in range(len(s.equations)):
        if s.equations[row].is_active:
            _take_equation(s, row)
            squares += s.equations[row].weight * s.equations[row].innovation ** 2
    s.leader, best = NONE, 0.0
    for index in range(len(s.hypotheses)):
        hypothesis = s.hypotheses[index]
        hypothesis.match += s.matches[index]
        hypothesis.information += s.informations[index]
        hypothesis.misfit, hypothesis.frames = hypothesis.misfit + squares, hypothesis.frames + 1
        hypothesis.size = size = likeliest_size(s, hypothesis, hypothesis.match, hypothesis.information)
        hypothesis.score = size * (2.0 * hypothesis.match - size * hypothesis.information)
        if not hypothesis.is_live or _needs_coincidence(s, hypothesis):
            hypothesis.score = 0.0
        if hypothesis.score > best:
            s.leader, best = index, hypothesis.score
