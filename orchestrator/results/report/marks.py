"""Shows a run's faults, alarms and redlines: as marks on each plot over time, and as a timeline."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.master.redlines import Redline
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.results.report.page import plain

MOST_MARKS = 30
_LETTERS_ACROSS = 100
_FAULT_COLOUR, _ALARM_COLOUR, _EVENT_COLOUR = "#b26a00", "#c62828", "#5f6b76"

Summary = Mapping[str, Any]


def _spans(summary: Summary) -> list[tuple[float, float, str]]:
    """Each fault's start, end and name, in time order. One that lasts the whole run marks no moment."""
    reached = summary["reached"]
    return sorted(
        (fault["start"], reached if fault["end"] is None else min(fault["end"], reached), fault["name"])
        for fault in summary["faults"]
        if fault["start"] is not None and (fault["start"] > summary["start"] or fault["end"] is not None)
    )


def _names_fit(summary: Summary) -> bool:
    """Whether the faults' names, each written from its start, would end before the next and within the plot."""
    letter = (summary["reached"] - summary["start"]) / _LETTERS_ACROSS
    spans = _spans(summary)
    limits = [*(start for start, _, _ in spans), summary["reached"]][1:]
    return all(
        start + letter * (len(name) + 1) <= limit
        for (start, _, name), limit in zip(spans, limits, strict=True)
    )


def _time_axis(summary: Summary) -> dict[str, Any]:
    return {"title": {"text": "time (s)"}, "range": [summary["start"], summary["reached"]]}


def event_marks(events: Sequence[tuple[float, str]]) -> list[dict[str, Any]]:
    """A grey line at each of a log's events, with its word written down it."""
    style = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    line = {"color": _EVENT_COLOUR, "width": 1, "dash": "dot"}
    label = {"textposition": "end", "textangle": 90, "xanchor": "left", "yanchor": "bottom"}
    font = {"font": {"size": 10, "color": _EVENT_COLOUR}}
    return [
        style | {"x0": time, "x1": time, "line": line, "label": label | font | {"text": plain(text[:30])}}
        for time, text in events[:MOST_MARKS]
    ]


def marks(summary: Summary) -> dict[str, Any]:
    """A plot's layout, with faults as shaded spans, named above the plot if there is room, and alarms as lines."""
    shapes: list[dict[str, Any]] = []
    whole_height, named = {"yref": "paper", "y0": 0, "y1": 1}, _names_fit(summary)
    shading = {"fillcolor": "rgba(255,171,64,.13)", "line": {"width": 0}, "layer": "below"}
    above = {"textposition": "top left", "yanchor": "bottom", "font": {"size": 11, "color": _FAULT_COLOUR}}
    for start, end, name in _spans(summary)[:MOST_MARKS]:
        label = {"label": {"text": plain(name), **above}} if named else {}
        shapes.append({"type": "rect", "x0": start, "x1": end, **whole_height, **shading, **label})
    for alarm in summary["alarms"][:MOST_MARKS]:
        line = {"color": _ALARM_COLOUR, "width": 1, "dash": "solid" if alarm["fault"] else "dot"}
        shapes.append(
            {"type": "line", "x0": alarm["time"], "x1": alarm["time"], "line": line, **whole_height}
        )
    for time in [redline["time"] for redline in summary["redlines"] if redline["tripped"]][:MOST_MARKS]:
        line = {"color": _ALARM_COLOUR, "width": 3}
        shapes.append(
            {"type": "line", "x0": time, "x1": time, "line": line, "layer": "below", **whole_height}
        )
    shapes += event_marks([(event["time"], event["text"]) for event in summary["events"]])
    return {"shapes": shapes, "xaxis": _time_axis(summary)}


def limit_lines(
    redlines: Sequence[Redline], shown: Mapping[Pin, Display], summary: Summary
) -> list[dict[str, Any]]:
    """A dashed line at each limit on the signals of a plot, over the span in which it is armed."""
    limits = dict.fromkeys(
        (line.name, shown[line.pin](limit), line.first / PER_SECOND, line.last / PER_SECOND)
        for line in redlines
        for limit in (line.low, line.high)
        if line.pin in shown and math.isfinite(limit)
    )
    style = {"type": "line", "line": {"color": _ALARM_COLOUR, "width": 1, "dash": "dash"}}
    label = {"textposition": "start", "yanchor": "bottom", "font": {"size": 11, "color": _ALARM_COLOUR}}
    return [
        style | {"x0": x0, "x1": x1, "y0": level, "y1": level, "label": label | {"text": plain(name)}}
        for name, level, first, last in list(limits)[:MOST_MARKS]
        if (x0 := max(first, summary["start"])) < (x1 := min(last, summary["reached"]))
    ]


def timeline(summary: Summary) -> list[dict[str, Any]]:
    """A figure with a row for each fault, where the plots have no room for their names."""
    if _names_fit(summary):
        return []
    style = {"mode": "lines+markers", "line": {"color": _FAULT_COLOUR, "width": 6}, "hoverinfo": "x+y"}
    style["marker"] = {"symbol": "square", "size": 6}  # a spike has no length
    rows = [
        {"name": plain(name), "x": [start, end], "y": [plain(name)] * 2, **style}
        for start, end, name in _spans(summary)[:MOST_MARKS]
    ]
    names = {"type": "category", "range": [len(rows) - 0.5, -0.5], "dtick": 1, "side": "right"}
    layout = marks(summary) | {"yaxis": names, "showlegend": False, "height": 80 + 17 * len(rows)}
    return [{"title": "When each fault acted", "data": rows, "layout": layout}]
