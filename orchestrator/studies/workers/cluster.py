"""Deals jobs to Dask workers in batches, and gathers the outcomes in order."""

import contextlib
import itertools
import logging
import math
import time
import warnings
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask.config
import distributed

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results.summary import versions
from coldflow.orchestrator.studies.workers.jobs import Outcome, PackedJob, WorkersLost
from coldflow.orchestrator.studies.workers.packing import Attachment
from coldflow.orchestrator.studies.workers.remote import Sealed, hold, run_batch

CONNECT_SECONDS, WORKERLESS_SECONDS = 10, 120
_POLL_SECONDS = 2.0
# A batch is long enough to hide Dask's milliseconds, and short enough to share out the last runs.
_BATCH_SECONDS, _LARGEST_BATCH, _BATCHES_A_WORKER = 1.0, 64, 3
_MOST_FILES_HELD = 256
_LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # An isolated FMU runs in a process of its own, which a daemon may not start.
    "distributed.worker.daemon": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.log-length": 10,
    "distributed.admin.low-level-log-length": 10,
    "distributed.admin.tick.interval": "500ms",
    # On two cores, the scheduler's housekeeping is taken from the workers' time.
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.memory.monitor-interval": "5s",
}

_dask: Any = distributed


class Cluster:
    """A connection to `scheduler`, or else to `workers` new processes on loopback."""

    def __init__(self, workers: int, scheduler: str | None) -> None:
        self._files: OrderedDict[str, Any] = OrderedDict()
        self._seconds_a_run = math.inf
        self._workers, self._counted_at = workers, -math.inf
        with contextlib.ExitStack() as stack:
            if scheduler:
                self._client = stack.enter_context(self._connect(scheduler))
            else:
                stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
                self._client = stack.enter_context(self._connect(stack.enter_context(self._local(workers))))
            self.close = stack.pop_all().close

    @staticmethod
    def _local(workers: int) -> Any:
        return _dask.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # With no dashboard there is still an HTTP port, which would be 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            preload=[run_batch.__module__],
            silence_logs=logging.CRITICAL,
        )

    @staticmethod
    def _connect(address: Any) -> Any:
        try:
            if isinstance(address, str):  # a client with a malformed address hangs as it is dropped
                _dask.comm.get_address_host_port(address)
            return _dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, ImportError) as error:
            raise InputError(f"no Dask scheduler answers at '{address}': {error}") from error

    def _send(self, function: Callable[..., Any], content: Any, *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, Sealed(content), *arguments, pure=False)

    def _shipped(self, attachment: Attachment) -> Any:
        key = attachment.sha256
        if key not in self._files:
            self._files[key] = self._send(hold, (key, attachment.path.read_bytes()))
        self._files.move_to_end(key)
        if len(self._files) > _MOST_FILES_HELD:
            self._files.popitem(last=False)
        return self._files[key]

    def _submit(self, batch: list[PackedJob]) -> Any:
        scenarios = {job[0] for job in batch if not isinstance(job, Outcome)}
        shipped = {each.sha256: self._shipped(each) for packed in scenarios for each in packed.attachments}
        return self._send(run_batch, batch, versions()["coldflow"], *shipped.values())

    def _count_workers(self) -> int:
        if time.monotonic() - self._counted_at > _POLL_SECONDS:
            self._workers, self._counted_at = len(self._client.nthreads()), time.monotonic()
        return self._workers

    def _wait(self, future: Any) -> list[Outcome[Any]] | None:
        """A batch's outcomes, or None if Dask gave it up since workers died under it."""
        worker_seen = time.monotonic()
        while True:
            try:
                outcomes, seconds = future.result(timeout=_POLL_SECONDS)
            except _dask.KilledWorker:
                return None
            except TimeoutError:
                if future.status == "error":
                    raise
                if self._count_workers():
                    worker_seen = time.monotonic()
                elif time.monotonic() - worker_seen > WORKERLESS_SECONDS:
                    raise WorkersLost(f"the scheduler has had no worker for {WORKERLESS_SECONDS} s") from None
            else:
                self._seconds_a_run = seconds / len(outcomes)
                return list(outcomes)

    def _alone(self, job: PackedJob) -> Outcome[Any]:
        """With nothing else under way, a run that twice takes its worker down is the culprit."""
        for _ in range(2):
            self._renew_held_values()
            if outcomes := self._wait(self._submit([job])):
                return outcomes[0]
        return Outcome(failure="the run crashed its worker process, again when tried alone")

    def _renew_held_values(self) -> None:
        """A dying worker may have taken these tasks with it."""
        if lost := [future for future in self._files.values() if future.status == "error"]:
            self._client.retry(lost)

    def _batch_size(self, left: float) -> int:
        share = left / (2 * max(self._workers, 1))
        return int(max(1, min(_BATCH_SECONDS / max(self._seconds_a_run, 1e-6), _LARGEST_BATCH, share)))

    def _gather(self, jobs: Iterator[PackedJob], left: float) -> Iterator[Outcome[Any]]:
        pending: deque[tuple[list[PackedJob], Any]] = deque()
        while True:
            while len(pending) < _BATCHES_A_WORKER * max(self._count_workers(), 1):
                if not (batch := list(itertools.islice(jobs, self._batch_size(left)))):
                    break
                left -= len(batch)
                pending.append((batch, self._submit(batch)))
            if not pending:
                return
            batch, future = pending.popleft()
            if (outcomes := self._wait(future)) is None:
                for _, other in pending:
                    self._wait(other)
                outcomes = [self._alone(job) for job in batch]
            yield from outcomes

    def map(self, jobs: Iterator[PackedJob], count: int | None) -> Iterator[Outcome[Any]]:
        """Each job's outcome, in order. `count` is their number, if it is known."""
        try:
            yield from self._gather(jobs, math.inf if count is None else count)
        except Exception as error:  # Dask raises plain exceptions once its connection is gone
            gone = isinstance(error, CancelledError | _dask.comm.CommClosedError)
            if gone or self._client.status != "running":
                raise WorkersLost("the connection to the scheduler was lost") from error
            raise
