"""Runs part of a scenario, from a checkpoint of the healthy run, wherever the pool sends it."""

import contextlib
import sys
from dataclasses import dataclass

import numpy as np

from coldflow.components.signals.ticks import NEVER, nanoseconds
from coldflow.orchestrator import interruption
from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.master import checkpoint
from coldflow.orchestrator.master.failures import Failure
from coldflow.orchestrator.master.simulation import Simulation
from coldflow.orchestrator.running import ENDED_EARLY, prepare
from coldflow.orchestrator.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Restart:
    """A checkpoint at `time`, and the last row before it."""

    time: float
    state: checkpoint.Checkpoint
    row: Array


@dataclass(frozen=True, eq=False)
class SegmentResult:
    """`values` has a row for each time that was asked for."""

    values: Array
    restarts: list[Restart]


def _last_words(cause: str) -> None:
    print(
        f"error: an FMU ended the study: {cause}. Give its block isolated = true", file=sys.stderr, flush=True
    )


@dataclass(frozen=True, eq=False)
class Segment:
    """The recorded signals at `times`, with a restart at each of `saves` if the FMUs can make one."""

    times: Array
    restart: Restart | None = None
    saves: tuple[float, ...] = ()

    def __call__(self, scenario: Scenario) -> SegmentResult:
        simulation = prepare(scenario)
        with interruption.deferred(_last_words) as received, contextlib.closing(simulation):
            result = self._run(simulation, received)
        if received:
            raise KeyboardInterrupt
        return result

    def _run(self, simulation: Simulation, received: list[str]) -> SegmentResult:
        simulation.record_after_faults()
        simulation.start()
        width = len(simulation.plan.recorded)
        rows = np.empty((0, width + 1))
        if self.restart:
            simulation.restore(self.restart.state)
            rows = self.restart.row[None]
        saves = [nanoseconds(time) for time in self.saves if simulation.can_snapshot]
        result = SegmentResult(np.empty((len(self.times), width)), [])
        done, end = 0, nanoseconds(self.times[-1])
        while done < len(self.times) and not received:
            over = simulation.advance(max(min(saves[0] if saves else NEVER, end + 1), simulation.now + 1))
            if over and simulation.now < min(end, simulation.plan.timing.stop):
                raise Failure(ENDED_EARLY.format(simulation.time), simulation.time)
            rows = np.concatenate([rows[-1:], simulation.take_rows()])
            reached = len(self.times) if over else int(np.searchsorted(self.times, rows[-1, 0], "right"))
            for column in range(width):
                part = np.interp(self.times[done:reached], rows[:, 0], rows[:, column + 1])
                result.values[done:reached, column] = part
            done = reached
            if saves and simulation.now >= saves[0] and not over:
                saves = [time for time in saves if time > simulation.now]
                result.restarts.append(Restart(simulation.time, simulation.snapshot(), rows[-1].copy()))
        return result
