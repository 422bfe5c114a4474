"""Gives the sensors' values under any candidate, and simulates only what the healthy run does not share."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.studies.isolation.legs import Covered, Leg, Restart
from coldflow.orchestrator.studies.isolation.margins import Array, outside_bands, trip_times
from coldflow.orchestrator.studies.isolation.model import Model, Suspect
from coldflow.orchestrator.studies.pool import Pool
from coldflow.orchestrator.studies.trials import RUNNER

_CHECKPOINTS = 64


class Guess(NamedTuple):
    """A candidate at one size and onset, wanted for the first `rows` times."""

    suspect: Suspect
    size: float
    onset: float
    rows: int


class Simulator:
    """`nominal` is the healthy run at `times`, with a column for each of the model's sensors."""

    def __init__(self, model: Model, pool: Pool[Any], times: Array, tick: Callable[[], object]) -> None:
        self.model, self.times, self._pool, self._tick = model, times, pool, tick
        self.failures: Counter[str] = Counter()
        self.first_failure: dict[str, str] = {}
        self.runs, self.simulated_seconds = 0, 0.0
        first = min(suspect.onsets[0] for suspect in model.suspects)
        last = min(max(suspect.onsets[1] for suspect in model.suspects), float(times[-1]))
        saves = tuple(
            time for time in np.unique(np.linspace(first, last, _CHECKPOINTS)) if time > model.start
        )
        healthy = self.run_healthy(times, saves)
        self.nominal, self.restarts = healthy.values, healthy.restarts
        self.slack: Array = np.zeros_like(self.nominal)
        """By how much the bands are widened, where the model is known to err."""

    def run_healthy(self, times: Array, saves: tuple[float, ...] = ()) -> Covered:
        """The run with no fault, which must not fail."""
        (outcome,) = self._pool.map([{RUNNER: Leg(times, saves=saves)}])
        if outcome.value is None:
            raise InputError(f"{self.model.given.place(())}: the run fails with no fault: {outcome.failure}")
        self.runs += 1
        self.simulated_seconds += float(times[-1]) - self.model.start
        covered: Covered = outcome.value
        return covered

    def rows_until(self, time: float) -> int:
        """How many of the times lie at or before `time`."""
        return int(np.searchsorted(self.times, time, "right"))

    def trips(self, values: Array, widened: bool = True) -> Array:
        """When each test trips on `values`, against the healthy run."""
        rows = len(values)
        beyond = outside_bands(self.model.sensors, values, self.nominal[:rows], widened * self.slack[:rows])
        return trip_times(self.model.keys.persistence, self.times, values, beyond)

    def _restart(self, guess: Guess) -> Restart | None:
        if guess.suspect.spec.kind == "delay":  # what it keeps of the past depends on its size
            return None
        latest = min(guess.onset, self.times[guess.rows - 1])
        return next((each for each in reversed(self.restarts) if each.time <= latest), None)

    def simulate(self, guesses: Sequence[Guess]) -> list[Array | None]:
        """The values for each guess, or None where its run failed."""
        legs = []
        for guess in guesses:
            restart = self._restart(guess)
            shared = self.rows_until(restart.row[0]) if restart else 0
            legs.append(Leg(self.times[shared : guess.rows], restart))
            self.simulated_seconds += legs[-1].times[-1] - (restart.time if restart else self.model.start)
        trials = [
            guess.suspect.overrides(guess.size, guess.onset) | {RUNNER: leg}
            for guess, leg in zip(guesses, legs, strict=True)
        ]
        found: list[Array | None] = []
        for guess, leg, outcome in zip(guesses, legs, self._pool.map(trials), strict=True):
            self.runs += 1
            self._tick()
            if outcome.value is None:
                self.failures[guess.suspect.name] += 1
                self.first_failure.setdefault(guess.suspect.name, str(outcome.failure))
                found.append(None)
            else:
                found.append(
                    np.concatenate([self.nominal[: guess.rows - len(leg.times)], outcome.value.values])
                )
        return found
