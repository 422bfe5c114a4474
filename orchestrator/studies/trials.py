"""One run of a study, as a worker makes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results.result import Result, RunFailed
from coldflow.orchestrator.running import run
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.scenario.schema import LIVE_SOURCES
from coldflow.orchestrator.studies.parcels import Parcel

T = TypeVar("T")

RUNNER = "@runner"
"""Among a trial's overrides: a function from the scenario to an `Outcome`, in place of a whole run."""


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a run was reduced to, or else why it failed."""

    value: T | None = None
    failure: str | None = None


Trial = tuple[Parcel, dict[str, Any]] | Outcome[Any]
"""A parcel with its overrides, or the failure to pack one."""


def evaluate(scenario: Scenario, overrides: Mapping[str, Any], reduce: Callable[[Result], T]) -> Outcome[T]:
    """Run and reduce. An error inside `reduce` is the study's own, so it is raised."""
    changes = dict(overrides)
    runner: Callable[[Scenario], Outcome[T]] | None = changes.pop(RUNNER, None)
    try:
        varied = scenario.with_overrides(changes)
        for name, block in varied.spec.blocks.items():
            if block.source in LIVE_SOURCES and not block.live.get("replay"):
                raise varied.error(("blocks", name), "a study cannot run on a device; give it a replay")
        if runner:
            return runner(varied)
        result = run(varied)
    except (InputError, RunFailed) as error:
        return Outcome(failure=str(error))
    except Exception as error:  # else a resumed study would stop at the same run for ever
        return Outcome(failure=f"{type(error).__name__}: {error}")
    return Outcome(reduce(result))
