"""What a run returns."""

import functools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pydantic import Field

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results import signals
from coldflow.orchestrator.scenario import validation

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


class _Expectation(validation.Stored):
    passed: bool | None


class _RunSummary(validation.Stored):
    status: str
    title: str
    alarms: list[dict[str, Any]]
    expectations: list[_Expectation]
    units: dict[str, str] = Field(min_length=1)
    text_signals: list[str]


class Result:
    """`summary` is what `summary.json` holds. `folder` is None for a run that was kept in memory."""

    def __init__(self, summary: dict[str, Any], folder: Path | None, batches: Sequence[Any] = ()) -> None:
        self.summary, self.folder = summary, folder
        self._batches = batches

    def batches(self, names: Sequence[str] | None = None) -> Iterator[Any]:
        """The signals, or those in `names`, as Arrow record batches: for runs too long to hold."""
        for name in names or ():
            if name not in self.summary["units"]:
                raise InputError(f"'{name}' was not recorded. {nearest(name, self.summary['units'])}")
        wanted = signals.schema(self.summary, names)
        if self.folder is None:
            return (batch.select(wanted.names) for batch in self._batches)
        return signals.read_batches(self.folder, wanted)

    @functools.cached_property
    def signals(self) -> "pd.DataFrame":
        """The column `time`, then one for each recorded signal."""
        return pa.Table.from_batches(self.batches(), signals.schema(self.summary)).to_pandas()

    @property
    def alarms(self) -> list[dict[str, Any]]:
        """Each alarm that came on, in time order."""
        return list(self.summary["alarms"])

    @property
    def passed(self) -> bool:
        """Whether the run is complete and met every expectation."""
        return self.summary["status"] == "complete" and all(
            item["passed"] for item in self.summary["expectations"]
        )


class RunFailed(RuntimeError):
    """A run ended early. `result` holds what it had by then."""

    def __init__(self, cause: str, result: Result) -> None:
        super().__init__(cause)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)


def open_result(folder: str | Path) -> Result:
    """The result in a folder, complete or not."""
    path = Path(folder).absolute() / files.SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if not (newer := summary["format"] > FORMAT):
            validation.require(_RunSummary, summary)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: not the summary of a run: {error}") from error
    if newer:
        raise InputError(f"{path}: format {summary['format']} needs a newer coldflow")
    if "text_signals" not in summary:
        raise InputError(f"{path}: not the summary of a run, but of a study of many")
    return Result(summary, path.parent)
