"""The plots of a run: those that its scenario asks for, or else one for each block and unit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from coldflow.components import units
from coldflow.components.errors import InputError
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.blocks.block import TEXT_TYPES
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.simulation import Simulation
from coldflow.orchestrator.master.wiring import Pin
from coldflow.orchestrator.results.report.envelope import envelopes
from coldflow.orchestrator.results.report.page import plain
from coldflow.orchestrator.results.result import Result
from coldflow.orchestrator.scenario.schema import Plot

_MOST_AUTOMATIC_PLOTS, _MOST_AUTOMATIC_LINES = 24, 12
_MOST_LEVEL_LABELS = 6
_MOST_MARKS = 30
# With plotly's own 5 MB, these keep the page under 10 MB.
_MOST_PARTS, _PARTS_IN_ALL, _MAP_COLUMNS = 1000, 50_000, 400
_FAULT_COLOUR, _ALARM_COLOUR = "#b26a00", "#c62828"


def rounded(values: Iterable[float], digits: int = 7) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]


def automatic_plots(plan: Plan) -> list[tuple[Plot, list[Pin]]]:
    """The recorded outputs, by block and unit."""
    groups: dict[tuple[str, str], list[Pin]] = {}
    faulted = {channel.pin for channel in plan.channels}
    for pin in plan.recorded:
        if pin.signal.type not in TEXT_TYPES and (pin.signal.role != "input" or pin in faulted):
            kind = (
                "flags"
                if pin.signal.type == "Boolean"
                else pin.signal.unit
                if pin.signal.is_float
                else "counts"
            )
            groups.setdefault((pin.block.name, kind), []).append(pin)
    plots = []
    for (block, _), pins in groups.items():
        for first in range(0, len(pins), _MOST_AUTOMATIC_LINES):
            some = pins[first : first + _MOST_AUTOMATIC_LINES]
            title = f"{block}: {', '.join(pin.signal.name for pin in some[:4])}{' …' * (len(some) > 4)}"
            plots.append((Plot(signals=[block], title=title), some))
    return plots[:_MOST_AUTOMATIC_PLOTS]


def _marks(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Faults as shaded spans, alarms as lines. A fault that lasts the whole run marks no moment."""
    shapes: list[dict[str, Any]] = []
    whole_height = {"yref": "paper", "y0": 0, "y1": 1}
    begun = [fault for fault in summary["faults"] if fault["start"] is not None]
    crowded = len(begun) > _MOST_LEVEL_LABELS
    for fault in [f for f in begun if f["start"] > summary["start"] or f["end"] is not None][:_MOST_MARKS]:
        end = min(summary["reached"], summary["reached"] if fault["end"] is None else fault["end"])
        label = {
            "text": plain(fault["name"]),
            "textposition": "middle center" if crowded else "top left",
            "textangle": -90 if crowded else 0,
            "font": {"size": 11, "color": _FAULT_COLOUR},
        }
        style = {"fillcolor": "rgba(255,171,64,.13)", "line": {"width": 0}, "layer": "below", "label": label}
        shapes.append({"type": "rect", "x0": fault["start"], "x1": end, **whole_height, **style})
    for alarm in summary["alarms"][:_MOST_MARKS]:
        line = {"color": _ALARM_COLOUR, "width": 1, "dash": "solid" if alarm["fault"] else "dot"}
        shapes.append(
            {"type": "line", "x0": alarm["time"], "x1": alarm["time"], "line": line, **whole_height}
        )
    return {
        "shapes": shapes,
        "xaxis": {"title": {"text": "time (s)"}, "range": [summary["start"], summary["reached"]]},
    }


def _in_unit(pin: Pin, values: Any, unit: str) -> Any:
    try:
        scale, offset = units.conversion(pin.signal.unit or unit, unit)
    except InputError:
        return None
    return values * scale + offset


