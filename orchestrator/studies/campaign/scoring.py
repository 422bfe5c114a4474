"""Judges one run: which faults were there, and what each monitor made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from coldflow.components.core import units
from coldflow.orchestrator.inference.commands import aborts
from coldflow.orchestrator.results.signals import schema
from coldflow.orchestrator.running import run_to_stop
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.scenario.schema import REDLINES
from coldflow.orchestrator.studies.campaign.draws import Design, Draw
from coldflow.orchestrator.studies.workers.jobs import Outcome

HEALTHY = "healthy"
_RUN_COLUMNS: dict[str, type] = {
    "run": int,
    "seed": int,
    "case": str,
    "status": str,
    "failure": str,
    "passed": bool,
    "warnings": str,
    "truth": str,
    "onset": float,
    "size": float,
    "size_unit": str,
}
_MONITOR_COLUMNS: dict[str, type] = {
    "false_alarm": bool,
    "detected": bool,
    "delay": float,
    "named": str,
    "located": bool,
    "location_delay": float,
}
_REDLINE_COLUMNS: dict[str, type] = {"tripped": bool, "time": float, "cause": str, "delay": float}
_ARROW = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}


@dataclass(frozen=True)
class Observation:
    """What a worker sends back of a run."""

    summary: dict[str, Any]
    passed: bool
    finals: dict[str, float]
    signals: Any


def observe(scenario: Scenario, kept: Sequence[str], with_signals: bool) -> Observation:
    """Make a run, and keep its alarms, redlines and faults, and the last values of `kept`."""
    result = run_to_stop(scenario)
    summary = {
        key: result.summary[key] for key in ("seed", "start", "alarms", "redlines", "faults", "warnings")
    }
    table = pa.Table.from_batches(result.batches(), schema(result.summary))
    finals = {name: table[name][-1].as_py() for name in kept if name in table.column_names}
    return Observation(summary, result.passed, finals, table if with_signals else None)


def _joined(names: Sequence[str]) -> str:
    return "+".join(sorted(set(names)))


def judge(alarms: Sequence[Mapping[str, Any]], truth: Sequence[str], onset: float | None) -> dict[str, Any]:
    """The columns of one monitor, from its alarms in time order."""
    if onset is None:
        return {
            "false_alarm": bool(alarms),
            "named": _joined([a["fault"] for a in alarms if a["fault"]]) or None,
        }
    timely = [alarm for alarm in alarms if alarm["time"] >= onset]
    first_named = {alarm["fault"]: alarm["time"] for alarm in reversed(timely) if alarm["fault"]}
    located = bool(truth) and set(first_named) == set(truth)
    return {
        "false_alarm": len(timely) < len(alarms),
        "detected": bool(timely),
        "delay": round(timely[0]["time"] - onset, 9) if timely else None,
        "named": _joined(list(first_named)) or None,
        "located": located,
        "location_delay": round(max(first_named.values()) - onset, 9) if located else None,
    }


def _size(value: Any) -> dict[str, Any]:
    parts = units.split_quantity(value) if isinstance(value, str) else None if value is None else (value, "")
    return {"size": float(parts[0]), "size_unit": parts[1] or None} if parts else {}


class Scorer:
    """Makes the rows of a campaign. `monitors` says, for each block with alarms, whether it names faults."""

    def __init__(self, design: Design, kept: Sequence[str], redlines: Sequence[str] = ()) -> None:
        self._design, self.redlines = design, redlines
        self._aborts = aborts(design.scenario.spec)
        alarms = design.scenario.spec.alarms.values()
        self._nameable = {alarm.fault for alarm in alarms}
        self.monitors: dict[str, bool] = {}
        for alarm in alarms:
            block = alarm.signal.strip().partition(".")[0]
            self.monitors[block] = self.monitors.get(block, False) or alarm.fault is not None
        columns = design.columns | _RUN_COLUMNS
        columns = {name: columns[name] for name in (*_RUN_COLUMNS, *design.columns)}
        for block in self.monitors:
            columns |= {f"{block}:{name}": kind for name, kind in _MONITOR_COLUMNS.items()}
        for name in redlines:
            columns |= {f"{REDLINES}.{name}:{key}": kind for key, kind in _REDLINE_COLUMNS.items()}
        columns |= dict.fromkeys(kept, float)
        self.schema = pa.schema([(name, _ARROW[kind]) for name, kind in columns.items()])

    def _true_faults(self, draw: Draw, summary: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
        """The faults to be found, earliest first, each with the name that a monitor should give it."""
        chosen, told = self._design.keys.faults, self._design.cases[draw.case].truth
        found = [
            fault
            for fault in summary["faults"]
            if fault["start"] is not None
            and (
                fault["start"] > summary["start"] and fault["name"] not in self._aborts
                if chosen is None
                else fault["name"] in chosen
            )
        ]
        if told is not None:
            whole_run = {"start": summary["start"], "end": None, "value": None}
            found = found or [whole_run]
            return [(_joined(told), fault) for fault in sorted(found, key=lambda f: f["start"]) if told]
        return [(self._label(fault), fault) for fault in sorted(found, key=lambda f: f["start"])]

    def _label(self, fault: Mapping[str, Any]) -> str:
        names = (fault["name"], *(signal.partition(".")[2] for signal in fault["on"]))
        return str(next((name for name in names if name in self._nameable), fault["name"]))

    def row(self, draw: Draw, outcome: Outcome[Observation]) -> dict[str, Any]:
        """A run's row. Columns that it leaves out are null."""
        row = {"run": draw.run, "seed": draw.overrides["seed"], "case": draw.case} | draw.cells
        if outcome.value is None:
            return row | {"status": "failed", "failure": outcome.failure}
        summary = outcome.value.summary
        faults = self._true_faults(draw, summary)
        truth = self._design.cases[draw.case].truth or [label for label, _ in faults]
        onset = faults[0][1]["start"] if faults else None
        row |= {"status": "complete", "passed": outcome.value.passed, "truth": _joined(truth) or HEALTHY}
        row |= {"warnings": "\n".join(summary["warnings"]) or None, "onset": onset}
        row |= _size(faults[0][1]["value"]) if faults else {}
        for block in self.monitors:
            alarms = [alarm for alarm in summary["alarms"] if alarm["block"] == block]
            row |= {f"{block}:{name}": value for name, value in judge(alarms, truth, onset).items()}
        for redline in (each for each in summary["redlines"] if each["name"] in self.redlines):
            timely = redline["tripped"] and onset is not None and redline["time"] >= onset
            cells = redline | {"delay": round(redline["time"] - onset, 9) if timely else None}
            row |= {f"{REDLINES}.{redline['name']}:{key}": cells[key] for key in _REDLINE_COLUMNS}
        return row | outcome.value.finals

    def labelled(self, draw: Draw, seen: Observation) -> Any:
        """A run's signals, with its number and the faults present at each instant."""
        faults, times = self._true_faults(draw, seen.summary), seen.signals["time"].to_numpy()
        spans = [(label, f["start"], np.inf if f["end"] is None else f["end"]) for label, f in faults]
        edges = sorted({-np.inf, *(edge for _, *span in spans for edge in span)})
        labels = [_joined([name for name, a, b in spans if a <= edge < b]) or HEALTHY for edge in edges]
        column = pa.array(labels).take(np.searchsorted(edges, times, side="right") - 1)
        return seen.signals.add_column(0, "run", pa.repeat(draw.run, len(times))).append_column(
            "label", column
        )
