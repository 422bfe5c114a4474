"""Model over measurement, with the residuals underneath: one figure for each sensor."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from coldflow.orchestrator.inference.matching import stands_for
from coldflow.orchestrator.inference.measurements import Array, rms
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.studies.calibration.cases import LogCase
from coldflow.orchestrator.studies.report import COLOURS, INK, Figure, axis, dots, figure, line

MOST_PLOTS = 48
_STYLES = {
    "model": {"color": COLOURS[1], "width": 1.8},
    "before the fit": {"color": COLOURS[7], "width": 1, "dash": "dot"},
    "fit to the other logs": {"color": COLOURS[2], "width": 1, "dash": "dash"},
}


def sensor_figures(
    case: LogCase, curves: Mapping[str, Array | None], summary: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[float, Figure]]:
    """Each sensor's misfit and figure. `curves` are runs at the log's samples, of which "model" gives the residuals."""
    parts = {label: case.log.split(values) for label, values in curves.items() if values is not None}
    for trace in case.log.traces:
        shown, misfit = Display.of(summary, trace.signal, trace.unit), math.inf
        data = [dots(trace.times, shown(trace.values), "measured", COLOURS[0])]
        data += [
            line(trace.times, shown(each[trace.signal]), label, line=_STYLES[label])
            for label, each in parts.items()
        ]
        if "model" in parts:
            residuals = parts["model"][trace.signal] - trace.values
            misfit = rms(residuals) / trace.noise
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
        below = axis("residual", domain=[0, 0.28], automargin=True, exponentformat="e")
        x, y = axis("time (s)", zeroline=False, anchor="y2"), axis(shown.label, domain=[0.35, 1])
        yield misfit, figure(title, data, x, y, yaxis2=below, height=360)


def worst_first(figures: Sequence[tuple[float, Figure]]) -> tuple[list[Figure], str]:
    """The figures in their order, or the worst if there are too many; and what to say of that."""
    if len(figures) <= MOST_PLOTS:
        return [each for _, each in figures], ""
    worst = sorted(figures, key=lambda pair: -pair[0])[:MOST_PLOTS]
    return [each for _, each in worst], f"Only the {MOST_PLOTS} sensors that the model misses most are drawn."
