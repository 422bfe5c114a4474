"""Sentences and tables about an isolation, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import Any

from coldflow.orchestrator.inference.matching import some
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.scenario.isolation_keys import HEALTHY, NONE_FITS
from coldflow.orchestrator.studies.findings import Findings, Listing, digits_for, percent
from coldflow.orchestrator.studies.isolation.advice import DISTINCT

_HEADER = ("candidate", "probability", "size (90 %)", "onset, s (90 %)", "misfit", "")
_SENSORS_ADVISED = 5


def _estimate(value: float | None, interval: Sequence[float] | None, unit: str | None = "") -> str:
    """A value and its interval, with the digits that the interval warrants."""
    if value is None or interval is None:
        return "-"
    low, high = interval
    if low == high:
        return f"{value:.6g} {unit}".strip()
    digits = max(digits_for(max(abs(low), abs(high)), interval), 4)
    return f"{f'{value:.{digits}g} {unit}'.strip()} ({low:.{digits}g} to {high:.{digits}g})"


def _answer(summary: dict[str, Any]) -> str:
    """The answer, or for a library alone how well it can be told apart."""
    if not summary["candidates"]:
        library = summary["library"]
        if summary["offered"]:
            alone, groups, undetected = (
                library["separability"][key] for key in ("separable", "groups", "undetected")
            )
            return (
                f"The sensors tell {len(alone)} of the {len(library['matrix']['faults'])} faults from all others. "
                f"{sum(map(len, groups))} fall into {len(groups)} group(s), and {len(undetected)} are not detected"
            )
        alone = sum(len(group) == 1 for group in library["groups"])
        return f"The margin tests alone isolate {alone} of the {len(library['matrix']['faults'])} candidates"
    best = summary["candidates"][0]
    if best["fault"] == HEALTHY:
        return "Healthy: no sensor left its margins"
    if best["fault"] == NONE_FITS:
        return "None of these fits: a sensor left its margins, and no candidate explains the log"
    if len(summary["group"]) > 1:
        return f"One of {', '.join(summary['group'])}: the sensors cannot tell these apart"
    size = "" if best["value"] is None else f" of {_estimate(best['value'], best['interval'], best['unit'])}"
    digits = max(digits_for(best["start"], best["start_interval"]), 6)
    return f"{best['fault']}{size}, from {best['start']:.{digits}g} s, with probability {best['probability']:.3g}"


def _detection(summary: dict[str, Any]) -> str:
    """When the monitor tripped, and what the D-matrix made of it."""
    found = summary["detection"]
    tests = list(found["tests"])
    more = f" and {len(tests) - 3} more" if len(tests) > 3 else ""
    left = ", ".join(found["narrowed"]) or "no candidate"
    return f"Detected at {found['time']:.9g} s by {', '.join(tests[:3])}{more}. The D-matrix leaves {left}."


def _schedule(summary: dict[str, Any]) -> list[str]:
    columns = list(dict.fromkeys(summary.get("commands", {}).values()))
    return (
        [f"The run starts at {summary['start']:.9g} s, and follows the log's {some(columns)}."]
        if columns
        else []
    )


def _best_sensor(library: dict[str, Any]) -> list[str]:
    """Of the one further sensor that helps most, if any does."""
    return [
        f"The further sensor that helps most reads {each['sensor']}: it separates {len(each['splits'])} "
        f"pair(s) of faults that look alike, and detects {len(each['detects'])} more."
        for each in library["separability"]["further_sensors"][:1]
    ]


def _separability(found: dict[str, Any]) -> list[Listing]:
    rows = [["look alike", ", ".join(group)] for group in found["groups"]]
    for label, key in (("each told apart", "separable"), ("not detected", "undetected")):
        rows += [[label, ", ".join(found[key])]] * bool(found[key])
    further = [
        [each["sensor"], str(len(each["splits"])), ", ".join(each["detects"])]
        for each in found["further_sensors"][:_SENSORS_ADVISED]
    ]
    return [
        Listing("What the sensors can tell apart", ["", "faults"], rows),
        Listing("Further sensors, the most helpful first", ["reads", "pairs separated", "detects"], further),
    ]


def _effort(summary: dict[str, Any]) -> str:
    """How many runs it took."""
    failed = f", of which {summary['failed_runs']} failed" if summary["failed_runs"] else ""
    length = f"as long as {summary['whole_runs']:.3g} whole ones"
    return f"{summary['runs']} run(s){failed}, {length}, in {summary['seconds']:.1f} s"


def _candidate_rows(summary: dict[str, Any]) -> list[list[str]]:
    """The rows under `_HEADER`. Of the many faults that components offer, only those that were fitted."""
    return [
        [
            each["fault"],
            f"{each['probability']:.3f}",
            _estimate(each["value"], each["interval"], each["unit"]),
            _estimate(each["start"], each["start_interval"]),
            "-" if each["misfit"] is None else f"{each['misfit']:.2f}",
            each["note"],
        ]
        for each in summary["candidates"]
        if each["misfit"] is not None or each["fault"] not in summary["offered"]
    ]


def _library_sentences(library: dict[str, Any]) -> list[str]:
    """The ambiguity groups, and the advice on each further sensor."""
    found = [
        f"Ambiguous to the margin tests: {', '.join(group)}" for group in library["groups"] if len(group) > 1
    ]
    if library["undetected"]:
        found.append(f"No test trips for: {', '.join(library['undetected'])}")
    for each in library["separations"]:
        sigmas = each["sigmas"]
        verdict = (
            "tells them apart" if sigmas is None or sigmas >= DISTINCT else "cannot tell them apart either"
        )
        gap = "cannot mimic each other" if sigmas is None else f"differ by {sigmas:,.1f} times the noise"
        found.append(f"{' and '.join(each['faults'])} {gap}, so a fit {verdict}")
    return found + [
        f"{each['sensor']} ({each['kind']}) {each['verdict']}" for each in library["further_sensors"]
    ]


def _widening(summary: dict[str, Any]) -> str:
    if healthy := summary["healthy_log"]:
        return f"The margins are widened by what the model misses of {healthy}."
    if share := summary["assumed_model_error"]:
        return f"The margins are widened for a model that errs by up to {percent(share)}, which is assumed."
    return ""


def _candidates(summary: dict[str, Any]) -> Listing:
    scale = "; a perfect model gives about 1."
    if widening := _widening(summary):
        scale = f" and the model's usual error; a good fit gives under 1. {widening}"
    note = (
        f"The misfit is the worst sensor's root-mean-square residual over its noise{scale} "
        "Probabilities compare the library's candidates with each other, and know of no other fault."
    )
    return Listing("Candidates", _HEADER, _candidate_rows(summary), note)


def findings(summary: dict[str, Any]) -> Findings:
    about_library, sensors = [], []
    library = summary["library"]
    if library and not summary["offered"]:  # their D-matrix is too large to read as a table
        matrix = library["reduced"]
        rows = [[name, *map(str, row)] for name, row in zip(matrix["faults"], matrix["entries"], strict=True)]
        title = "What the sensors can tell apart" + " in this log" * bool(summary["log"])
        about_library = [
            Listing("Reduced D-matrix", ["group", *matrix["tests"]], rows),
            Listing(title, [""], [[sentence] for sentence in _library_sentences(library)]),
        ]
    for name, each in summary.get("sensors", {}).items():
        sensors.append(
            [name, each["column"], str(each["samples"]), f"{each['noise']:.3g} {Display(each['unit']).label}"]
        )
    details = [Listing(f"Sensors in {summary['log']}", ["signal", "column", "samples", "noise"], sensors)]
    assumed = [_widening(summary)] * bool(summary["assumed_model_error"])
    closing = [*_schedule(summary), *assumed, _effort(summary)]
    if not summary["log"]:
        closing = _best_sensor(library) + closing
        if summary["offered"]:
            about_library = _separability(library["separability"])
    if not summary["detection"]:
        return Findings([_answer(summary), *closing], about_library, summary["warnings"], details=details)
    sentences = [_answer(summary), _detection(summary), *closing]
    return Findings(
        sentences, [_candidates(summary)], summary["warnings"], details=about_library + details, bad=True
    )
