"""Simulates the library at a few sizes and onsets, and reads the D-matrix off those runs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.studies.isolation.dmatrix import DMatrix
from coldflow.orchestrator.studies.isolation.margins import SIDES, Array
from coldflow.orchestrator.studies.isolation.model import Suspect
from coldflow.orchestrator.studies.isolation.simulator import Guess, Simulator


@dataclass(frozen=True, eq=False)
class Sample:
    """One run of a candidate. `trips` is when each test tripped, and `detected` when a used one first did."""

    point: Array
    simulated: Array
    trips: Array
    detected: float


class Library:
    """`samples` holds each candidate's runs, over the first `rows` times and at the onsets given for it.

    `used` marks the sensors that are there to detect with. The others are further ones.
    """

    def __init__(
        self,
        simulator: Simulator,
        used: NDArray[np.bool_],
        rows: int,
        onsets: Callable[[Suspect], Sequence[float]],
    ) -> None:
        self.model, self.used = simulator.model, used
        self.tests = [test for sensor in self.model.sensors for test in sensor.tests]
        self.used_tests = np.repeat(used, len(SIDES))
        guesses = [
            Guess(suspect, size, onset, rows)
            for suspect in self.model.suspects
            for size, onset in itertools.product(
                np.unique(np.linspace(*suspect.sizes, self.model.keys.sizes)), np.unique(onsets(suspect))
            )
        ]
        self.samples: dict[str, list[Sample]] = {suspect.name: [] for suspect in self.model.suspects}
        for guess, simulated in zip(guesses, simulator.simulate(guesses), strict=True):
            if simulated is not None:
                trips, point = simulator.trips(simulated), np.array([guess.size, guess.onset])
                sample = Sample(point, simulated, trips, float(trips[self.used_tests].min()))
                self.samples[guess.suspect.name].append(sample)

    def detected(self, name: str) -> list[Sample]:
        """The runs of a candidate that trip a used test."""
        return [each for each in self.samples[name] if np.isfinite(each.detected)]

    def shares(self) -> Array:
        """For each candidate and test, the share of detected runs in which it trips within the window.

        Where no run is detected, it is the share of all runs in which the test ever trips.
        """
        found = np.zeros((len(self.samples), len(self.tests)))
        for row, name in zip(found, self.samples, strict=True):
            if counted := self.detected(name) or self.samples[name]:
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
        return DMatrix(list(self.samples), self.tests, shares >= needed)

    def conflicts(self, tripped: NDArray[np.bool_]) -> dict[str, int]:
        """For each candidate that has runs: tests that tripped though it never trips them, or the reverse."""
        found = {}
        for name, samples in self.samples.items():
            if samples:
                trips = np.isfinite([each.trips for each in samples])
                wrong = np.where(tripped, ~trips.any(axis=0), trips.all(axis=0))
                found[name] = int(wrong[self.used_tests].sum())
        return found
