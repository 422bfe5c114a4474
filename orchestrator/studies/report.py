"""The page of any study, and the parts of its figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.results.report.envelope import thinned
from coldflow.orchestrator.results.report.figures import rounded
from coldflow.orchestrator.results.report.page import plain, render_page
from coldflow.orchestrator.results.schematic.sheets import Sheet
from coldflow.orchestrator.studies.findings import Findings

Figure: TypeAlias = dict[str, Any]

COLOURS = ("#1f77b4", "#d95f02", "#1b9e77", "#7570b3", "#e7298a", "#66a61e", "#a6761d", "#666666")
INK, RED = "#1c2733", "#c62828"
# A part keeps up to four points. With plotly's own 5 MB, these keep the page under 10 MB.
_MOST_PARTS, _PARTS_IN_ALL = 500, 30_000


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title), "standoff": 12}, **more}


def line(x: Array, y: Array, name: str, **style: Any) -> dict[str, Any]:
    """A series, whose points stay whole until `render` has seen how many share the page."""
    return {"points": (x, y), "mode": "lines", "name": plain(name), "legendgroup": name} | style


def dots(x: Array, y: Array, name: str, colour: str, **style: Any) -> dict[str, Any]:
    return line(x, y, name, mode="markers", marker={"color": colour, "size": 4, "opacity": 0.55}) | style


def upright(time: float, **more: Any) -> dict[str, Any]:
    """A shape that marks an instant."""
    style = {"width": 1, "dash": "dot", "color": INK}
    return {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": style, **more}


def figure(
    title: str, data: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> Figure:
    frame = {"xaxis": x, "yaxis": y, "showlegend": True, "legend": {"tracegroupgap": 0}}
    return {"title": title, "data": data, "layout": frame | layout}


def over_time(title: str, unit: str, data: list[dict[str, Any]], **layout: Any) -> Figure:
    return figure(title, data, axis("time (s)", zeroline=False), axis(unit), **layout)


def heatmap(title: str, columns: Sequence[str], rows: Sequence[str], values: Any, **style: Any) -> Figure:
    cells = {"type": "heatmap", "x": list(map(plain, columns)), "y": list(map(plain, rows)), "z": values}
    names = {"type": "category", "dtick": 1, "automargin": True}
    return figure(
        title, [cells | style], names, names | {"autorange": "reversed"}, height=200 + 24 * len(rows)
    )


def render(
    summary: Mapping[str, Any],
    findings: Findings,
    figures: list[Figure],
    legend: str = "",
    description: str = "",
    sheets: Sequence[Sheet] = (),
) -> str:
    """The text of `report.html`."""
    every, thinner = [each for one in figures for each in one["data"] if "points" in each], False
    for series in every:
        whole = series.pop("points")
        x, y = thinned(whole[0], whole[1], max(min(_MOST_PARTS, _PARTS_IN_ALL // len(every)), 1))
        series |= {"x": rounded(x, 10), "y": rounded(y)}
        thinner |= len(x) < np.isfinite(whole[1]).sum()
    legend += " Of a long series, each short stretch shows its highest and its lowest value." * bool(thinner)
    title = f"{summary['kind'].capitalize()}: {summary['title']}"
    context = {"summary": summary, "findings": findings, "legend": legend, "description": description}
    return render_page(Path(__file__).with_name("study.html"), figures, title=title, sheets=sheets, **context)
