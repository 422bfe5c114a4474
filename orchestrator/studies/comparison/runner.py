"""Runs a comparison, from its scenario and logs to its report."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coldflow.components.core.errors import InputError
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.matching import COMMAND_BLOCK
from coldflow.orchestrator.inference.measurements import Array, Trace, interpolated, rms
from coldflow.orchestrator.inference.mismatch import Prediction, likely_causes
from coldflow.orchestrator.results.result import RunFailed
from coldflow.orchestrator.results.schematic.sheets import draw_sheets
from coldflow.orchestrator.running import Progress, run_to_stop
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.comparison import wording
from coldflow.orchestrator.studies.comparison.cases import (
    CaseMaker,
    LogCase,
    describe_trace,
    with_keys_and_logs,
)
from coldflow.orchestrator.studies.comparison.plots import (
    MOST_PLOTS,
    command_figures,
    sensor_figures,
    worst_first,
)
from coldflow.orchestrator.studies.report import Figure, render
from coldflow.orchestrator.studies.study import COMPARISON, Settings, Source, Study, as_csv
from coldflow.orchestrator.studies.workers.jobs import Job


@dataclass(frozen=True)
class ComparisonResult:
    """`summary` is what `summary.json` holds, and `table` what `comparison.csv` does."""

    summary: dict[str, Any]
    table: pd.DataFrame
    folder: Path | None


def _run_as_far_as_it_goes(
    times: Mapping[str, Array], scenario: Scenario
) -> tuple[Array, str | None, list[str]]:
    """The model at these times, NaN from where it failed; the cause of that; and the run's warnings."""
    try:
        result, cause = run_to_stop(scenario), None
    except RunFailed as failure:
        result, cause = failure.result, str(failure)
    every = np.concatenate(list(times.values()))
    values = interpolated(result, times) if any(map(len, result.batches())) else np.full(len(every), np.nan)
    if cause:
        values[every >= result.summary["reached"]] = np.nan
    return values, cause, [text for text in result.summary["warnings"] if COMMAND_BLOCK not in text]


def _errors(trace: Trace, model: Array) -> dict[str, Any]:
    """Of the model less the measurement, over the samples that the run reached."""
    reached = np.isfinite(model)
    if not reached.any():
        return dict.fromkeys(("rms", "mean", "largest", "largest_at", "range", "misfit"))
    residuals = (model - trace.values)[reached]
    worst = np.abs(residuals).argmax()
    return {
        "rms": rms(residuals),
        "mean": float(residuals.mean()),
        "largest": float(residuals[worst]),
        "largest_at": float(trace.times[reached][worst]),
        "range": float(np.ptp(trace.values)),
        "misfit": rms(residuals) / trace.noise,
    }


def _describe(case: LogCase, model: Array, failure: str | None) -> dict[str, Any]:
    parts = case.log.split(model)
    return {
        "file": case.log.name,
        "start": case.plan.timing.start / PER_SECOND,
        "stop": float(case.log.times.max()),
        "failure": failure,
        "commands": {pin.name: column for pin, column in case.commands.items()},
        "events": [{"time": time, "text": text} for time, text in case.file.events],
        "signals": {
            each.signal: describe_trace(each)
            | _errors(each, parts[each.signal])
            | {"display": asdict(each.display)}
            for each in case.log.traces
        },
    }


def _rows(case: LogCase, model: Array) -> Iterator[pd.DataFrame]:
    for trace, values in zip(case.log.traces, case.log.split(model).values(), strict=True):
        shown = trace.display
        names = {"log": case.name, "signal": trace.signal, "unit": shown.unit, "time": trace.times}
        residual = shown.scale * (values - trace.values)
        yield pd.DataFrame(
            names | {"measured": shown(trace.values), "model": shown(values), "residual": residual}
        )


def _report(summary: dict[str, Any], models: Mapping[LogCase, Array]) -> str:
    sensors: list[tuple[float, Figure]] = []
    commands: list[Figure] = []
    for case, model in models.items():
        prefix = f"{case.name}: " * (len(models) > 1)
        sensors += sensor_figures(case, {"model": model}, prefix)
        commands += command_figures(case, prefix)
    figures, legend = worst_first(sensors)
    sheets = draw_sheets(next(iter(models)).plan.scenario, wording.error_marks(summary))
    return render(
        summary, wording.findings(summary), [*figures, *commands[:MOST_PLOTS]], legend, sheets=sheets
    )


def _cases(maker: CaseMaker) -> Iterator[LogCase]:
    listed = {name: each for name, each in maker.keys.logs.items() if each.file}
    if not listed:
        raise maker.scenario.error(
            ("calibration", "logs"), "there is no log to compare with; give one with --log"
        )
    for name, experiment in listed.items():
        conditions, plan = maker.plan("", {}, name, experiment)
        maker.check_signals(plan)
        yield maker.case("", name, conditions, plan)


def compare(
    scenario: Source,
    log: str | Path | Sequence[str | Path] = (),
    out: str | Path | None = None,
    *,
    flavour: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
    announce: Callable[[str], object] | None = None,
    **keys: Any,
) -> ComparisonResult:
    """Run a scenario on a log's commands and clock, and measure its error. With `out` the results are written there.

    `keys` replace those of the scenario's `[calibration]`, such as `columns={"PT101": "tank.pressure"}`.
    Bad input raises `InputError`. A run that fails is compared as far as it went, and raises nothing.
    """
    given = with_keys_and_logs(scenario, log, keys)
    maker = CaseMaker(given, flavour, follows=True)
    cases = list(_cases(maker))
    settings = Settings(out, 0, None, flavour, overwrite, report, progress, announce)
    study = Study("comparison", given, given.with_overrides({"calibration": None}), settings)
    study.claim(case.file.path for case in cases)
    jobs = [
        Job(case.job.overrides, functools.partial(_run_as_far_as_it_goes, case.log.times_by_signal))
        for case in cases
    ]
    models, logs = {}, {}
    with study.under_way(len(jobs), exact=True):
        for case, outcome in zip(cases, study.run(jobs), strict=True):
            if outcome.value is None:
                raise InputError(str(outcome.failure))
            models[case], failure, warnings = outcome.value
            logs[case.name] = _describe(case, models[case], failure)
            maker.notes += warnings
    causes = likely_causes(
        (trace, [Prediction(values)])
        for case, model in models.items()
        for trace, values in zip(case.log.traces, case.log.split(model).values(), strict=True)
        if np.isfinite(values).all()
    )
    summary = study.head() | {
        "logs": logs,
        "likely_causes": list(dict.fromkeys(causes.values())),
        "warnings": list(dict.fromkeys(maker.notes)),
    }
    table = pd.concat((rows for each in models.items() for rows in _rows(*each)), ignore_index=True)
    study.finish(
        summary, lambda: _report(summary, models), {COMPARISON: as_csv(table)} if study.folder else None
    )
    return ComparisonResult(summary, table, study.folder)
