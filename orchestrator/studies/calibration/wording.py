"""A fit's summary as sentences and tables, for the terminal and the report alike."""

from typing import Any

from coldflow.orchestrator.inference.measurements import difference_label
from coldflow.orchestrator.results.display import Display
from coldflow.orchestrator.studies.findings import Findings, Listing, number, percent, with_intervals


def _misfit(log: dict[str, Any], key: str) -> str:
    return "" if key not in log else "failed" if log[key] is None else number(log[key]["misfit"])


def _fit_sentence(summary: dict[str, Any]) -> str:
    count = len(summary["parameters"])
    left_out = summary["left_out_misfit"]
    return (
        f"{count} parameter{'s' * (count > 1)} fitted to {summary['samples']:,} samples: the rms error is "
        f"{summary['misfit']:.3g} times the noise{f', and {left_out:.3g} on logs left out' if left_out else ''}. "
        f"{summary['runs']:,} runs, of which {summary['failed']:,} failed, took {summary['seconds']:.1f} s."
    )


def _listings(summary: dict[str, Any]) -> list[Listing]:
    """The main tables."""
    level = percent(summary["level"])
    parameters = []
    for name, each in summary["parameters"].items():
        shown = Display.of(summary, name, each["unit"])
        fitted = with_intervals(shown, each["value"], each["interval"], each.get("between_runs"))
        fitted[1] += "" if each["interval_is_reliable"] else " (unreliable)"
        parameters.append([name, number(shown(each["start"]), 6), *fitted, shown.label])
    logs = [
        [name, log["role"], str(len(log["signals"]))]
        + [_misfit(log, key) for key in ("before", "after", "left_out")]
        for name, log in summary["logs"].items()
    ]
    forms = [
        [each["form"], number(each["probability"]), str(len(each["parameters"]))]
        + [number(each["misfit"]), number(each["left_out_misfit"])]
        for each in summary["forms"]
    ]
    interval = f"{level} interval ({summary['intervals']})"
    return [
        Listing(
            "Model forms, with rms error over noise",
            ["form", "probability", "parameters", "fitted", "left out"],
            forms,
        ),
        Listing(
            "Parameters", ["name", "start", "fitted", interval, f"in {level} of runs", "unit"], parameters
        ),
        Listing(
            "Logs, with rms error over noise",
            ["log", "role", "signals", "before", "after", "left out"],
            logs,
        ),
    ]


def _details(summary: dict[str, Any]) -> list[Listing]:
    """The tables that only the report has room for."""
    described = [log["signals"] for log in summary["logs"].values()] + [summary.get("forecast", {})]
    shown = {
        name: Display.of(summary, name, each["unit"]) for some in described for name, each in some.items()
    }

    def size(signal: str, difference: float) -> str:
        return number(shown[signal].scale * difference)

    signals = [
        [name, signal, str(each["samples"]), f"{size(signal, each['noise'])} ({each['noise_is']})"]
        + [
            size(signal, log[key]["rms"][signal]) if log.get(key) else ""
            for key in ("before", "after", "left_out")
        ]
        + [difference_label(shown[signal])]
        for name, log in summary["logs"].items()
        for signal, each in log["signals"].items()
    ]
    stages = [[each["stage"], number(each["cost"], 6)] for each in summary["stages"]]
    errors = [
        [
            signal,
            str(each["runs"]),
            percent(each["timing"]),
            size(signal, each["level"]),
            difference_label(shown[signal]),
        ]
        for signal, each in summary["model_error"].items()
        if signal in shown
    ]
    return [
        Listing(
            "The model's error, as standard deviations",
            [
                "signal",
                "runs",
                "in timing, of the time since the start",
                "in level, with the noise",
                "unit",
            ],
            errors,
        ),
        Listing(
            "Rms errors",
            ["log", "signal", "samples", "noise", "before", "after", "left out", "unit"],
            signals,
        ),
        Listing("Cost after each stage", ["stage", "cost"], stages),
    ]


def findings(summary: dict[str, Any]) -> Findings:
    sentences = [_fit_sentence(summary)]
    if len(summary["forms"]) > 1:
        best = summary["forms"][0]
        sentences.insert(
            0, f"The likeliest form is '{best['form']}', with a probability of {best['probability']:.3g}."
        )
    failures = [f"{each['runs']} run(s) failed: {each['cause']}" for each in summary["failures"]]
    listings, details = (
        [each.trimmed() for each in some] for some in (_listings(summary), _details(summary))
    )
    causes = [f"Likely cause: {text}." for text in summary["likely_causes"]]
    if summary["passed"]:
        return Findings([*sentences, *causes], listings, summary["warnings"] + failures, details=details)
    first, *others = causes or [
        "No unit or time offset explains it, so check which column is which, the commands, the bounds and the model."
    ]
    sentences = [f"The fit failed. {first}", *others, *sentences]
    return Findings(sentences, listings, summary["warnings"] + failures, [summary["failure"]], details)
