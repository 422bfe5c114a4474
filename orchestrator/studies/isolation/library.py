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
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import FaultCase, Simulator


@dataclass(frozen=True, eq=False)
class LibraryRun:
    """One run of a candidate. `trips` is when each test tripped, and `detected` when a used one first did."""

    point: Array
    simulated: Array
    trips: Array
    detected: float


def nearest_share(low: Array, high: Array) -> float:
    """The share of the way from the residuals `low` to `high` at which their sum of squares is least."""
    change = high - low
    length = np.nansum(change**2)
    return float(np.clip(-np.nansum(low * change) / length, 0.0, 1.0)) if length else 0.0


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

    def neighbours(self, name: str) -> list[tuple[LibraryRun, LibraryRun]]:
        """A candidate's runs in pairs of one onset and adjacent sizes. A lone run is paired with itself."""
        found: list[tuple[LibraryRun, LibraryRun]] = []
        for onset in dict.fromkeys(each.point[1] for each in self.runs[name]):
            runs = [each for each in self.runs[name] if each.point[1] == onset]
            found += itertools.pairwise(runs) if len(runs) > 1 else [(runs[0], runs[0])]
        return found

    def nearest(self, name: str, readings: Readings) -> tuple[float, Array]:
        """The least cost of a candidate, and its point, if its runs were linear between the sizes simulated."""
        found = []
        for low, high in self.neighbours(name):
            share = nearest_share(readings.residuals(low.simulated), readings.residuals(high.simulated))
            cost = readings.cost(low.simulated + share * (high.simulated - low.simulated))
            found.append((cost, low.point + share * (high.point - low.point)))
        return min(found, key=lambda pair: pair[0])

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
