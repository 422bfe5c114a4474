"""Writes down a diagnosis, as `summary.json` holds it."""

import math
from typing import Any

import numpy as np

from coldflow.orchestrator.inference.measurements import Trace
from coldflow.orchestrator.scenario.isolation_keys import HEALTHY, NONE_FITS
from coldflow.orchestrator.studies.isolation.diagnosis import HOPELESS, Diagnosis
from coldflow.orchestrator.studies.isolation.exact import ExactDiagnosis
from coldflow.orchestrator.studies.isolation.fitting import FaultFit
from coldflow.orchestrator.studies.isolation.margins import outside_bands
from coldflow.orchestrator.studies.isolation.model import Hypothesis
from coldflow.orchestrator.studies.isolation.schedule import Schedule
from coldflow.orchestrator.studies.isolation.sensor_log import SensorLog
from coldflow.orchestrator.studies.isolation.simulator import Simulator

_NOTABLE_MISFIT = 1.5
_UNFITTED = dict.fromkeys(("value", "interval", "unit", "start", "start_interval", "misfit", "fitted_until"))


def _entry(fault: str, probability: float, note: str, **fitted: Any) -> dict[str, Any]:
    return {"fault": fault, **_UNFITTED, **fitted, "probability": probability, "note": note}


def _candidate(
    diagnosis: Diagnosis, hypothesis: Hypothesis, probability: float, group: list[str]
) -> dict[str, Any]:
    name, times = hypothesis.name, diagnosis.simulator.times
    if (fit := diagnosis.fits.get(name)) is None:
        if hypothesis.onsets[0] > diagnosis.detected:
            return _entry(name, 0.0, "its earliest onset comes after the detection")
        if name not in diagnosis.conflicts:
            return _entry(name, 0.0, "all its runs failed")
        if name not in diagnosis.contenders:
            return _entry(name, 0.0, "at no size does it come near the log")
        return _entry(name, 0.0, f"ruled out by the D-matrix, on {diagnosis.conflicts[name]} tests")
    behind = diagnosis.log_odds[diagnosis.order[0]] - diagnosis.log_odds[name]
    is_close = name in group or (len(fit.simulated) == len(times) and behind < HOPELESS)
    note = "fits" if is_close else "others fit far better"
    has_size = hypothesis.spec.value and not (hypothesis.is_offered and np.ptp(hypothesis.sizes) == 0)
    sized = {"value": float(fit.point[0]), "interval": fit.intervals[0].tolist(), "unit": hypothesis.unit}
    return _entry(
        name,
        probability,
        note if diagnosis.explains(fit) else "its best fit does not explain the log",
        **(sized if has_size else {}),
        start=float(fit.point[1]),
        start_interval=fit.intervals[1].tolist(),
        misfit=float(diagnosis.readings.misfits(fit.simulated).max()),
        fitted_until=float(times[fit.rows - 1]),
    )


def candidates(diagnosis: Diagnosis) -> list[dict[str, Any]]:
    """Best first. Where the answer is no fault of the library, that answer leads."""
    if math.isinf(diagnosis.detected):
        misfit = float(diagnosis.readings.misfits(diagnosis.simulator.nominal).max())
        return [_entry(HEALTHY, 1.0, "no sensor left its margins", misfit=misfit)]
    shares, hypotheses = diagnosis.probabilities(), {each.name: each for each in diagnosis.model.hypotheses}
    group = diagnosis.group()
    entries = [
        _candidate(diagnosis, hypotheses[name], shares.get(name, 0.0) * diagnosis.explained, group)
        for name in dict.fromkeys([*shares, *hypotheses])
    ]
    return (
        entries
        if diagnosis.explained
        else [_entry(NONE_FITS, 1.0, "no candidate explains the log"), *entries]
    )


def detection(diagnosis: Diagnosis) -> dict[str, Any] | None:
    """When the monitor tripped, and each test that did so within the window."""
    if math.isinf(diagnosis.detected):
        return None
    names = [test for sensor in diagnosis.model.sensors for test in sensor.tests]
    until = diagnosis.detected + diagnosis.model.window
    tripped = sorted(zip(diagnosis.trips.tolist(), names, strict=True))
    return {
        "time": diagnosis.detected,
        "tests": {name: time for time, name in tripped if time <= until},
        "narrowed": diagnosis.narrowed,
    }


