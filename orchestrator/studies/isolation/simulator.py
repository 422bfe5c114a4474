"""Gives the sensors' values under any candidate, and simulates only what the healthy run does not share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.margins import outside_bands, trip_times
from coldflow.orchestrator.studies.isolation.model import Hypothesis, NominalModel
from coldflow.orchestrator.studies.isolation.segments import Restart, Segment, SegmentResult
from coldflow.orchestrator.studies.study import Study
from coldflow.orchestrator.studies.workers.jobs import Job

_CHECKPOINTS = 64


class FaultCase(NamedTuple):
    """A candidate at one size and onset, wanted for the first `rows` times."""

    hypothesis: Hypothesis
    size: float
    onset: float
    rows: int


class Simulator:
    """`nominal` is the healthy run at `times`, with a column for each of the model's sensors."""

    def __init__(self, model: NominalModel, study: Study, times: Array) -> None:
        self.model, self.times, self._study = model, times, study
        self.failures: dict[str, list[str]] = {}
        """The causes of each hypothesis's failed runs."""
        self.simulated_seconds = 0.0
        first = min(hypothesis.onsets[0] for hypothesis in model.hypotheses)
        last = min(max(hypothesis.onsets[1] for hypothesis in model.hypotheses), float(times[-1]))
        saves = tuple(
            time for time in np.unique(np.linspace(first, last, _CHECKPOINTS)) if time > model.start
        )
        healthy = self.run_healthy(times, saves)
        self.nominal, self.restarts = healthy.values, healthy.restarts
        self.slack: Array = np.zeros_like(self.nominal)
        """By how much the bands are widened, where the model is known to err."""

    def run_healthy(
        self, times: Array, saves: tuple[float, ...] = (), other: NominalModel | None = None
    ) -> SegmentResult:
        """The run with no fault, which must not fail. With `other`, it is on that model's schedule."""
        model, own = other or self.model, self.model.scenario.data
        changes = {key: value for key, value in model.scenario.data.items() if value != own.get(key)}
        (outcome,) = self._study.run([Job(changes, Segment(times, saves=saves))])
        if outcome.value is None:
            raise InputError(f"{self.model.given.place(())}: the run fails with no fault: {outcome.failure}")
        self.simulated_seconds += float(times[-1]) - model.start
        return outcome.value

    def rows_until(self, time: float) -> int:
        """How many of the times lie at or before `time`."""
        return int(np.searchsorted(self.times, time, "right"))

    def narrower_bands(self) -> Array:
        """By time and sensor, the lesser of the widths above and below the healthy run."""
        sensors = zip(self.model.sensors, self.nominal.T, strict=True)
        return np.column_stack([np.minimum(*sensor.bands(nominal)) for sensor, nominal in sensors])

    def trips(self, values: Array, widened: bool = True) -> Array:
        """When each test trips on `values`, against the healthy run."""
        rows = len(values)
        beyond = outside_bands(self.model.sensors, values, self.nominal[:rows], widened * self.slack[:rows])
        return trip_times(self.model.keys.persistence, self.times, values, beyond)

    def _restart(self, case: FaultCase) -> Restart | None:
        if case.hypothesis.spec.kind == "delay":  # what it keeps of the past depends on its size
            return None
        latest = min(case.onset, self.times[case.rows - 1])
        return next((each for each in reversed(self.restarts) if each.time <= latest), None)

    def simulate(self, cases: Sequence[FaultCase]) -> list[Array | None]:
        """The values for each case, or None where its run failed."""
        jobs = []
        for case in cases:
            restart = self._restart(case)
            times = self.times[self.rows_until(restart.row[0]) if restart else 0 : case.rows]
            jobs.append(Job(case.hypothesis.overrides(case.size, case.onset), Segment(times, restart)))
            self.simulated_seconds += times[-1] - (restart.time if restart else self.model.start)
        found: list[Array | None] = []
        for case, outcome in zip(cases, self._study.run(jobs), strict=True):
            if outcome.value is None:
                self.failures.setdefault(case.hypothesis.name, []).append(str(outcome.failure))
                found.append(None)
            else:
                own = outcome.value.values
                found.append(np.concatenate([self.nominal[: case.rows - len(own)], own]))
        return found
