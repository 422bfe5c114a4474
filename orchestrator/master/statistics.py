"""What the loop has counted and measured so far, for a run's summary and report."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coldflow.components.signals.ticks import NEVER, PER_SECOND
from coldflow.orchestrator.master.assembly import Assembly
from coldflow.orchestrator.master.injection import InjectedFault
from coldflow.orchestrator.master.plan import ExpectedRange
from coldflow.orchestrator.master.redlines import Redline


class Extremes(NamedTuple):
    """A signal over the `instants` of an expectation's span. At `held_at` it was not a new reading."""

    instants: int
    lowest: float
    lowest_at: float
    highest: float
    highest_at: float
    held_at: float | None


def _seconds(time: int) -> float | None:
    return None if time > NEVER // 2 else int(time) / PER_SECOND


class Statistics:
    """Times are seconds."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._tables, self._plan = assembly, assembly.tables, assembly.plan

    def steps(self) -> dict[str, int]:
        """The master's `steps` and `rejected_steps`, and `fmu_steps`, with repeated ones."""
        fields = {"steps": "steps", "rejected_steps": "rejected", "fmu_steps": "fmu_steps"}
        return {name: int(self._tables.clock[field]) for name, field in fields.items()}

    def step_sizes(self) -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
        """The start of equal parts of an adaptive run, and the `longest` and `shortest` step in each."""
        sizes, timing = self._tables["step_sizes"], self._plan.timing
        parts = np.flatnonzero(sizes["longest"])
        times = (timing.start + parts / len(sizes) * (timing.stop - timing.start)) / PER_SECOND
        return times, {name: sizes[name][parts] / PER_SECOND for name in ("longest", "shortest")}

    def fault_spans(self) -> dict[InjectedFault, tuple[float | None, float | None]]:
        """When each fault first acted, and when it was due to stop, or its condition last let go."""
        spans = {}
        for channel, row in zip(self._assembly.channels, self._tables["faults"], strict=True):
            onset, end = int(row["first_onset"]), int(row["end"])
            if onset != NEVER:
                end = min(end, onset + int(row["duration"]) if channel.spec.latch else int(row["idle_since"]))
            spans[channel] = _seconds(onset), _seconds(end)
        return spans

    def extremes(self) -> list[tuple[ExpectedRange, Extremes]]:
        """For each signal that has an expectation."""
        found = [
            Extremes(
                int(row["count"]),
                float(row["lowest"]),
                row["lowest_at"] / PER_SECOND,
                float(row["highest"]),
                row["highest_at"] / PER_SECOND,
                _seconds(row["held_at"]),
            )
            for row in self._tables["extremes"]
        ]
        return list(zip(self._plan.expected_ranges, found, strict=True))

    def redline_ranges(self, name: str) -> list[tuple[Redline, float, float]]:
        """The lowest and highest value of each signal of a redline, if it has been armed, up to any trip."""
        return [
            (line, float(row["lowest"]), float(row["highest"]))
            for line, row in zip(self._assembly.redlines, self._tables["redlines"], strict=True)
            if line.name == name and row["lowest"] <= row["highest"]
        ]

    def warnings(self) -> list[str]:
        """On signals that grow, faults that were stepped over, and steps over the tolerance."""
        tables, assembly = self._tables, self._assembly
        found = [
            f"{assembly.slots.pins()[slot].name} grows exponentially; unless the system is unstable, the step is too long"
            for slot in tables["feedback"]["slot"][tables["feedback"]["growing"] != 0][:3]
        ]
        found += [
            f"the fault '{channel.name}' never acted on {channel.pin.name}: no step of that block began in its span"
            for channel, row in zip(assembly.channels, tables["faults"], strict=True)
            if row["first_onset"] == NEVER and not channel.tests and row["end"] <= tables.clock["now"]
        ]
        if count := tables.clock["over_tolerance"]:
            why = "were at min_step" if self._plan.rollback else "could not be taken again"
            found.append(f"{count} step(s) erred by more than the tolerance, but {why}")
        return found
