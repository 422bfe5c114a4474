"""What a Dask worker does with a batch of jobs."""

import dataclasses
import functools
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distributed.worker import get_worker

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import interruption
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results.summary import versions
from coldflow.orchestrator.studies.workers.jobs import Outcome, PackedJob, evaluate
from coldflow.orchestrator.studies.workers.packing import Attachment, PackedScenario

# Instances of one FMU may share memory, so a process makes one run at a time.
_RUNNING = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Sealed:
    """Keeps Dask from searching a value for tasks and keys."""

    content: Any


def dask_setup(worker: Any) -> None:
    """Dask calls this in a local worker."""
    interruption.ignore_terminal()


def hold(sealed: Sealed) -> Sealed:
    """As a task, a value outlives any worker, since the scheduler can make it again."""
    return sealed


def _store(contents: dict[str, bytes], attachment: Attachment) -> Path:
    """The file in this worker's scratch folder, which goes when the worker does."""
    path = Path(get_worker().local_directory, attachment.sha256[:24], attachment.path.name)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        files.replace(path, lambda draft: draft.write_bytes(contents[attachment.sha256]))
    return path


def _with_client_paths(failure: str, packed: PackedScenario, locate: Callable[[Attachment], Path]) -> str:
    for attachment in packed.attachments:
        failure = failure.replace(str(locate(attachment)), str(attachment.path))
    return failure


def run_batch(batch: Sealed, version: str, *shipped: Sealed) -> tuple[list[Outcome[Any]], float]:
    """The outcomes, and the seconds that they took."""
    if version != versions()["coldflow"]:
        raise InputError(f"a worker has coldflow {versions()['coldflow']}, and this process has {version}")
    locate = functools.partial(_store, dict(file.content for file in shipped))
    opened = functools.cache(lambda packed: packed.open(locate))

    def outcome_of(job: PackedJob) -> Outcome[Any]:
        if isinstance(job, Outcome):
            return job
        packed, own = job
        outcome = evaluate(opened(packed), own)
        return (
            Outcome(failure=_with_client_paths(outcome.failure, packed, locate))
            if outcome.failure
            else outcome
        )

    with _RUNNING:
        began = time.perf_counter()
        return [outcome_of(job) for job in batch.content], time.perf_counter() - began
