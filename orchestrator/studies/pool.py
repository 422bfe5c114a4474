"""Evaluates one scenario many times, with other overrides each time, here or on Dask workers.

with Pool(scenario, reduce, workers=2) as pool:
    for outcome in pool.map({"faults.leak.value": size} for size in sizes):
        print(outcome.failure or outcome.value)
"""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from typing import TYPE_CHECKING, Any, Generic, Self

from coldflow.components.core.errors import InputError
from coldflow.fmus.packaging import extras
from coldflow.fmus.packaging.build import check_flavour
from coldflow.orchestrator.results.result import Result
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.parcels import Packer, Parcel
from coldflow.orchestrator.studies.trials import Outcome, T, Trial, evaluate

if TYPE_CHECKING:
    from coldflow.orchestrator.studies.cluster import Cluster

MOST_WORKERS = 256


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool(Generic[T]):
    """`reduce` turns each `Result` into something small, where the run took place. It must pickle.

    `workers` is 0 for this process, a number of local processes, or None for one a core if Dask is
    installed. `scheduler` is the address of one that runs already. Workers start with the first
    `map` and serve every later one. `runs` and `failures` count the outcomes so far.
    """

    def __init__(
        self,
        scenario: Scenario,
        reduce: Callable[[Result], T],
        *,
        workers: int | None = 0,
        scheduler: str | None = None,
        flavour: str | None = None,
    ) -> None:
        if flavour is not None:
            check_flavour(flavour)
        if workers is not None and not 0 <= workers <= MOST_WORKERS:
            raise InputError(f"the number of workers is from 0 to {MOST_WORKERS}, not {workers}")
        if workers and scheduler:
            raise InputError("a scheduler has its own workers; give either a scheduler or their number")
        if workers or scheduler:
            extras.require("cluster", "distributed", by="running on Dask's workers")
        self._workers = (0 if extras.missing(["distributed"]) else _cores()) if workers is None else workers
        self._scheduler, self._reduce = scheduler, reduce
        self._cluster: Cluster | None = None
        self._open_here = functools.lru_cache(maxsize=64)(self._open)
        self.packer = Packer(scenario, flavour)
        self.runs = self.failures = 0
        self.place = "in this process"
        """Where the runs take place, in words."""
        if scheduler:
            self.place = f"on the workers of {scheduler}"
        elif self._workers:
            self.place = f"on {self._workers} local worker{'s' * (self._workers > 1)}"
        elif workers is None:
            command = extras.install_command("cluster")
            self.place += f", since Dask is not installed; to use every core, run: {command}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the local workers, or leave the scheduler."""
        if self._cluster:
            cluster, self._cluster = self._cluster, None
            cluster.close()

    def start(self) -> None:
        """Start or reach the workers now, and not with the first `map`."""
        if self._cluster is None and (self._workers or self._scheduler):
            from coldflow.orchestrator.studies.cluster import Cluster

            self._cluster = Cluster(self._reduce, self._workers, self._scheduler)

    def map(self, overrides: Iterable[Mapping[str, Any]]) -> Iterator[Outcome[T]]:
        """An outcome for each set of overrides, in their order, taking only a few sets ahead."""
        self.start()
        trials = map(self._trial, overrides)
        if self._cluster:
            outcomes = self._cluster.map(trials, len(overrides) if isinstance(overrides, Sized) else None)
        else:
            outcomes = map(self._evaluate_here, trials)
        for outcome in outcomes:
            self.runs += 1
            self.failures += outcome.failure is not None
            yield outcome

    def _trial(self, overrides: Mapping[str, Any]) -> Trial:
        try:
            return self.packer.pack(overrides)
        except InputError as error:
            return Outcome(failure=str(error))

    @staticmethod
    def _open(parcel: Parcel) -> Scenario:
        return parcel.open(lambda attachment: attachment.path)

    def _evaluate_here(self, trial: Trial) -> Outcome[T]:
        if isinstance(trial, Outcome):
            return trial
        return evaluate(self._open_here(trial[0]), trial[1], self._reduce)