def sensors(measured: SensorLog, simulator: Simulator) -> dict[str, Any]:
    """The column, noise and number of samples of each sensor that was used."""
    counts = np.isfinite(measured.values).sum(axis=0)
    return {
        each.name: {
            "column": measured.traces[each.name].column,
            "unit": each.unit,
            "noise": noise,
            "samples": count,
        }
        for each, noise, count in zip(
            simulator.model.sensors, measured.noise.tolist(), counts.tolist(), strict=True
        )
        if count
    }


def run_warnings(simulator: Simulator) -> list[str]:
    """Of failed runs, and of FMUs that allow no restart."""
    found = [
        f"{len(causes)} run(s) of {name} failed and were passed over, the first since {causes[0]}"
        for name, causes in simulator.failures.items()
    ]
    if unable := [
        name for name, each in simulator.model.plan.blocks.items() if each.driver and not each.can_serialise
    ]:
        found.append(f"{', '.join(unable)} cannot save a state, so every run began at the start")
    return found


def healthy_log_warnings(
    healthy: SensorLog, schedule: Schedule, log: SensorLog, diagnosis: Diagnosis
) -> list[str]:
    """Of what the healthy log cannot vouch for."""
    found, window = list(healthy.notes), diagnosis.model.window
    if unknown := [name for name in log.traces if name not in healthy.traces]:
        found.append(f"{healthy.name} lacks {', '.join(unknown)}, so the model is trusted there")
    first, last = healthy.times[[0, -1]]
    needed = diagnosis.model.schedule.times_in(schedule, log.times[[0, -1]])
    if first > needed[0] + window or last < needed[1] - window:
        found.append(
            f"{healthy.name} covers only {first:g} to {last:g} s; the model's error is unknown elsewhere"
        )
    simulator = diagnosis.simulator
    if (
        outside_bands(simulator.model.sensors, simulator.nominal + simulator.slack, simulator.nominal).any()
        and np.isinf(simulator.trips(log.values, widened=False)).all()
    ):
        found.append(f"{healthy.name} leaves the margins and {log.name} does not; were the two swapped?")
    return found


def _worst_miss(diagnosis: Diagnosis, log: SensorLog) -> tuple[float, Trace]:
    """The sensor that lies furthest from the best run, and its misfit."""
    best = next((diagnosis.fits[name] for name in diagnosis.order if name in diagnosis.fits), None)
    misfits = diagnosis.readings.misfits(best.simulated if best else diagnosis.simulator.nominal)
    by_name = dict(zip((each.name for each in diagnosis.model.sensors), misfits.tolist(), strict=True))
    worst = max(log.traces, key=by_name.__getitem__)
    return by_name[worst], log.traces[worst]


def _may_lie_beyond(fit: FaultFit) -> bool:
    """Whether its size is at an end of its range, and that end is no valve's seat or stop."""
    (low, high), size = fit.hypothesis.sizes, fit.point[0]
    return bool(low < high and size in (low, high) and not (fit.hypothesis.is_offered and size in (0, 1)))


def fit_warnings(diagnosis: Diagnosis, log: SensorLog, best: dict[str, Any]) -> list[str]:
    """What weakens the answer."""
    found, fit = [], diagnosis.fits.get(best["fault"])
    exact = isinstance(diagnosis, ExactDiagnosis)
    misfit, trace = _worst_miss(diagnosis, log)
    if misfit > _NOTABLE_MISFIT:
        allowed = "its noise" if exact else "its noise and the model's usual error"
        found.append(
            f"{trace.signal} is still off by {misfit:,.1f} times {allowed}{trace.unit_hint}; "
            "the model errs, or more is amiss"
        )
    if exact and (found or best["fault"] == NONE_FITS):
        found.append("the model was taken as exact; with --healthy LOG its error is measured and allowed for")
    if fit and _may_lie_beyond(fit):
        found.append(f"the size of {best['fault']} is at an end of its range, and may lie beyond it")
    if fit and not fit.settled:
        found.append("the chain is too short to have settled; raise isolation.mcmc_steps")
    last, stop = float(diagnosis.simulator.times[-1]), diagnosis.model.stop
    if best["fault"] == HEALTHY and last < stop - diagnosis.model.window:
        found.append(f"the log ends at {last:g} s, so nothing is known of the run from there to {stop:g} s")
    return found
