"""Simulates the library at a few sizes and onsets, and reads the D-matrix off those runs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.dmatrix import DMatrix
from coldflow.orchestrator.studies.isolation.margins import SIDES
from coldflow.orchestrator.studies.isolation.model import Hypothesis
from coldflow.orchestrator.studies.isolation.simulator import FaultCase, Simulator


@dataclass(frozen=True, eq=False)
class LibraryRun:
    """One run of a candidate. `trips` is when each test tripped, and `detected` when a used one first did."""

    point: Array
    simulated: Array
    trips: Array
    detected: float


class Library:
    """`runs` holds each candidate's runs, over the first `rows` times and at the onsets given for it.

    `used` marks the sensors that are there to detect with. The others are further ones.
    """

    def __init__(
        self,
        simulator: Simulator,
        used: NDArray[np.bool_],
        rows: int,
        onsets: Callable[[Hypothesis], Sequence[float]],
    ) -> None:
        self.model, self.used = simulator.model, used
        self.tests = [test for sensor in self.model.sensors for test in sensor.tests]
        self.used_tests = np.repeat(used, len(SIDES))
        cases = [
            FaultCase(hypothesis, size, onset, rows)
            for hypothesis in self.model.hypotheses
            for size, onset in itertools.product(
                np.unique(np.linspace(*hypothesis.sizes, self.model.keys.sizes)),
                np.unique(onsets(hypothesis)),
            )
        ]
        self.runs: dict[str, list[LibraryRun]] = {hypothesis.name: [] for hypothesis in self.model.hypotheses}
        for case, simulated in zip(cases, simulator.simulate(cases), strict=True):
            if simulated is not None:
                trips, point = simulator.trips(simulated), np.array([case.size, case.onset])
                run = LibraryRun(point, simulated, trips, float(trips[self.used_tests].min()))
                self.runs[case.hypothesis.name].append(run)

    def detected(self, name: str) -> list[LibraryRun]:
        """The runs of a candidate that trip a used test."""
        return [each for each in self.runs[name] if np.isfinite(each.detected)]

    def shares(self) -> Array:
        """For each candidate and test, the share of detected runs in which it trips within the window.

        Where no run is detected, it is the share of all runs in which the test ever trips.
        """
        found = np.zeros((len(self.runs), len(self.tests)))
        for row, name in zip(found, self.runs, strict=True):
            if counted := self.detected(name) or self.runs[name]:
                tripped = [
                    np.isfinite(each.trips) & (each.trips <= each.detected + self.model.window)
                    for each in counted
                ]
                row[:] = np.mean(tripped, axis=0)
        return found

    def matrix(self) -> DMatrix:
        """A test belongs to a candidate if at least half of its runs trip it; or else its most usual ones do."""
        shares = self.shares()
        most = shares[:, self.used_tests].max(axis=1, keepdims=True)
        needed = np.where((most > 0) & (most < 0.5), most, 0.5)
        return DMatrix(list(self.runs), self.tests, shares >= needed)

    def conflicts(self, tripped: NDArray[np.bool_]) -> dict[str, int]:
        """For each candidate that has runs: tests that tripped though it never trips them, or the reverse."""
        found = {}
        for name, runs in self.runs.items():
            if runs:
                trips = np.isfinite([each.trips for each in runs])
                wrong = np.where(tripped, ~trips.any(axis=0), trips.all(axis=0))
                found[name] = int(wrong[self.used_tests].sum())
        return found
