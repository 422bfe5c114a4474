"""Says what is likely wrong when a model misses a log: a unit, a gauge pressure, a clock, a factor or an offset.

Each is tried in turn, and is named if undoing it takes away most of the error.
"""

import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from coldflow.components.core import units
from coldflow.orchestrator.inference.measurements import (
    FEWEST_TO_ESTIMATE_NOISE,
    Array,
    Trace,
    difference_label,
    rms,
)
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.scenario import paths

POOR_MISFIT = 2.0
_USUAL_UNITS = (
    *("Pa", "kPa", "MPa", "mbar", "bar", "psia", "kPag", "barg", "psig", "K", "degC", "degF", "degR"),
    *("kg/s", "g/s", "lbm/s", "kg/min", "kg/h", "m3/s", "m3/h", "l/s", "l/min", "gpm"),
    *("m", "cm", "mm", "in", "ft", "m3", "l", "kg", "g", "lbm", "N", "kN", "lbf", "W", "kW", "1", "%"),
)
# A cause must leave at most this share of the error. A unit that leaves under the second beats any closer factor.
_EXPLAINED, _WHOLLY_EXPLAINED = 0.3, 0.03
_ABOUT_AS_GOOD = 1.5
_MOST_SAMPLES, _MOST_SENSORS, _SHIFTS_TRIED, _LONGEST_SHIFT = 1000, 8, 61, 0.4


class Prediction(NamedTuple):
    """The model at a trace's times. With its `jacobian`, the parameters may also move to suit a cause."""

    values: Array
    jacobian: Array | None = None


class _Cause(NamedTuple):
    left: float
    kind: str
    size: Any


def _error(residuals: Array, jacobian: Array | None) -> float:
    """The rms of what a linearised fit would leave: r - J J^+ r."""
    if jacobian is not None:
        residuals = residuals - jacobian @ np.linalg.lstsq(jacobian, residuals, rcond=None)[0]
    return rms(residuals)


def _time_shift(trace: Trace, curve: Prediction) -> _Cause:
    """The lag d that most lowers the error between y(t - d) and the log, by a scan and then Brent's method.

    Before a run's start its first value holds. Samples for which the model is not known are left out, with and
    without the lag, or it would gain by dropping bad ones.
    """
    times, unshifted = trace.times, curve.values - trace.values

    def share_left(lag: float) -> float:
        kept = ((times[0] <= times - lag) | trace.starts_with_run) & (times - lag <= times[-1])
        residuals = np.interp(times - lag, times, curve.values) - trace.values
        jacobian = None if curve.jacobian is None else curve.jacobian[kept]
        return max(_error(residuals[kept], jacobian), trace.noise) / max(
            _error(unshifted[kept], jacobian), trace.noise
        )

    reach = _LONGEST_SHIFT * np.ptp(times)
    lags, spacing = np.linspace(-reach, reach, _SHIFTS_TRIED, retstep=True)
    best = min(lags, key=share_left)
    found = optimize.minimize_scalar(share_left, bounds=(best - spacing, best + spacing))
    return _Cause(found.fun * _error(unshifted, curve.jacobian), "time", float(found.x))


def _tried(trace: Trace, curve: Prediction) -> Iterator[_Cause]:
    (model, jacobian), signal = curve, trace.variable
    as_written = Display.converting(signal, trace.written or trace.unit)(trace.values)
    for unit in (each for each in _USUAL_UNITS if trace.unit and units.can_show(trace.unit, each)):
        other = Display.converting(signal, unit)
        # A unit that shrinks the readings to nothing also takes away most of a huge error.
        if rms(residuals := model - (as_written - other.offset) / other.scale) < rms(model) / 2:
            yield _Cause(_error(residuals, jacobian), "unit", unit)
    for kind, shape in (("offset", np.ones_like(model)), ("factor", model)):
        basis = np.column_stack([shape] if jacobian is None else [shape, jacobian])
        size = np.linalg.lstsq(basis, trace.values - model, rcond=None)[0][0]
        yield _Cause(_error(trace.values - model, basis), kind, float(size))
    yield _time_shift(trace, curve)


def _explain(trace: Trace, curves: Sequence[Prediction]) -> list[_Cause]:
    """The likeliest cause, or several units that do about as well, or nothing."""
    whole, found = rms(curves[0].values - trace.values), []
    for curve in curves:
        before = min(_error(curve.values - trace.values, curve.jacobian), whole)
        found += [each for each in _tried(trace, curve) if each.left < _EXPLAINED * before]
    found.sort(key=lambda each: each.left)
    named = [each for each in found if each.kind == "unit"]
    if named and named[0].left < max(_ABOUT_AS_GOOD * found[0].left + trace.noise, _WHOLLY_EXPLAINED * whole):
        return [each for each in named if each.left <= _ABOUT_AS_GOOD * named[0].left]
    return found[:1]


def _sentence(trace: Trace, causes: Sequence[_Cause]) -> str:
    column, (_, kind, size), shown = f"the column '{trace.column}'", causes[0], trace.display
    if kind == "unit":
        read, names = trace.written or trace.unit, " or ".join(dict.fromkeys(each.size for each in causes))
        gauge = ": a gauge pressure taken for an absolute one" * (
            units.is_gauge(size) and not units.is_gauge(read)
        )
        setting = shlex.quote(f"{paths.join(('units', trace.column))}={size}")
        return f"{column} looks to be in {names}, but its unit was taken as {read}{gauge}. If so, add --read {setting}"
    if kind == "time":
        return (
            f"there is a time offset: the log runs about {abs(size):.2g} s {'behind' if size > 0 else 'ahead of'} "
            "the model. If their clocks differ, set read.offset or read.trigger; if not, the model's delay is wrong"
        )
    if kind == "factor":
        return f"{column} reads about {1 + size:.3g} times the model throughout; check its unit and its scale"
    amount = f"{abs(size) * shown.scale:.3g} {difference_label(shown)}".strip()
    side = "above" if size > 0 else "below"
    return f"{column} reads {amount} {side} the model throughout; check its sensor's zero, and the initial values"


def likely_causes(compared: Iterable[tuple[Trace, Sequence[Prediction]]]) -> dict[Trace, str]:
    """A sentence for each of the worst traces that one cause explains. The first curve is the one that is judged."""
    scored = [
        (rms(curves[0].values - trace.values) / trace.noise, trace, curves) for trace, curves in compared
    ]
    found = {}
    for misfit, trace, curves in sorted(scored, key=lambda each: -each[0])[:_MOST_SENSORS]:
        rows = slice(None, None, math.ceil(len(trace.times) / _MOST_SAMPLES))
        few = replace(trace, times=trace.times[rows], values=trace.values[rows])
        thinned = [
            Prediction(values[rows], None if jacobian is None else jacobian[rows])
            for values, jacobian in curves
        ]
        if (
            misfit > POOR_MISFIT
            and len(few.times) >= FEWEST_TO_ESTIMATE_NOISE
            and (causes := _explain(few, thinned))
        ):
            found[trace] = _sentence(trace, causes)
    return found
