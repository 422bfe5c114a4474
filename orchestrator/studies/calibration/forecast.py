"""Fits a log so far, and runs the posterior's draws on to the end of the scenario."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from coldflow.components import units
from coldflow.components.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.studies.calibration.cases import Case, Setup
from coldflow.orchestrator.studies.calibration.fitting import Fit
from coldflow.orchestrator.studies.calibration.schedule import take_over
from coldflow.orchestrator.studies.calibration.study import FORECAST, Source, Study, claim, prepare
from coldflow.orchestrator.studies.calibration.unknowns import overrides
from coldflow.orchestrator.studies.logs import Log, Trace, Vector, lean_overrides, means

FEWEST_DRAWS, MOST_DRAWS = 10, 10_000
_MOST_TIMES, _MOST_NUMBERS = 1000, 10**8
_POOR_DRAWS = 5.0


@dataclass(frozen=True)
class ForecastResult:
    """`bands` is what `forecast.csv` holds, and `summary` what `summary.json` does."""

    summary: dict[str, Any]
    bands: pd.DataFrame
    folder: Path | None


def _grid(plan: Plan) -> Vector:
    """Times over the whole run, on its steps if it has regular ones."""
    timing = plan.timing
    span, step = timing.stop - timing.start, timing.step[0] if timing.step[1] == 1 else 0
    interval = step * math.ceil(span / step / _MOST_TIMES) if step else math.ceil(span / _MOST_TIMES)
    return np.array(
        [tick / PER_SECOND for tick in (*range(timing.start, timing.stop, interval), timing.stop)]
    )


def _shown(plan: Plan, log: Log, show: Sequence[str]) -> dict[str, str]:
    """The unit of each signal to forecast."""
    outputs = {
        f"{block.name}.{name}": signal.unit
        for block in plan.blocks.values()
        for name, signal in block.signals.items()
        if signal.role == "output" and signal.is_float
    }
    shown = {trace.signal: trace.unit for trace in log.traces}
    for pattern in show:
        if not (found := {name: unit for name, unit in outputs.items() if means(pattern, name)}):
            raise InputError(f"there is no real output '{pattern}' to show. {nearest(pattern, outputs)}")
        shown |= found
    return shown


def _onwards(case: Case, whole: Log, show: Sequence[str], schedule: dict[str, Any]) -> Case:
    """The case run to its end. Its log is the grid for each signal, and then the log so far."""
    times = _grid(case.plan)
    traces = (
        Trace(name, name, unit, times, times, 1.0, True)
        for name, unit in _shown(case.plan, whole, show).items()
    )
    log, label = Log(whole.name, (*traces, *case.log.traces)), f"forecast of {case.label}"
    lean = lean_overrides(case.plan, [log], whole_run=True) | {"title": label}
    return replace(case, label=label, log=log, conditions=case.conditions | schedule, lean=lean)


def _run_draws(study: Study, case: Case, draws: int) -> Vector:
    fit, study.runner.stage = study.chosen, "forecast"
    runs = study.runner.run([(case, overrides(fit.objective.unknowns, point)) for point in fit.draw(draws)])
    sound = [values for values in runs if values is not None]
    if len(sound) < max(draws // 2, 2):
        cause = list(study.runner.causes)[-1]
        raise InputError(
            f"{draws - len(sound)} of {draws} runs to the end failed, so there is no band: {cause}"
        )
    if len(sound) < draws:
        fit.warnings.append(
            f"{draws - len(sound)} of {draws} runs to the end failed, and the band leaves them out"
        )
    return np.array(sound)


def _check_draws(fit: Fit, so_far: Vector) -> None:
    """A draw should cost about one more for each parameter than the best fit does."""
    (case,) = fit.fitted
    costs = (((so_far - case.log.values) * fit.objective.scales[case.name]) ** 2).sum(axis=1)
    if (
        not fit.chain
        and np.median(costs) - fit.weighed_cost > _POOR_DRAWS * len(fit.point) * fit.linear.inflation
    ):
        fit.warnings.append(
            "the draws fit the log far worse than they should, so the band is too wide; use 'mcmc'"
        )


def _bands(fit: Fit, case: Case, runs: Vector) -> pd.DataFrame:
    """A reading's band adds, in quadrature, the scatter of the log about the fit so far."""
    (past,), level = fit.fitted, fit.keys.level
    grids = case.log.traces[: -len(past.log.traces)]
    simulated = fit.after[past.name]
    assert simulated is not None
    misses = past.log.split(simulated - past.log.values)
    scatter = {
        each.signal: max(each.noise, math.sqrt(np.mean(misses[each.signal] ** 2))) for each in past.log.traces
    }
    columns, size = {"time": grids[0].times}, len(grids[0].times)
    for index, trace in enumerate(grids):
        # Weibull's positions give a band that holds its share of further draws, however few there are.
        low, median, high = np.quantile(
            runs[:, index * size : (index + 1) * size],
            [(1 - level) / 2, 0.5, (1 + level) / 2],
            axis=0,
            method="weibull",
        )
        found = {"median": median, "low": low, "high": high}
        if trace.signal in scatter:
            reach = stats.norm.ppf((1 + level) / 2) * scatter[trace.signal]
            found["reading_low"] = median - np.hypot(median - low, reach)
            found["reading_high"] = median + np.hypot(high - median, reach)
        columns |= {f"{trace.signal}:{part}": values for part, values in found.items()}
    return pd.DataFrame(columns)


