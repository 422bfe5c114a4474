"""Model over measurement, with the residuals underneath: one figure for each sensor."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.commands import is_continuous
from coldflow.orchestrator.inference.matching import stands_for
from coldflow.orchestrator.inference.measurements import Array, difference_label, rms
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.results.report.marks import event_marks
from coldflow.orchestrator.studies.comparison.cases import LogCase
from coldflow.orchestrator.studies.report import (
    COLOURS,
    INK,
    Figure,
    axis,
    dots,
    figure,
    line,
)

MOST_PLOTS = 48
_STYLES = {
    "model": {"color": COLOURS[1], "width": 1.8},
    "before the fit": {"color": COLOURS[7], "width": 1, "dash": "dot"},
    "fit to the other logs": {"color": COLOURS[2], "width": 1, "dash": "dash"},
}


def _events(case: LogCase) -> list[dict[str, Any]]:
    first, last = case.log.times.min(), case.log.times.max()
    return event_marks([(time, text) for time, text in case.file.events if first <= time <= last])


def _time_axis(case: LogCase) -> dict[str, Any]:
    """The same for all of a log's figures, so that they line up."""
    first, last = float(case.log.times.min()), float(case.log.times.max())
    margin = 0.02 * (last - first) or 1.0
    return axis("time (s)", zeroline=False, range=[first - margin, last + margin])


def command_figures(case: LogCase, prefix: str) -> Iterator[Figure]:
    """The columns that drove the run, with one figure for each unit."""
    table, by_unit = case.file.table, defaultdict(list)
    for column in dict.fromkeys(case.commands.values()):
        values = table.columns[column]
        style = {"shape": "linear" if is_continuous(values) else "hv"}
        by_unit[table.units[column]].append(line(table.time / PER_SECOND, values, column, line=style))
    for unit, data in by_unit.items():
        yield figure(
            f"{prefix}commands from the log",
            data,
            _time_axis(case),
            axis(Display(unit).label),
            shapes=_events(case),
            height=220,
        )


def sensor_figures(
    case: LogCase, curves: Mapping[str, Array | None], prefix: str = ""
) -> Iterator[tuple[float, Figure]]:
    """Each sensor's misfit and figure. `curves` are runs at the log's samples, of which "model" gives the residuals."""
    parts = {label: case.log.split(values) for label, values in curves.items() if values is not None}
    for trace in case.log.traces:
        shown, misfit = trace.display, math.inf
        data = [dots(trace.times, shown(trace.values), "measured", COLOURS[0])]
        data += [
            line(trace.times, shown(each[trace.signal]), label, line=_STYLES[label])
            for label, each in parts.items()
        ]
        if "model" in parts:
            residuals = parts["model"][trace.signal] - trace.values
            misfit = float(np.nan_to_num(rms(residuals), nan=math.inf)) / trace.noise
            data.append(
                line(
                    trace.times,
                    shown.scale * residuals,
                    "model − measured",
                    yaxis="y2",
                    line={"color": INK, "width": 1},
                )
            )
        title = (
            prefix
            + trace.signal
            + f" (column '{trace.column}')" * (not stands_for(trace.column, trace.signal))
        )
        below = axis(
            f"residual, {difference_label(shown)}".rstrip(", "),
            domain=[0, 0.28],
            automargin=True,
            exponentformat="e",
        )
        x, y = _time_axis(case) | {"anchor": "y2"}, axis(shown.label, domain=[0.35, 1])
        yield misfit, figure(title, data, x, y, yaxis2=below, height=360, shapes=_events(case))


def worst_first(figures: Sequence[tuple[float, Figure]]) -> tuple[list[Figure], str]:
    """The figures in their order, or the worst if there are too many; and what to say of that."""
    if len(figures) <= MOST_PLOTS:
        return [each for _, each in figures], ""
    worst = sorted(figures, key=lambda pair: -pair[0])[:MOST_PLOTS]
    return [each for _, each in worst], f"Only the {MOST_PLOTS} sensors that the model misses most are drawn."
