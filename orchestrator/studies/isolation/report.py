"""The report of an isolation: the answer, the readings against the fits, and the D-matrix."""

from typing import Any

import numpy as np

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation import wording
from coldflow.orchestrator.studies.isolation.diagnosis import Diagnosis
from coldflow.orchestrator.studies.isolation.sensor_log import SensorLog
from coldflow.orchestrator.studies.report import INK, RED, Figure, heatmap, line, over_time, render, upright

_MOST_SENSORS = 12
_FIT_COLOURS = (RED, "#b26a00", "#6a4c93")


def _sensor_figure(diagnosis: Diagnosis, log: SensorLog, index: int) -> Figure:
    sensor, simulator = diagnosis.model.sensors[index], diagnosis.simulator

    shown = log.traces[sensor.name].display

    def series(name: str, values: Array, **style: Any) -> dict[str, Any]:
        return line(simulator.times[: len(values)], shown(values), name, **style)

    nominal = simulator.nominal[:, index]
    upper, lower = sensor.bands(nominal) + simulator.slack[:, index]
    data = [
        series("margins", nominal - lower, line={"width": 0}, showlegend=False),
        series(
            "margins", nominal + upper, line={"width": 0}, fill="tonexty", fillcolor="rgba(46,125,50,.15)"
        ),
        series("healthy", nominal, line={"width": 1, "color": "#2e7d32"}),
        series("log", log.values[:, index], mode="markers", marker={"size": 3, "color": "#5b6b7c"}),
    ]
    if np.isfinite(strays := log.strays[:, index]).any():
        data.append(series("left out", strays, mode="markers", marker={"symbol": "x", "color": INK}))
    # The best fit is drawn last, on top.
    for name, colour in reversed(list(zip(diagnosis.order, _FIT_COLOURS, strict=False))):
        data.append(
            series(name, diagnosis.fits[name].simulated[:, index], line={"width": 1.3, "color": colour})
        )
    shapes = [upright(diagnosis.detected)] if np.isfinite(diagnosis.detected) else []
    return over_time(sensor.name, shown.label, data, shapes=shapes)


def _matrix_figure(summary: dict[str, Any]) -> Figure:
    matrix, detection = summary["library"]["matrix"], summary["detection"]
    names, shares = list(matrix["faults"]), np.array(matrix["shares"])
    if detection:
        names.insert(0, "(the log)")
        shares = np.vstack([np.isin(matrix["tests"], [*detection["tests"]]), shares])
    shown = np.flatnonzero(shares.any(axis=0))
    title, tests = (
        "D-matrix: the share of a candidate's runs that trip each test",
        [matrix["tests"][i] for i in shown],
    )
    style = {"zmin": 0, "zmax": 1, "colorscale": [[0, "#f4f7fa"], [1, "#1f5fa0"]], "xgap": 1, "ygap": 1}
    return heatmap(title, tests, names, shares[:, shown].tolist(), **style)


def isolation_report(summary: dict[str, Any], diagnosis: Diagnosis | None, log: SensorLog | None) -> str:
    """The page. The sensors that differ most from the healthy run come first."""
    figures = []
    if diagnosis and log:
        telling = np.argsort(-diagnosis.readings.misfits(diagnosis.simulator.nominal))
        used = [index for index in telling if diagnosis.model.sensors[index].name in summary["sensors"]]
        figures += [_sensor_figure(diagnosis, log, index) for index in used[:_MOST_SENSORS]]
    if summary["library"]:  # last, since that of a description's faults fills several screens
        figures.append(_matrix_figure(summary))
    return render(summary, wording.findings(summary), figures)