def _against_rest(bands: pd.DataFrame, trace: Trace, now: float) -> dict[str, Any] | None:
    """How the forecast did on the samples after `now`, which it never saw."""
    later = trace.times > now
    if not later.any():
        return None
    # A sensor that has not been read yet has only the model's band.
    band = "reading_" if f"{trace.signal}:reading_low" in bands else ""
    low, median, high = (
        np.interp(trace.times[later], bands["time"], bands[f"{trace.signal}:{part}"])
        for part in (f"{band}low", "median", f"{band}high")
    )
    values = trace.values[later]
    return {
        "samples": len(values),
        "rms": float(np.sqrt(np.mean((median - values) ** 2))),
        "in_band": float(np.mean((low <= values) & (values <= high))),
    }


def _describe(bands: pd.DataFrame, case: Case, whole: Log, now: float) -> dict[str, Any]:
    rest = {trace.signal: _against_rest(bands, trace, now) for trace in whole.traces}
    return {
        trace.signal: {
            "unit": trace.unit,
            "end": float(bands[f"{trace.signal}:median"].iloc[-1]),
            "end_interval": [float(bands[f"{trace.signal}:{part}"].iloc[-1]) for part in ("low", "high")],
            "rest": rest.get(trace.signal),
        }
        for trace in case.log.traces
    }


def forecast(
    scenario: Source,
    log: str | Path,
    out: str | Path | None = None,
    *,
    until: float | str | None = None,
    schedule: str | Path | None = None,
    show: str | Sequence[str] = (),
    draws: int = 80,
    workers: int | None = 0,
    scheduler: str | None = None,
    flavour: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
    announce: Callable[[str], object] | None = None,
    **keys: Any,
) -> ForecastResult:
    """The rest of a run with a credible band, from its log so far. With `out` the results are written there.

    `until` ends the log early, and the forecast is then scored against the rest. `schedule` is a table of
    inputs that replace the planned ones from then on. `show` adds signals that the log lacks.
    The other arguments are those of `calibrate`.
    """
    if not FEWEST_DRAWS <= draws <= MOST_DRAWS:
        raise InputError(f"the number of draws is from {FEWEST_DRAWS} to {MOST_DRAWS}, not {draws}")
    loaded = prepare(scenario, [log], keys | {"leave_one_out": False})
    # A log that a calibration holds back is just what a forecast is made for.
    loaded = loaded.with_overrides(
        {
            "calibration.logs": {
                name: each | {"fit": True} for name, each in loaded.data["calibration"]["logs"].items()
            }
        }
    )
    setup = Setup(loaded, flavour, math.inf if until is None else units.magnitude(until, "s"))
    (whole,), first = setup.whole_logs.values(), setup.models[0].cases[0]
    now = float(first.log.times.max()) if until is None else units.magnitude(until, "s")
    if now >= (stop := first.plan.timing.stop / PER_SECOND):
        raise InputError(
            f"{log}: the run ends at {stop:g} s, so nothing is left to forecast from {now:g} s; "
            "give 'until', or a later master.stop"
        )
    onwards = {}
    for model in setup.models:
        changes, notes = take_over(schedule, model.cases[0].plan, now) if schedule else ({}, [])
        onwards[model.name] = _onwards(
            model.cases[0], whole, [show] if isinstance(show, str) else show, changes
        )
        setup.notes += notes
        if draws * len(onwards[model.name].log.times) > _MOST_NUMBERS:
            raise InputError(
                f"{draws} draws of these signals are past the limit of {_MOST_NUMBERS:.0e} numbers"
            )
    where = {"workers": workers, "scheduler": scheduler, "flavour": flavour}
    study = Study(
        setup, "forecast", out, progress, {case.label: case.log for case in onwards.values()}, **where
    )
    study.runner.expected += draws
    claim(out, loaded, overwrite)
    with study.under_way(announce):
        study.fit()
        fit, case = study.chosen, onwards[study.chosen.model.name]
        runs = _run_draws(study, case, draws)
    _check_draws(fit, runs[:, -fit.objective.samples :])
    bands = _bands(fit, case, runs)
    found = study.summarise() | {
        "from": now,
        "to": stop,
        "draws": len(runs),
        "schedule": schedule and str(schedule),
    }
    found["forecast"] = _describe(bands, case, whole, now)
    if study.folder:
        from coldflow.orchestrator.studies.calibration.report import forecast_report

        page = forecast_report(study, found, bands, whole) if report else None
        study.write(found, study.parameters(fit), page, **{FORECAST: bands})
    if progress:
        progress(1.0)
    return ForecastResult(found, bands, study.folder)
