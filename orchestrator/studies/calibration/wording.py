"""A calibration's or a forecast's summary as sentences and tables, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[list[str]]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"


def _with_interval(value: float, interval: Sequence[float]) -> list[str]:
    """With enough digits to tell the interval's ends apart."""
    width = interval[1] - interval[0]
    digits = min(max(math.ceil(math.log10(abs(value) / width)) + 2, 3), 10) if value and width > 0 else 4
    return [f"{value:.{digits}g}", f"{interval[0]:.{digits}g} to {interval[1]:.{digits}g}"]


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _misfit(log: dict[str, Any], key: str) -> str:
    return "" if key not in log else "failed" if log[key] is None else _number(log[key]["misfit"])


def verdict(summary: dict[str, Any]) -> str:
    count = len(summary["parameters"])
    left_out = summary["left_out_misfit"]
    return (
        f"{count} parameter{'s' * (count > 1)} fitted to {summary['samples']:,} samples: the rms error is "
        f"{summary['misfit']:.3g} times the noise{f', and {left_out:.3g} on logs left out' if left_out else ''}. "
        f"{summary['runs']:,} runs, of which {summary['failed']:,} failed, took {summary['seconds']:.1f} s."
    )


def cautions(summary: dict[str, Any]) -> list[str]:
    return [
        *summary["warnings"],
        *(f"{each['runs']} run(s) failed: {each['cause']}" for each in summary["failures"]),
    ]


def _forecast(summary: dict[str, Any], level: str) -> Listing:
    rows = []
    for name, each in summary["forecast"].items():
        rest = each["rest"]
        score = [_number(rest["rms"]), f"{100 * rest['in_band']:.0f} %"] if rest else ["", ""]
        rows.append([name, *_with_interval(each["end"], each["end_interval"]), _unit(each["unit"]), *score])
    header = [
        "signal",
        f"at {summary['to']:g} s",
        f"{level} band",
        "unit",
        "rms error on the rest",
        "readings in band",
    ]
    width = len(header) if any(row[-1] for row in rows) else -2
    return Listing(f"Forecast from {summary['from']:g} s", header[:width], [row[:width] for row in rows])


def listings(summary: dict[str, Any]) -> list[Listing]:
    """The main tables, without those that would be empty."""
    level = f"{100 * summary['level']:g} %"
    parameters = [
        [name, f"{each['start']:.6g}", *_with_interval(each["value"], each["interval"]), _unit(each["unit"])]
        for name, each in summary["parameters"].items()
    ]
    logs = [
        [
            name,
            log["role"],
            str(len(log["signals"])),
            *(_misfit(log, key) for key in ("before", "after", "left_out")),
        ]
        for name, log in summary["logs"].items()
    ]
    forms = [
        [each["form"], _number(each["probability"]), str(len(each["parameters"]))]
        + [_number(each["misfit"]), _number(each["left_out_misfit"])]
        for each in summary["forms"]
    ]
    width = None if any(row[-1] for row in logs) else -1
    found = [
        *([_forecast(summary, level)] if "forecast" in summary else []),
        Listing(
            "Model forms, with rms error over noise",
            ["form", "probability", "parameters", "fitted", "left out"][:width],
            [row[:width] for row in forms],
        ),
        Listing(
            "Parameters",
            ["name", "start", "fitted", f"{level} interval ({summary['intervals']})", "unit"],
            parameters,
        ),
        Listing(
            "Logs, with rms error over noise",
            ["log", "role", "signals", "before", "after", "left out"][:width],
            [row[:width] for row in logs],
        ),
    ]
    return [listing for listing in found if listing.rows]


def details(summary: dict[str, Any]) -> list[Listing]:
    """The tables that only the report has room for."""
    signals = [
        [name, signal, str(each["samples"]), f"{each['noise']:.3g} ({each['noise_is']})"]
        + [
            _number(log[key]["rms"][signal]) if log.get(key) else ""
            for key in ("before", "after", "left_out")
        ]
        + [_unit(each["unit"])]
        for name, log in summary["logs"].items()
        for signal, each in log["signals"].items()
    ]
    stages = [[each["stage"], f"{each['cost']:.6g}"] for each in summary["stages"]]
    return [
        Listing(
            "Rms errors",
            ["log", "signal", "samples", "noise", "before", "after", "left out", "unit"],
            signals,
        ),
        Listing("Cost after each stage", ["stage", "cost"], stages),
    ]
