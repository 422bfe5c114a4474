"""Runs an isolation, from its scenario and log to its report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.scenario.isolation_keys import METHODS
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.isolation import advice, summary
from coldflow.orchestrator.studies.isolation.diagnosis import Diagnosis
from coldflow.orchestrator.studies.isolation.discrepancy import allow_for_error
from coldflow.orchestrator.studies.isolation.exact import ExactDiagnosis
from coldflow.orchestrator.studies.isolation.inexact import InexactDiagnosis
from coldflow.orchestrator.studies.isolation.library import Library
from coldflow.orchestrator.studies.isolation.model import Hypothesis, NominalModel
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.report import isolation_report
from coldflow.orchestrator.studies.isolation.sensor_log import SensorLog, assumed_noise, read_sensor_log
from coldflow.orchestrator.studies.isolation.simulator import Simulator
from coldflow.orchestrator.studies.study import Settings, Study, loaded

_MOST_TIMES = 20_000
_USUAL_RUNS_A_FIT = 10


@dataclass(frozen=True)
class IsolationResult:
    """`summary` is what `summary.json` holds. `folder` is None for a result that was kept in memory."""

    summary: dict[str, Any]
    folder: Path | None

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """Best first."""
        return list(self.summary["candidates"])


def _even_times(model: NominalModel) -> Array:
    """With no log, the times at which the scenario would write one."""
    span = model.stop - model.start
    spacing = model.given.spec.record.interval or model.step or span / _MOST_TIMES
    return np.linspace(model.start, model.stop, min(max(round(span / spacing), 1), _MOST_TIMES) + 1)


def _study_library(simulator: Simulator) -> dict[str, Any]:
    model = simulator.model
    real = np.array([sensor.kind == "real" for sensor in model.sensors])

    def onsets(hypothesis: Hypothesis) -> list[float]:
        first, last = hypothesis.onsets
        return list(np.linspace(first, max(first, min(last, model.stop - model.window)), model.keys.onsets))

    library = Library(simulator, real, len(simulator.times), onsets)
    return advice.describe(library, advice.separations(simulator, library, assumed_noise(model.sensors)))


def _diagnose(simulator: Simulator, log: SensorLog, healthy: SensorLog | None) -> Diagnosis:
    if healthy is None:
        return ExactDiagnosis(simulator, Readings(log.values, log.noise))
    readings, simulator.slack = allow_for_error(simulator, log, healthy)
    return InexactDiagnosis(simulator, readings)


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
    announce: Callable[[str], object] | None = None,
) -> IsolationResult:
    """Find which fault of the scenario's library a log shows. With no log, study the library and the sensors.

    `healthy` is a log of the same run with no fault, from which the model's error is measured.
    `method` is `local`, `direct` or `mcmc`. `workers` and `scheduler` are as for `run_campaign`.
    Bad input raises `InputError`. A trial run that fails is counted, and raises nothing.
    """
    given = loaded(scenario)
    if method not in (None, *METHODS):
        raise InputError(f"there is no method '{method}'. {nearest(str(method), METHODS)}")
    given = given.with_overrides({"isolation.method": method}) if method else given
    if healthy is not None and log is None:
        raise InputError("a healthy log serves to judge another; give that one as the log")
    model = NominalModel(given)
    measured = None if log is None else read_sensor_log(log, model)
    reference = None if healthy is None else read_sensor_log(healthy, model)
    if measured and reference and np.array_equal(measured.values, reference.values, equal_nan=True):
        raise InputError(f"{healthy}: it is the log itself; the healthy log must be of another run")
    settings = Settings(out, workers, scheduler, flavour, overwrite, report, progress, announce)
    study, diagnosis = Study("isolation", given, model.scenario, settings), None
    study.claim([log, healthy])
    found: dict[str, Any]
    with study.under_way(len(model.hypotheses) * (model.keys.sizes * model.keys.onsets + _USUAL_RUNS_A_FIT)):
        simulator = Simulator(model, study, measured.times if measured else _even_times(model))
        if measured:
            diagnosis = _diagnose(simulator, measured, reference)
            candidates = summary.candidates(diagnosis)
            found = {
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
            found = {"log": None, "healthy_log": None, "candidates": [], "detection": None, "warnings": []}
            found["library"] = _study_library(simulator)
    found["warnings"] += summary.run_warnings(simulator)
    found = (
        study.head()
        | found
        | {
            "runs": study.runs.total(),
            "failed_runs": study.failures.total(),
            "whole_runs": float(simulator.simulated_seconds) / (model.stop - model.start),
        }
    )
    study.finish(found, lambda: isolation_report(found, diagnosis, measured))
    return IsolationResult(found, study.folder)
