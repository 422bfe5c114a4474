"""Lays out a scenario's block diagram, for `diagram.html` to draw."""

from collections import Counter
from typing import Any

from coldflow.orchestrator.blocks.block import Block
from coldflow.orchestrator.master import graph
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Connection

MOST_BLOCKS_DRAWN = 30
_WIDTH, _HEIGHT, _ACROSS, _DOWN, _MARGIN, _TOP = 150, 54, 240, 80, 36, 6


def _columns(plan: Plan, edges: list[tuple[Block, Block]]) -> dict[Block, int]:
    columns: dict[Block, int] = {}
    for group in graph.components(list(plan.blocks.values()), edges):
        for block in group:
            columns[block] = max((columns[a] + 1 for a, b in edges if b is block and a in columns), default=0)
    return columns


def _route(start: dict[str, Any], end: dict[str, Any], floor: float) -> tuple[str, float, float]:
    """An arrow's path, and where its label goes. One that skips or goes back passes below the blocks."""
    if end["x"] - start["x"] == _ACROSS:
        x0, y0, x1, y1 = start["x"] + _WIDTH, start["y"] + _HEIGHT / 2, end["x"], end["y"] + _HEIGHT / 2
        middle = (x0 + x1) / 2
        return f"M{x0},{y0} C{middle},{y0} {middle},{y1} {x1},{y1}", middle, (y0 + y1) / 2 - 6
    # It keeps to the gaps between the columns, each arrow a little apart, so that it crosses no block.
    gap, low = 12 + floor // 20 % 4 * 6, 0.8 * _HEIGHT
    x0, x1 = start["x"] + _WIDTH, end["x"]
    path = f"M{x0},{start['y'] + low} h{gap} V{floor} H{x1 - gap} V{end['y'] + low} H{x1}"
    return path, (x0 + x1) / 2, floor - 4


def lay_out_diagram(plan: Plan) -> dict[str, Any] | None:
    """Boxes and arrows, flowing left to right; None for a system too large to read."""
    if len(plan.blocks) > MOST_BLOCKS_DRAWN:
        return None
    links: dict[tuple[Block, Block], list[Any]] = {}
    for link in (
        *plan.wiring.connections.values(),
        *(Connection(line.pin, line.output) for line in plan.redlines),
    ):
        links.setdefault((link.source.block, link.target.block), []).append(link)
    faulted = {channel.pin for channel in plan.channels}
    filled: Counter[int] = Counter()
    boxes: dict[Block, dict[str, Any]] = {}
    for block, column in _columns(plan, list(links)).items():
        own = dict.fromkeys(channel.name for channel in plan.channels if channel.pin.block is block)
        place = {"x": _MARGIN + column * _ACROSS, "y": _TOP + filled[column] * _DOWN}
        boxes[block] = place | {"name": block.name, "label": block.label, "faults": list(own)}
        filled[column] += 1
    floor, arrows = _TOP + (max(filled.values()) - 1) * _DOWN + _HEIGHT, []
    for (source, target), members in links.items():
        floor += 20 * (boxes[target]["x"] - boxes[source]["x"] != _ACROSS)
        path, x, y = _route(boxes[source], boxes[target], floor)
        signals = [f"{link.source.name} → {link.target.name}" for link in members]
        has_fault = any(link.source in faulted or link.target in faulted for link in members)
        arrows.append({"path": path, "x": x, "y": y, "signals": signals, "faulted": has_fault})
    size = {"width": 2 * _MARGIN + max(filled) * _ACROSS + _WIDTH, "height": floor + _TOP}
    return size | {
        "boxes": list(boxes.values()),
        "arrows": arrows,
        "box_width": _WIDTH,
        "box_height": _HEIGHT,
    }
