"""The report of a forecast."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from coldflow.orchestrator.inference.measurements import Measurements, Trace
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.studies.comparison.plots import MOST_PLOTS
from coldflow.orchestrator.studies.forecast import wording
from coldflow.orchestrator.studies.report import (
    COLOURS,
    INK,
    RED,
    Figure,
    dots,
    line,
    over_time,
    render,
    upright,
)

_LEGEND = (
    "The forecast starts at the upright line, and has not seen the rest of the log. Act on the pale band: "
    "it allows for the model's error and the sensor's noise, as well as for the parameters."
)
_BANDS = (("reading_", "where it should read", 0.15), ("", "parameters alone", 0.3))
_PARTS_OF_LOG = (("log so far", False, INK), ("rest of the log", True, COLOURS[1]))


def _figure(summary: dict[str, Any], bands: pd.DataFrame, name: str, trace: Trace | None) -> Figure:
    now, each, times = summary["from"], summary["forecast"][name], bands["time"].to_numpy()
    shown, data = Display.of(summary, name, each["unit"]), []
    for prefix, label, opacity in _BANDS:
        if f"{name}:{prefix}low" in bands:
            low, high = (shown(bands[f"{name}:{prefix}{end}"].to_numpy()) for end in ("low", "high"))
            edge, colour = {"line": {"width": 0}, "hoverinfo": "skip"}, f"rgba(31,119,180,{opacity})"
            data += [
                line(times, low, label, showlegend=False, **edge),
                line(times, high, label, fill="tonexty", fillcolor=colour, **edge),
            ]
    data.append(
        line(
            times,
            shown(bands[f"{name}:median"].to_numpy()),
            "median",
            line={"color": COLOURS[0], "width": 1.5},
        )
    )
    for index, crossing in enumerate(some for some in each["crossings"] if some["is_limit"]):
        limit, style = np.full(2, shown(crossing["value"])), {"color": RED, "width": 1, "dash": "dash"}
        data.append(line(times[[0, -1]], limit, "limit", line=style, showlegend=not index))
    for label, later, colour in _PARTS_OF_LOG:
        if trace and (rows := (trace.times > now) == later).any():
            data.append(dots(trace.times[rows], shown(trace.values[rows]), label, colour))
    return over_time(name, shown.label, data, shapes=[upright(now)], height=260)


def forecast_report(
    summary: dict[str, Any], bands: pd.DataFrame, log: Measurements, further: Iterable[Figure]
) -> str:
    """A plot for each signal, since bands in one would hide each other."""
    traces, names = {each.signal: each for each in log.traces}, wording.foremost(summary)
    figures = [_figure(summary, bands, name, traces.get(name)) for name in names[:MOST_PLOTS]]
    legend = _LEGEND + f" Only the first {MOST_PLOTS} signals are drawn." * (len(names) > MOST_PLOTS)
    return render(summary, wording.findings(summary), [*figures, *further], legend)