def _figure(
    spec: Plot, pins: list[Pin], series: Mapping[str, Any], summary: Mapping[str, Any]
) -> dict[str, Any]:
    unit = spec.unit or pins[0].signal.display_unit or pins[0].signal.unit
    shown = [_in_unit(pin, series[pin.name][1], unit) for pin in pins]
    names = [plain(pin.name) for pin in pins]
    if any(values is None for values in shown):  # mixed units: each signal stays in its own
        shown, unit = [series[pin.name][1] for pin in pins], ""
        names = [plain(f"{pin.name} ({pin.signal.unit or '1'})") for pin in pins]
    times = [series[pin.name][0] for pin in pins]
    axis = {"title": {"text": plain("" if unit == "1" else unit.replace("degC", "°C"))}}
    if spec.kind == "bars":
        at = summary["reached"] if spec.at is None else spec.at
        heights = rounded(np.interp(at, t, y) for t, y in zip(times, shown, strict=True))
        layout = {"xaxis": axis, "yaxis": {"autorange": "reversed"}, "height": 90 + 22 * len(pins)}
        return {"data": [{"type": "bar", "orientation": "h", "y": names, "x": heights}], "layout": layout}
    if spec.kind == "map":
        grid = np.linspace(summary["start"], summary["reached"], _MAP_COLUMNS)
        rows = [rounded(np.interp(grid, t, y), 5) for t, y in zip(times, shown, strict=True)]
        field = {"type": "heatmap", "x": rounded(grid), "y": spec.positions or names, "z": rows}
        style = {"colorscale": "Viridis", "colorbar": axis, "zsmooth": False}
        position = {"title": {"text": "position (m)" if spec.positions else ""}}
        return {"data": [field | style], "layout": _marks(summary) | {"yaxis": position, "height": 360}}
    lines = [
        {"name": name, "x": rounded(t, 10), "y": rounded(y), "mode": "lines"}
        | {"line": {"width": 1.3, "shape": "linear" if pin.signal.continuous else "hv"}}
        for pin, name, t, y in zip(pins, names, times, shown, strict=True)
    ]
    return {"data": lines, "layout": _marks(summary) | {"yaxis": axis, "showlegend": True}}


def _step_sizes(simulation: Simulation, summary: Mapping[str, Any]) -> dict[str, Any]:
    sizes = simulation.system["step_sizes"]
    parts = np.flatnonzero(sizes["longest"])
    times = rounded(summary["start"] + parts * (summary["stop"] - summary["start"]) / len(sizes))
    lines = [
        {
            "name": name,
            "x": times,
            "y": rounded(sizes[name][parts] / PER_SECOND),
            "mode": "lines",
            "line": {"shape": "hv"},
        }
        for name in ("longest", "shortest")
    ]
    layout = _marks(summary) | {"yaxis": {"type": "log", "title": {"text": "s"}, "exponentformat": "power"}}
    return {"title": "Step size", "data": lines, "layout": layout}


def run_figures(simulation: Simulation, result: Result) -> tuple[list[dict[str, Any]], int]:
    """The figures, and the number of signals that they show."""
    plan, summary = simulation.plan, result.summary
    recorded, plots = set(plan.recorded), []
    for name, pins in plan.plots.items():
        spec = plan.scenario.spec.plots[name]
        if (kept := [pin for pin in pins if pin in recorded]) and (kept == pins or not spec.positions):
            plots.append((spec.model_copy(update={"title": spec.title or name}), kept))
    plots = plots or automatic_plots(plan)
    names = list(dict.fromkeys(pin.name for _, pins in plots for pin in pins))
    drawn = sum(len(pins) for spec, pins in plots if spec.kind == "lines")
    parts = min(_MOST_PARTS, max(_PARTS_IN_ALL // max(drawn, 1), 1))
    end = summary["reached"] if summary["reached"] > summary["start"] else summary["stop"]
    series = envelopes(result.batches(["time", *names]), names, summary["start"], end, parts)
    if names and not len(series[names[0]][0]):
        return [], 0
    figures = [{"title": spec.title} | _figure(spec, pins, series, summary) for spec, pins in plots]
    return figures + ([_step_sizes(simulation, summary)] if plan.master.tolerance else []), len(names)
