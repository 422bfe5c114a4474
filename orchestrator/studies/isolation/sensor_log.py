"""Reads a log into one array, with a column for each of the model's sensors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from coldflow.orchestrator.inference.commands import commanded
from coldflow.orchestrator.inference.matching import LogFile, match_log
from coldflow.orchestrator.inference.measurements import Array, Measurements, Trace
from coldflow.orchestrator.logs import Table
from coldflow.orchestrator.studies.isolation.margins import SIGMAS_IN_A_MARGIN, SensorBands
from coldflow.orchestrator.studies.isolation.model import NominalModel

_LEAST_NOISE_OF_MARGIN, _SAFE_SIGMAS = 0.01, 3
_MOST_STRAYS_IN_A_ROW, _STRAY_SIGMAS = 3, 10


@dataclass(frozen=True, eq=False)
class SensorLog:
    """`values` is NaN where a sensor has no sample, or one of the `strays`. `traces` has those with any."""

    name: str
    times: Array
    values: Array
    noise: Array
    strays: Array
    traces: dict[str, Trace]
    notes: list[str]


def assumed_noise(sensors: Sequence[SensorBands]) -> Array:
    """Each sensor's noise as the scenario gives it, or else a tenth of its margin."""
    return np.array([each.noise or min(each.upper, each.lower) / SIGMAS_IN_A_MARGIN for each in sensors])


def _columns_as_read(table: Table, model: NominalModel, sensors: Sequence[str]) -> dict[str, str]:
    """In a run's `signals.csv`, an output is the hidden truth, and its reading is on a monitor's input."""
    found: dict[str, str] = {}
    for reader, source in model.readers.items():
        if source in sensors and (column := table.find(reader)):
            found.setdefault(source, column)
    # A run of a scenario built on this one may have read it with a block that is unknown here.
    foreign = [column for column in table.columns if column.partition(".")[0] not in model.given.spec.blocks]
    for sensor in sensors:
        own = sensor.partition(".")[2]
        alike = [column for column in foreign if column.partition(".")[2] == own]
        unique = sum(other.partition(".")[2] == own for other in sensors) == len(alike) == 1
        if unique and not (table.find(sensor) or table.find(own)):
            found.setdefault(sensor, alike[0])
    return {column: sensor for sensor, column in found.items()}


def _are_stray(trace: Trace, margin: float, persistence: float) -> NDArray[np.bool_]:
    """Dropouts: too brief to trip a test, and further from their neighbours than the signal ever ranges."""
    spacing = float(np.median(np.diff(trace.times))) if len(trace.times) > 1 else math.inf
    in_a_row = min(math.ceil(persistence / spacing), _MOST_STRAYS_IN_A_ROW)
    smooth = ndimage.median_filter(trace.values, 2 * in_a_row + 1, mode="mirror")
    return np.asarray(
        np.abs(trace.values - smooth) > max(np.ptp(smooth), margin, _STRAY_SIGMAS * trace.noise)
    )


def match_sensors(file: LogFile, model: NominalModel) -> Measurements:
    """The log's columns for the real sensors."""
    real = {sensor.name: sensor for sensor in model.sensors if sensor.kind == "real"}
    renamed = {
        column: signal for column, signal in model.keys.columns.items() if not commanded(signal, model.plan)
    }
    log = match_log(
        file,
        model.plan,
        signals=list(real),
        noise={name: sensor.noise for name, sensor in real.items() if sensor.noise},
        columns=_columns_as_read(file.table, model, list(real)) | renamed,
        commands={*model.schedule.columns.values()},
    )
    return replace(log, notes=(*log.notes, *model.schedule.notes))


def sensor_log(log: Measurements, model: NominalModel) -> SensorLog:
    """Those columns on their common times, with the strays set aside."""
    real = {sensor.name: sensor for sensor in model.sensors}
    times, names = np.unique(log.times), [sensor.name for sensor in model.sensors]
    values, noise = np.full((len(times), len(names)), np.nan), assumed_noise(model.sensors)
    notes, strays = list(log.notes), values.copy()
    for trace in log.traces:
        index, margin = names.index(trace.signal), min(real[trace.signal].upper, real[trace.signal].lower)
        rows, stray = np.searchsorted(times, trace.times), _are_stray(trace, margin, model.keys.persistence)
        values[rows[~stray], index], strays[rows[stray], index] = trace.values[~stray], trace.values[stray]
        if stray.any():
            notes.append(
                f"{log.name}: {stray.sum()} stray sample(s) of '{trace.column}' are left out, "
                f"the first at {trace.times[stray][0]:g} s"
            )
        noise[index] = (
            trace.noise if trace.noise_is_given else max(trace.noise, _LEAST_NOISE_OF_MARGIN * margin)
        )
        if margin < _SAFE_SIGMAS * noise[index] and not (
            model.keys.persistence or real[trace.signal].relative
        ):
            notes.append(f"the margin of {trace.signal} is so narrow that its noise alone may trip it")
    return SensorLog(
        log.name, times, values, noise, strays, {each.signal: each for each in log.traces}, notes
    )
