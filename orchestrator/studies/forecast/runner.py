"""Fits a log so far, and runs the posterior's draws on to the end of the scenario."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.commands import take_over
from coldflow.orchestrator.inference.matching import stands_for
from coldflow.orchestrator.inference.measurements import Array, Measurements, interpolated, recorded
from coldflow.orchestrator.inference.mismatch import POOR_MISFIT
from coldflow.orchestrator.inference.trial_runs import lean_overrides
from coldflow.orchestrator.inference.unknowns import overrides
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.results.report.envelope import on_grid
from coldflow.orchestrator.running import Progress, run_to_stop
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.parameter_file import Fitted, ParameterFile
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.calibration.fitting import Fit
from coldflow.orchestrator.studies.calibration.report import fit_figures
from coldflow.orchestrator.studies.calibration.runner import FittingStudy
from coldflow.orchestrator.studies.calibration.setup import CalibrationSetup
from coldflow.orchestrator.studies.comparison.cases import LogCase, grid, with_keys_and_logs
from coldflow.orchestrator.studies.forecast import bands
from coldflow.orchestrator.studies.forecast.crossings import Limits, read_limits
from coldflow.orchestrator.studies.forecast.report import forecast_report
from coldflow.orchestrator.studies.study import FORECAST, Settings, Source, as_csv
from coldflow.orchestrator.studies.workers.jobs import Job

FEWEST_DRAWS, MOST_DRAWS = 10, 10_000
_MOST_NUMBERS = 10**8
_POOR_DRAWS = 5.0
# How many times its share of later readings may lie outside a band, before it is called too narrow.
_POOR_BAND = 3.0


@dataclass(frozen=True)
class ForecastResult:
    """`bands` is what `forecast.csv` holds, and `summary` what `summary.json` does."""

    summary: dict[str, Any]
    bands: pd.DataFrame
    folder: Path | None

    @property
    def passed(self) -> bool:
        """False if the fit misses the log so far by far more than the noise."""
        return bool(self.summary["passed"])


def _shown(plan: Plan, log: Measurements, show: Sequence[str]) -> dict[str, str]:
    """The unit of each signal to forecast."""
    outputs = {
        f"{block.name}.{name}": signal.unit
        for block in plan.blocks.values()
        for name, signal in block.signals.items()
        if signal.role == "output" and signal.is_float
    }
    shown = {trace.signal: trace.unit for trace in log.traces}
    for pattern in show:
        if not (
            found := {name: unit for name, unit in (outputs | shown).items() if stands_for(pattern, name)}
        ):
            raise InputError(f"there is no real output '{pattern}' to forecast. {nearest(pattern, outputs)}")
        shown |= found
    return shown


def _run_to_end(times: Array, shown: Sequence[str], so_far: Mapping[str, Array], scenario: Scenario) -> Array:
    """Each shown signal on the forecast's grid, which keeps a peak between its times, and then the log so far."""
    result = run_to_stop(scenario)
    rows = recorded(result, shown)
    return np.concatenate(
        [*(on_grid(rows["time"], rows[name], times) for name in shown), interpolated(result, so_far)]
    )


def _job_to_end(case: LogCase, shown: Sequence[str], schedule: dict[str, Any]) -> Job[Array]:
    times = grid(case.plan)
    lean = lean_overrides(case.plan, dict.fromkeys(shown, times)) | {"record.interval": None}
    return Job(
        case.conditions | schedule | lean,
        functools.partial(_run_to_end, times, shown, case.log.times_by_signal),
    )


def _with_one_log(scenario: Source, log: str | Path, keys: dict[str, Any]) -> Scenario:
    """A log that a calibration holds back is just what a forecast is made for, so it is fitted."""
    changed = with_keys_and_logs(scenario, [log], keys | {"leave_one_out": False})
    (name,) = changed.spec.calibration.logs
    return changed.with_overrides({paths.join(("calibration", "logs", name, "fit")): True})


def _for_one_run(prior: ParameterFile) -> ParameterFile:
    """The prior knows the parameters of the usual run, from which this one differs by their scatter."""
    fitted = {
        path: Fitted(
            bounds=each.bounds,
            interval=each.interval,
            covariance=np.add(each.covariance, each.scatter or 0.0).tolist(),
        )
        for path, each in prior.fitted.items()
    }
    return prior.model_copy(update={"fitted": fitted})


