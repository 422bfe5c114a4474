"""The report of a campaign."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.results.report.page import plain
from coldflow.orchestrator.studies.campaign import wording
from coldflow.orchestrator.studies.campaign.draws import Design
from coldflow.orchestrator.studies.campaign.rates import Row, RunningStatistics, group_of, rate
from coldflow.orchestrator.studies.findings import Listing
from coldflow.orchestrator.studies.report import COLOURS, axis, figure, render

Rows = Callable[[], Iterable[Row]]
_MOST_SIZE_BINS, _DELAY_BINS, _VALUE_BINS, _MOST_PLOTS = 12, 200, 30, 24
_DETECTED = axis("detected (%)", range=[-3, 103])


class _Bins:
    """Equal parts of a range. Those of a range wider than fifty-fold are equal in the logarithm."""

    def __init__(self, statistics: RunningStatistics, count: int) -> None:
        self.logarithmic = statistics.min > 0 and statistics.max > 50 * statistics.min
        self._low, self._high, self._count = self._scale(statistics.min), self._scale(statistics.max), count

    def _scale(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def index(self, value: float) -> int:
        share = (self._scale(value) - self._low) / (self._high - self._low or 1.0)
        return min(int(share * self._count), self._count - 1)

    def at(self, place: float) -> float:
        scaled = self._low + (self._high - self._low) * place / self._count
        return math.exp(scaled) if self.logarithmic else scaled

    def axis(self, title: str) -> dict[str, Any]:
        return axis(title, type="log" if self.logarithmic else "linear")


def _line(block: str, place: int) -> dict[str, Any]:
    return {"name": plain(block), "line": {"color": COLOURS[place % len(COLOURS)]}}


def _against_size(rows: Rows, monitors: list[str]) -> list[dict[str, Any]]:
    def sized() -> Iterable[tuple[tuple[str, str | None], Row]]:
        return (((group_of(row), row["size_unit"]), row) for row in rows() if row["size"] is not None)

    ranges: dict[tuple[str, str | None], RunningStatistics] = defaultdict(RunningStatistics)
    for key, row in sized():
        ranges[key].add(row["size"])
    bins = {
        key: _Bins(statistics, min(max(round(math.sqrt(statistics.count)), 2), _MOST_SIZE_BINS))
        for key, statistics in list(ranges.items())[:_MOST_PLOTS]
        if statistics.min < statistics.max
    }
    sizes: dict[Any, dict[int, RunningStatistics]] = {key: defaultdict(RunningStatistics) for key in bins}
    hits: Counter[Any] = Counter()
    for key, row in (each for each in sized() if each[0] in bins):
        index = bins[key].index(row["size"])
        sizes[key][index].add(row["size"])
        hits.update((key, index, block) for block in monitors if row[f"{block}:detected"])

    def curve(key: Any, block: str) -> dict[str, Any]:
        parts = sorted(sizes[key].items())
        rates = [rate(hits[key, index, block], part.count) or {} for index, part in parts]
        bars = {
            "array": [100 * (each["high"] - each["rate"]) for each in rates],
            "arrayminus": [100 * (each["rate"] - each["low"]) for each in rates],
        }
        points = {"x": [part.mean for _, part in parts], "y": [100 * each["rate"] for each in rates]}
        return points | {"mode": "lines+markers", "error_y": bars | {"thickness": 0.7, "width": 2}}

    return [
        figure(
            f"Detection against fault size: {key[0]}",
            [_line(block, place) | curve(key, block) for place, block in enumerate(monitors)],
            parts.axis(f"size ({key[1]})" if key[1] else "size (the fault's value)"),
            _DETECTED,
        )
        for key, parts in bins.items()
        if monitors
    ]


def _delays(rows: Rows, monitors: Mapping[str, Any]) -> list[dict[str, Any]]:
    span = RunningStatistics()
    for delay in filter(None, (monitor["all"]["delay"] for monitor in monitors.values())):
        span.add(delay["min"])
        span.add(delay["max"])
    if not span.count:
        return []
    bins, data = _Bins(span, _DELAY_BINS), []
    counts = Counter(
        (block, bins.index(delay))
        for row in rows()
        for block in monitors
        if (delay := row[f"{block}:delay"]) is not None
    )
    for place, (block, monitor) in enumerate(monitors.items()):
        shares = [0.0]
        for index in range(_DELAY_BINS):
            shares.append(shares[-1] + 100 * counts[block, index] / monitor["all"]["detection"]["of"])
        data.append(_line(block, place) | {"x": [bins.at(edge) for edge in range(len(shares))], "y": shares})
    return [figure("Faults detected within a delay", data, bins.axis("delay (s)"), _DETECTED)]


def _kept(rows: Rows, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    bins, shown = {}, {}
    for name, described in list(summary["kept"].items())[:_MOST_PLOTS]:
        if described and described["min"] < described["max"]:
            span, shown[name] = RunningStatistics(), Display.of(summary, name, summary["units"].get(name, ""))
            span.add(shown[name](described["min"]))
            span.add(shown[name](described["max"]))
            bins[name] = _Bins(span, _VALUE_BINS)
    counts = Counter(
        (name, parts.index(shown[name](row[name])))
        for row in (rows() if bins else ())
        for name, parts in bins.items()
        if row[name] is not None and math.isfinite(row[name])
    )
    figures = []
    for name, parts in bins.items():
        x, y = (
            [parts.at(index + 0.5) for index in range(_VALUE_BINS)],
            [counts[name, index] for index in range(_VALUE_BINS)],
        )
        data = [{"x": x, "y": y, "line": {"shape": "hvh"}, "fill": "tozeroy", "showlegend": False}]
        figures.append(
            figure(f"{name} at the end of a run", data, parts.axis(shown[name].label), axis("runs"))
        )
    return figures


def _varied(design: Design) -> Listing:
    every = [("all", *each) for each in design.keys.vary.items()]
    every += [(name, *each) for name, case in design.keys.cases.items() for each in case.vary.items()]
    rows = [["all", "seed", f"the campaign's seed, {design.scenario.spec.seed}, and the run's number"]]
    for case, path, variation in every:
        keys = variation.model_dump(exclude_defaults=True).items()
        rows.append(
            [case, path, "; ".join(f"{key} {textwrap.shorten(str(value), 200)}" for key, value in keys)]
        )
    note = f"Sampling: {design.keys.sampling}. To see one run: coldflow campaign FOLDER --replay NUMBER"
    return Listing("What varied", ["runs of", "path", "drawn from"], rows, note)


def campaign_report(design: Design, summary: Mapping[str, Any], rows: Rows) -> str:
    """The text of `report.html`. `rows` reads the rows anew each time that it is called."""
    monitors, spec, found = summary["monitors"], design.scenario.spec, wording.findings(summary)
    met = [f"{summary['passed']} met every expectation of the scenario."] * bool(spec.expect)
    found = replace(found, sentences=[*found.sentences, *met], details=[*found.details, _varied(design)])
    figures = [*_against_size(rows, list(monitors)), *_delays(rows, monitors), *_kept(rows, summary)]
    return render(summary, found, figures, description=spec.description)
