"""Runs an isolation, from its scenario and log to its report."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results.summary import versions
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.scenario.isolation_keys import METHODS
from coldflow.orchestrator.scenario.scenario import Scenario, load
from coldflow.orchestrator.studies.isolation import advice, summary
from coldflow.orchestrator.studies.isolation.diagnosis import Diagnosis
from coldflow.orchestrator.studies.isolation.discrepancy import allow_for_error
from coldflow.orchestrator.studies.isolation.exact import ExactDiagnosis
from coldflow.orchestrator.studies.isolation.inexact import InexactDiagnosis
from coldflow.orchestrator.studies.isolation.library import Library
from coldflow.orchestrator.studies.isolation.margins import Array
from coldflow.orchestrator.studies.isolation.measured import Measured, assumed_noise, read_measured
from coldflow.orchestrator.studies.isolation.model import Model, Suspect
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import Simulator
from coldflow.orchestrator.studies.pool import Pool

FORMAT, KIND = 1, "isolation"
_MOST_TIMES = 20_000
# The share of the work that is usually done by the end of each stage.
_STAGES = {"healthy": 0.05, "library": 0.4, "window": 0.7, "whole": 0.9, "chain": 1.0}
_RUNS_IN_A_STAGE = 25


@dataclass(frozen=True)
class IsolationResult:
    """`summary` is what `summary.json` holds. `folder` is None for a result that was kept in memory."""

    summary: dict[str, Any]
    folder: Path | None

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """Best first."""
        return list(self.summary["candidates"])


class _Meter:
    """Searches end when they will, so each run takes the bar part of the way to its stage's end."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._done, self._end = progress, 0.0, _STAGES["healthy"]

    def stage(self, name: str) -> None:
        self._done, self._end = self._end, _STAGES[name]

    def tick(self) -> None:
        self._done += (self._end - self._done) / _RUNS_IN_A_STAGE
        if self._progress:
            self._progress(self._done)


def _even_times(model: Model) -> Array:
    """With no log, the times at which the scenario would write one."""
    span = model.stop - model.start
    spacing = model.given.spec.record.interval or model.step or span / _MOST_TIMES
    return np.linspace(model.start, model.stop, min(max(round(span / spacing), 1), _MOST_TIMES) + 1)


def _study_library(simulator: Simulator, meter: _Meter) -> dict[str, Any]:
    model = simulator.model
    meter.stage("window")
    real = np.array([sensor.kind == "real" for sensor in model.sensors])

    def onsets(suspect: Suspect) -> list[float]:
        first, last = suspect.onsets
        return list(np.linspace(first, max(first, min(last, model.stop - model.window)), model.keys.onsets))

    library = Library(simulator, real, len(simulator.times), onsets)
    meter.stage("chain")
    return advice.describe(library, advice.separations(simulator, library, assumed_noise(model.sensors)))


def _diagnose(simulator: Simulator, log: Measured, healthy: Measured | None, meter: _Meter) -> Diagnosis:
    if healthy is None:
        return ExactDiagnosis(simulator, Readings(log.values, log.noise), meter.stage)
    readings, simulator.slack = allow_for_error(simulator, log, healthy)
    return InexactDiagnosis(simulator, readings, meter.stage)


def _write(folder: Path, scenario: Scenario, found: dict[str, Any], report: Callable[[], str] | None) -> None:
    (folder / files.REPORT).unlink(missing_ok=True)
    files.write_text(folder / files.SCENARIO, scenario.to_toml())
    files.write_summary(folder, found)
    if report:
        files.write_text(folder / files.REPORT, report())


def isolate(
    scenario: Scenario | str | Path,
    log: str | Path | None = None,
    out: str | Path | None = None,
    *,
    healthy: str | Path | None = None,
    method: str | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    flavour: str | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> IsolationResult:
    """Find which fault of the scenario's library a log shows. With no log, study the library and the sensors.

    `healthy` is a log of the same run with no fault, from which the model's error is measured.
    `method` is `local`, `direct` or `mcmc`. `workers` and `scheduler` are as for `run_campaign`.
    Bad input raises `InputError`. A trial run that fails is counted, and raises nothing.
    """
    from coldflow.orchestrator.studies.isolation.report import render_report

    began, meter = time.perf_counter(), _Meter(progress)
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    if method not in (None, *METHODS):
        raise InputError(f"there is no method '{method}'. {nearest(str(method), METHODS)}")
    loaded = loaded.with_overrides({"isolation.method": method}) if method else loaded
    if healthy is not None and log is None:
        raise InputError("a healthy log serves to judge another; give that one as the log")
    folder = None if out is None else Path(out).absolute()
    if folder:
        files.check_free(folder, overwrite)
    model = Model(loaded)
    measured = None if log is None else read_measured(log, model)
    reference = None if healthy is None else read_measured(healthy, model)
    if measured and reference and np.array_equal(measured.values, reference.values, equal_nan=True):
        raise InputError(f"{healthy}: it is the log itself; the healthy log must be of another run")
    # Each trial brings its own runner, so no result needs reducing.
    with contextlib.closing(
        Pool(model.scenario, id, workers=workers, scheduler=scheduler, flavour=flavour)
    ) as pool:
        simulator = Simulator(model, pool, measured.times if measured else _even_times(model), meter.tick)
        if folder:
            files.make(folder)
        found: dict[str, Any] = {"format": FORMAT, "kind": KIND, "title": loaded.spec.title or loaded.name}
        diagnosis = None
        if measured:
            diagnosis = _diagnose(simulator, measured, reference, meter)
            candidates = summary.candidates(diagnosis)
            found |= {
                "log": measured.name,
                "healthy_log": reference and reference.name,
                "method": model.keys.method,
                "candidates": candidates,
                "detection": summary.detection(diagnosis),
                "sensors": summary.sensors(measured, simulator),
                "library": diagnosis.library and advice.describe(diagnosis.library, {}),
                "warnings": measured.notes
                + (summary.healthy_log_warnings(reference, measured, diagnosis) if reference else [])
                + summary.fit_warnings(diagnosis, measured, candidates[0]),
            }
        else:
            found |= {"log": None, "healthy_log": None, "candidates": [], "detection": None, "warnings": []}
            found["library"] = _study_library(simulator, meter)
    found["warnings"] += summary.run_warnings(simulator)
    found |= {
        "runs": simulator.runs,
        "failed_runs": sum(simulator.failures.values()),
        "whole_runs": float(simulator.simulated_seconds) / (model.stop - model.start),
        "seconds": time.perf_counter() - began,
        "versions": dict(versions()),
    }
    if folder:
        _write(folder, loaded, found, (lambda: render_report(found, diagnosis, measured)) if report else None)
    if progress:
        progress(1.0)
    return IsolationResult(found, folder)