def _run_draws(study: FittingStudy, fit: Fit, job: Job[Array], draws: int) -> Array:
    study.stage = "forecast"
    runs = study.cache.run([(job, overrides(fit.objective.unknowns, point)) for point in fit.draw(draws)])
    sound = [values for values in runs if values is not None]
    if len(sound) < max(draws // 2, 2):
        cause = list(study.failures)[-1]
        raise InputError(
            f"{draws - len(sound)} of {draws} runs to the end failed, so there is no band: {cause}"
        )
    if len(sound) < draws:
        fit.warnings.append(
            f"{draws - len(sound)} of {draws} runs to the end failed, and the band leaves them out"
        )
    return np.array(sound)


def _physical_limits(case: LogCase, runs: Mapping[str, Array]) -> dict[str, tuple[float, float]]:
    return {
        name: bands.physical_limits(
            case.plan.wiring.number(name).signal,
            rows,
            *(each.values for each in case.log.traces if each.signal == name),
        )
        for name, rows in runs.items()
    }


def _check_draws(fit: Fit, so_far: Array) -> None:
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


def _warnings(found: dict[str, Any], prior: ParameterFile | None) -> Iterator[str]:
    """Where the bands promise more than they can keep."""
    needed = math.ceil(round(2 / (1 - found["level"]), 6)) - 1
    if found["draws"] < needed:
        yield f"{found['draws']} draws give too narrow a band; at this level it needs {needed}"
    errors = found["model_error"].values()
    if found["misfit"] > POOR_MISFIT and not (prior and prior.errors):
        yield (
            "the model misses the log so far, and may miss what is to come by more than the band allows; "
            "as 'prior', give a calibration on whole runs, which records its errors"
        )
    readings, held = bands.held(found["forecast"])
    if readings >= needed and 1 - held > _POOR_BAND * (1 - found["level"]):
        yield "the band holds too few of the later readings, so it is too narrow for a run like this"
    bare = [name for name, each in found["forecast"].items() if not each["end_readings"]]
    if bare and (found["misfit"] > POOR_MISFIT or any(each["timing"] for each in errors)):
        yield f"the model's error is not known for {', '.join(bare)}, so there the band leaves it out"


def forecast(
    scenario: Source,
    log: str | Path,
    out: str | Path | None = None,
    *,
    until: float | str | None = None,
    schedule: str | Path | None = None,
    show: str | Sequence[str] = (),
    limits: Limits | None = None,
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
    `limits` asks when signals will pass values, such as `{"pressure": "20 bar", "level": [0.1, 0.9]}`.
    The other arguments are those of `calibrate`.
    """
    if not FEWEST_DRAWS <= draws <= MOST_DRAWS:
        raise InputError(f"the number of draws is from {FEWEST_DRAWS} to {MOST_DRAWS}, not {draws}")
    try:
        cut = math.inf if until is None else units.magnitude(until, "s")
    except InputError as error:
        raise InputError(f"until: {error}") from error
    setup = CalibrationSetup(_with_one_log(scenario, log, keys), flavour, cut)
    setup.prior = setup.prior and _for_one_run(setup.prior)
    (whole,), first = setup.whole_logs.values(), setup.forms[0].cases[0]
    now = float(first.log.times.max()) if until is None else cut
    if now >= (stop := first.plan.timing.stop / PER_SECOND):
        raise InputError(
            f"{log}: the run ends at {stop:g} s, so nothing is left to forecast from {now:g} s; "
            "give 'until', or a later master.stop"
        )
    asked = [*([show] if isinstance(show, str) else show), *(limits or ())]
    jobs, shown, watched = {}, {}, {}
    for form in setup.forms:
        (case,) = form.cases
        changes, notes = take_over(schedule, case.plan, now) if schedule else ({}, [])
        shown[form] = _shown(case.plan, whole, asked)
        with units.gauge_against(setup.scenario.ambient_pressure):
            watched[form] = read_limits(limits or {}, shown[form])
        jobs[form] = _job_to_end(case, list(shown[form]), changes)
        setup.notes += notes
        if draws * (len(shown[form]) * len(grid(case.plan)) + len(case.log.times)) > _MOST_NUMBERS:
            raise InputError(
                f"{draws} draws of these signals are past the limit of {_MOST_NUMBERS:.0e} numbers"
            )
    settings = Settings(out, workers, scheduler, flavour, overwrite, report, progress, announce)
    study = FittingStudy("forecast", setup, settings)
    with study.fitted(draws) as fit:
        runs = _run_draws(study, fit, jobs[fit.form], draws)
    _check_draws(fit, runs[:, -fit.objective.samples :])
    signals, times = shown[fit.form], grid(fit.fitted[0].plan)
    ahead = dict(zip(signals, np.hsplit(runs[:, : -fit.objective.samples], len(signals)), strict=True))
    errors = bands.expected_errors(fit, signals, whole)
    table = bands.tabulate(times, ahead, errors, _physical_limits(fit.fitted[0], ahead), fit.keys.level)
    found: dict[str, Any] = study.summarise(fit, signals) | {
        "from": now,
        "to": stop,
        "draws": len(runs),
        "schedule": schedule and str(schedule),
        "forecast": bands.describe(table, signals, whole, now, watched[fit.form]),
    }
    found["warnings"] += _warnings(found, setup.prior)
    further = fit_figures(found, pd.DataFrame(study.cache.trials), fit.form.name)
    texts = study.texts(fit) | {FORECAST: as_csv(table)}
    study.finish(found, lambda: forecast_report(found, table, whole, further), texts)
    return ForecastResult(found, table, study.folder)
