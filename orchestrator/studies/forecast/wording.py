"""A forecast's summary as sentences and tables."""

import math
from dataclasses import replace
from typing import Any

from coldflow.orchestrator.inference.measurements import difference_label
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.studies.calibration import wording as calibration
from coldflow.orchestrator.studies.findings import (
    Findings,
    Listing,
    digits_for,
    number,
    percent,
    with_intervals,
)
from coldflow.orchestrator.studies.forecast.bands import held

_MOST_HEADLINES = 4


def _when(crossing: dict[str, Any], end: float) -> list[str]:
    """The likeliest time, and the band's span of times."""
    earliest, latest = crossing["interval"]
    if earliest is None:
        return [f"not by {end:g} s", ""]
    digits = digits_for(earliest, [earliest, end if latest is None else latest])
    first, likeliest, last = (number(each, digits) for each in (earliest, crossing["time"], latest))
    span = f"{first} to {last} s" if last else f"from {first} s on, or not by {end:g} s"
    return [f"{likeliest} s" if likeliest else f"not by {end:g} s", span]


def _outlook(summary: dict[str, Any], name: str, crossing: dict[str, Any] | None) -> str:
    """When a signal passes a limit, or else where it ends and how soon it gets there."""
    each, end = summary["forecast"][name], summary["to"]
    shown = Display.of(summary, name, each["unit"])
    unit = f" {shown.label}".rstrip()
    band = f"{percent(summary['level'])} band{'' if each['end_readings'] else ' of the parameters alone'}"
    if not (crossing and crossing["is_limit"]):
        value, span = with_intervals(shown, each["end"], each["end_readings"] or each["end_interval"])
        ending = f"At {end:g} s, {name} should be {value}{unit} ({band}: {span}{unit})."
        return ending + (
            " It is half way there at {} ({}).".format(*_when(crossing, end)) if crossing else ""
        )
    limit, (time, span) = number(shown(crossing["value"]), 6) + unit, _when(crossing, end)
    passes, side = ("rise", "below") if crossing["rising"] else ("fall", "above")
    if crossing["time"] is not None:
        return f"{name} should {passes} through {limit} at {time} ({band}: {span})."
    earliest = crossing["interval"][0]
    edge = (
        f"and so does its {band}" if earliest is None else f"but its {band} reaches that at {earliest:.4g} s"
    )
    return f"{name} should stay {side} {limit} until {end:g} s, {edge}."


def _ranked(summary: dict[str, Any]) -> list[tuple[str, dict[str, Any] | None]]:
    """Limits first, the soonest passed first; then signals that the log lacks; then the slowest to change."""
    logged = {signal for log in summary["logs"].values() for signal in log["signals"]}

    def rank(name: str, crossing: dict[str, Any] | None) -> tuple[float, ...]:
        if crossing and crossing["is_limit"]:
            return 0, *(
                math.inf if time is None else time for time in (crossing["time"], crossing["interval"][0])
            )
        return 1 + (name in logged), not crossing, -crossing["time"] if crossing else 0.0

    every = ((name, one) for name, each in summary["forecast"].items() for one in each["crossings"] or [None])
    return sorted(every, key=lambda pair: rank(*pair))


def foremost(summary: dict[str, Any]) -> list[str]:
    """The signals, in the order of the headline."""
    return list(dict.fromkeys(name for name, _ in _ranked(summary)))


def _listings(summary: dict[str, Any], level: str) -> list[Listing]:
    ends, times, scores = [], [], []
    for name, each in summary["forecast"].items():
        shown = Display.of(summary, name, each["unit"])
        end = with_intervals(shown, each["end"], each["end_readings"], each["end_interval"])
        ends.append([name, *end, shown.label])
        for crossing in each["crossings"]:
            value = number(shown(crossing["value"]), 6 if crossing["is_limit"] else 4)
            kind = "limit" if crossing["is_limit"] else "half way"
            times.append([name, f"{value} {shown.label}".rstrip(), kind, *_when(crossing, summary["to"])])
        if rest := each["rest"]:
            sizes = (number(shown.scale * rest[key]) for key in ("rms", "width"))
            scores.append(
                [
                    name,
                    str(rest["samples"]),
                    f"{100 * rest['in_band']:.0f} %",
                    *sizes,
                    difference_label(shown),
                ]
            )
    return [
        Listing(
            f"Forecast from {summary['from']:g} s, with {level} bands",
            [
                "signal",
                f"at {summary['to']:g} s",
                "where it should read",
                "from the parameters alone",
                "unit",
            ],
            ends,
        ),
        Listing("When each passes a value", ["signal", "value", "which is", "likeliest", "band"], times),
        Listing(
            "Against the rest of the log",
            ["signal", "readings", "in the band", "rms error", "band's mean width", "unit"],
            scores,
        ),
    ]


def findings(summary: dict[str, Any]) -> Findings:
    """The outlook first, unless the fit that it rests on has failed."""
    fit = calibration.findings(summary)
    sentences = [_outlook(summary, *each) for each in _ranked(summary)[:_MOST_HEADLINES]]
    readings, share = held(summary["forecast"])
    if readings:
        sentences.append(f"The bands hold {100 * share:.0f} % of the log's {readings:,} later readings.")
    listings = [each.trimmed() for each in _listings(summary, percent(summary["level"]))]
    sentences = [*sentences, *fit.sentences] if summary["passed"] else [*fit.sentences, *sentences]
    return replace(fit, sentences=sentences, listings=[*listings, *fit.listings])
