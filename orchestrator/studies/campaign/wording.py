"""A campaign's figures as text, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.studies.campaign.rates import FAILED
from coldflow.orchestrator.studies.campaign.scoring import HEALTHY
from coldflow.orchestrator.studies.findings import Findings, Listing, number

_RATES = ("detected, %", "located, %", "mislocated, %", "false alarm, %", "mean delay, s")
_MEANINGS = (
    "Detected: an alarm came on after the fault began. Located: the monitor named the true fault and no other. "
    "Mislocated: of the detected runs, those in which it named something else. False alarm: one came on before the "
    "fault, or in a healthy run. A failed run counts as a miss."
)


def _rate(rate: Mapping[str, Any] | None) -> str:
    """A rate with its interval."""
    return (
        "-"
        if rate is None
        else "{:.1f} ({:.1f} to {:.1f})".format(*(100 * rate[key] for key in ("rate", "low", "high")))
    )


def _mean(statistics: Mapping[str, Any] | None, digits: int = 3) -> str:
    """A mean with half the width of its interval."""
    if statistics is None:
        return "-"
    text = f"{statistics['mean']:.{digits}g}"
    if statistics["high"] is None:
        return text
    reach = float(f"{statistics['high'] - statistics['mean']:.2g}")
    return f"{text} ± {reach:g}"


def _rows(groups: list[tuple[str, Any]]) -> list[list[str]]:
    return [
        [
            name,
            f"{each['runs']:,}" + (f" ({each['failed']:,} failed)" if each["failed"] else ""),
            *(_rate(each[key]) for key in ("detection", "location", "mislocation", "false_alarm")),
            _mean(each["delay"]),
        ]
        for name, each in groups
    ]


def _kept_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Each kept signal with its unit, and its mean, lowest and highest value at the end of a run."""
    rows = []
    for name, statistics in summary["kept"].items():
        if statistics:
            shown = Display.of(summary, name, summary["units"].get(name, ""))
            each = {key: None if value is None else shown(value) for key, value in statistics.items()}
            rows.append([name, shown.label, _mean(each, 6), f"{each['min']:.6g}", f"{each['max']:.6g}"])
    return rows


def _answers(confusion: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The columns of a confusion matrix: the true faults first, so that right answers lie on the diagonal."""
    given = {answer for counts in confusion.values() for answer in counts}
    others = sorted(given - set(confusion), key=lambda answer: (answer.startswith("("), answer))
    names_some = bool(given & set(confusion) - {FAILED})
    return [
        truth for truth in confusion if truth in given or (names_some and truth not in (HEALTHY, FAILED))
    ] + others


def _confusion(block: str, confusion: Mapping[str, Mapping[str, int]]) -> Listing:
    answers = _answers(confusion)
    counts = {truth: [each.get(answer, 0) for answer in answers] for truth, each in confusion.items()}
    rows = [[truth, *map(str, row)] for truth, row in counts.items()]
    shades = [[0.0, *(count / sum(row) for count in row)] for row in counts.values()]
    return Listing(f"Confusion matrix of {block}", ["true fault \\ answer", *answers], rows, shades=shades)


def _limits(monitors: Mapping[str, Any]) -> Listing:
    rows = []
    for block, monitor in monitors.items():
        for name, each in monitor["groups"].items():
            values = (
                each["smallest_detected"],
                each["largest_missed"],
                each["delay"] and each["delay"]["max"],
            )
            if each["detection"]:
                rows.append(
                    [block, name, *(number(value) or "-" for value in values), _mean(each["location_delay"])]
                )
    header = [
        "monitor",
        "runs of",
        "smallest size detected",
        "largest size missed",
        "longest delay, s",
        "mean delay to locate, s",
    ]
    return Listing("Limits and delays", header, rows)


def _groups(tallies: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Each group of runs, and then all together."""
    return [*tallies["groups"].items(), *[("all", tallies["all"])] * (len(tallies["groups"]) > 1)]


def _redlines(redlines: Mapping[str, Any]) -> Listing:
    rows = [
        [
            name,
            group,
            f"{each['runs']:,}",
            _rate(each["tripped"]),
            _rate(each["no_fault"]),
            _mean(each["time"]),
            _mean(each["delay"]),
        ]
        for name, tallies in redlines.items()
        for group, each in _groups(tallies)
    ]
    header = [
        "redline",
        "runs of",
        "number",
        "tripped, %",
        "with no fault, %",
        "mean time, s",
        "mean delay, s",
    ]
    note = (
        "With no fault: it tripped before the fault began, or in a healthy run. Failed runs are not counted."
    )
    return Listing("Redlines, with 95 % intervals", header, rows, note)


def findings(summary: Mapping[str, Any]) -> Findings:
    monitors, partial = summary["monitors"], summary["status"] != "complete"
    count = f"{summary['done']:,} of {summary['runs']:,} runs made, {summary['failed']:,} failed"
    sentences = [f"{'Partial results: ' * partial}{count}, in {summary['seconds']:.1f} s"]
    sentences += ["The scenario names no alarm, so there are no rates of detection."] * (not monitors)
    sentences += [f"{summary['warned']:,} of the runs gave a warning."] * bool(summary["warned"])
    compared = _rows([(block, monitor["all"]) for block, monitor in monitors.items() if len(monitors) > 1])
    listings = [Listing("The monitors compared", ["monitor", "runs", *_RATES], compared)]
    for index, (block, monitor) in enumerate(monitors.items()):
        title = f"Monitor {block}, with 95 % intervals"
        listings.append(
            Listing(title, ["runs of", "number", *_RATES], _rows(_groups(monitor)), _MEANINGS * (not index))
        )
    listings.append(_redlines(summary.get("redlines", {})))
    errors = [f"run {each['run']} failed: {each['cause']}" for each in summary["failures"]]
    errors += ["the other failures are in runs.parquet"] * (summary["failed"] > len(errors))
    details = [
        *(_confusion(block, monitor["confusion"]) for block, monitor in monitors.items()),
        _limits(monitors),
        Listing(
            "Values at the end of a run", ["signal", "unit", "mean", "lowest", "highest"], _kept_rows(summary)
        ),
    ]
    warnings = [f"first in run {each['run']}: {each['text']}" for each in summary["warnings"]]
    return Findings(sentences, listings, warnings, errors, details, bad=partial)
