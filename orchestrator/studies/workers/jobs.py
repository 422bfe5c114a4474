"""One run of a study, as a worker makes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.master.failures import Failure
from coldflow.orchestrator.results.result import RunFailed
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.workers.packing import PackedScenario

T = TypeVar("T")


class WorkersLost(OSError):
    """The scheduler, or every worker, is out of reach."""


@dataclass(frozen=True, eq=False)
class Job(Generic[T]):
    """`task` runs the scenario with `overrides` and returns something small. It must pickle."""

    overrides: Mapping[str, Any]
    task: Callable[[Scenario], T]


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a job returned, or else why it failed."""

    value: T | None = None
    failure: str | None = None


PackedJob = tuple[PackedScenario, Job[Any]] | Outcome[Any]
"""A job with the scenario that it needs, or the failure to pack one."""


def refuse_devices(scenario: Scenario) -> None:
    """The values that a study draws or tries must never reach hardware."""
    for name, block in scenario.spec.blocks.items():
        if block.is_live and not block.live.get("replay"):
            raise scenario.error(("blocks", name), "a study cannot run on a device; give it a replay")


def evaluate(scenario: Scenario, job: Job[T]) -> Outcome[T]:
    """Do a job in this process."""
    try:
        varied = scenario.with_overrides(job.overrides)
        refuse_devices(varied)
        return Outcome(job.task(varied))
    except (InputError, RunFailed, Failure) as error:
        return Outcome(failure=str(error))
    except Exception as error:  # else a resumed study would stop at the same run for ever
        return Outcome(failure=f"{type(error).__name__}: {error}")
