"""A forecast's bands, from its runs to the end, and how they did against the rest of the log."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from coldflow.components.core import units
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.inference.measurements import Array, Measurements, Trace, rms
from coldflow.orchestrator.scenario.calibration_keys import SignalError
from coldflow.orchestrator.studies.calibration import model_error
from coldflow.orchestrator.studies.calibration.fitting import Fit
from coldflow.orchestrator.studies.forecast.crossings import crossings

_CHANCE = 0.05
_NEVER_NEGATIVE = ("K", "Pa", "kg", "m3", "kg/m3")


def expected_errors(fit: Fit, unit_of: Mapping[str, str], whole: Measurements) -> dict[str, SignalError]:
    """The errors of the signals to forecast: over the prior's runs and this one, unless this is clearly worse.

    A signal that neither has read takes the largest among the sensors of its unit.
    """
    known = dict(fit.errors)
    for name, own in fit.own_errors.items():
        if own.samples * (own.level / known[name].level) ** 2 > stats.chi2.isf(_CHANCE, own.samples):
            known[name] = known[name].model_copy(update={"level": own.level})
    errors = {}
    for name, unit in unit_of.items():
        comparable = unit not in ("", "1") or name in whole.signals
        alike = [each for other, each in known.items() if comparable and unit_of.get(other) == unit]
        if found := known.get(name) or max(alike, key=lambda each: each.level, default=None):
            errors[name] = found
    return errors


def physical_limits(signal: Signal, *seen: Array) -> tuple[float, float]:
    """The signal's declared range, and zero for an absolute temperature or pressure, a mass, a volume or a density.

    A limit that a value in `seen` passes is none: the signal may be a difference that is not marked as one.
    """
    lows = [signal.low]
    if not signal.relative and units.is_unit(signal.unit) and not units.is_difference(signal.unit):
        lows += [
            signal.magnitude(f"0 {unit}") for unit in _NEVER_NEGATIVE if units.can_show(signal.unit, unit)
        ]
    least, most = min(each.min() for each in seen), max(each.max() for each in seen)
    low = max((each for each in lows if each <= least), default=-math.inf)
    return low, signal.high if most <= signal.high else math.inf


def tabulate(
    times: Array,
    runs: Mapping[str, Array],
    errors: Mapping[str, SignalError],
    limits: Mapping[str, tuple[float, float]],
    level: float,
) -> pd.DataFrame:
    """What `forecast.csv` holds. `runs` has, for each signal, a row for each draw."""
    columns, ends = {"time": times}, [(1 - level) / 2, (1 + level) / 2]
    for name, rows in runs.items():
        # Weibull's positions give a band that holds its share of further draws, however few there are.
        low, high = np.quantile(rows, ends, axis=0, method="weibull")
        found = {"median": np.median(rows, axis=0), "low": low, "high": high}
        if name in errors:
            readings = model_error.readings(times, rows, errors[name])
            least, most = np.clip(np.quantile(readings, ends, axis=0), *limits[name])
            found |= {"reading_low": np.minimum(least, low), "reading_high": np.maximum(most, high)}
        columns |= {f"{name}:{part}": values for part, values in found.items()}
    return pd.DataFrame(columns)


def _widest(bands: pd.DataFrame, name: str, times: Array) -> tuple[Array, Array, Array]:
    """The lower edge, the median and the upper edge at these times: of the reading band, if there is one."""
    band = "reading_" if f"{name}:reading_low" in bands else ""
    low, median, high = (
        np.interp(times, bands["time"], bands[f"{name}:{part}"])
        for part in (f"{band}low", "median", f"{band}high")
    )
    return low, median, high


def _against_rest(bands: pd.DataFrame, trace: Trace, now: float) -> dict[str, Any] | None:
    """How the forecast did on the samples after `now`, which it never saw."""
    later = trace.times > now
    if not later.any():
        return None
    low, median, high = _widest(bands, trace.signal, trace.times[later])
    values = trace.values[later]
    return {
        "samples": len(values),
        "rms": rms(median - values),
        "in_band": float(np.mean((low <= values) & (values <= high))),
        "width": float(np.mean(high - low)),
    }


def describe(
    bands: pd.DataFrame,
    unit_of: Mapping[str, str],
    whole: Measurements,
    now: float,
    limits: Mapping[str, list[float]],
) -> dict[str, Any]:
    """The summary's entry for each signal."""
    rest = {trace.signal: _against_rest(bands, trace, now) for trace in whole.traces}
    ahead = np.append(now, bands["time"][bands["time"] > now])

    def at_end(name: str, *parts: str) -> list[float]:
        return [float(bands[f"{name}:{part}"].iloc[-1]) for part in parts if f"{name}:{part}" in bands]

    return {
        name: {
            "unit": unit,
            "end": at_end(name, "median")[0],
            "end_interval": at_end(name, "low", "high"),
            "end_readings": at_end(name, "reading_low", "reading_high") or None,
            "crossings": crossings(ahead, *_widest(bands, name, ahead), limits[name]),
            "rest": rest.get(name),
        }
        for name, unit in unit_of.items()
    }


def held(described: Mapping[str, Any]) -> tuple[int, float]:
    """The number of later readings of all signals, and the share of them that the bands hold."""
    rests = [each["rest"] for each in described.values() if each["rest"]]
    count = sum(rest["samples"] for rest in rests)
    return count, sum(rest["samples"] * rest["in_band"] for rest in rests) / max(count, 1)
