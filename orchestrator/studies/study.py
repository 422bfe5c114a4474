"""What every study shares: its workers, its progress, its folder and its report."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results.signals import as_text
from coldflow.orchestrator.results.summary import versions
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.scenario.scenario import Scenario, load
from coldflow.orchestrator.studies.workers.jobs import Job, Outcome, T
from coldflow.orchestrator.studies.workers.pool import Pool

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Scenario | str | Path | Mapping[str, Any]

FORMAT = 1
PARAMETERS, TRIALS, SAMPLES, FORECAST = "parameters.toml", "trials.csv", "samples.csv", "forecast.csv"
RUNS, JOURNAL, SIGNALS, COMPARISON = "runs.parquet", "journal.jsonl", "signals", "comparison.csv"
# What any study may have left in a folder, besides the files of a run.
_FILES = (PARAMETERS, TRIALS, SAMPLES, FORECAST, COMPARISON, RUNS, JOURNAL, f"{SIGNALS}/run-*.parquet")


class Settings(NamedTuple):
    """The arguments that the function of every study takes."""

    out: str | Path | None = None
    workers: int | None = 0
    scheduler: str | None = None
    flavour: str | None = None
    overwrite: bool = False
    report: bool = True
    progress: Progress | None = None
    announce: Callable[[str], object] | None = None


def loaded(scenario: Source) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load(scenario)


def as_csv(table: "pd.DataFrame") -> str:
    """With no heading or cell that a spreadsheet would take for a formula."""
    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
    return str(table.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n"))


class Study:
    """A study of `scenario`, whose jobs change `base`. Call `run` within `under_way`, and then `write`.

    `stage` names the work in hand. `runs` counts the runs by stage, and `failures` those that failed by cause.
    """

    def __init__(self, kind: str, scenario: Scenario, base: Scenario, settings: Settings) -> None:
        self.kind, self.scenario, self.settings = kind, scenario, settings
        self.folder = None if settings.out is None else Path(settings.out).absolute()
        self.pool = Pool(
            base, workers=settings.workers, scheduler=settings.scheduler, flavour=settings.flavour
        )
        self.stage, self._expected, self._began = "start", 1, time.perf_counter()
        self.runs: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()

    def claim(self, logs: Iterable[str | Path | None] = ()) -> None:
        """Refuse, before any run, a folder that is taken or cannot be written, or whose results are inputs."""
        if not self.folder:
            return
        files.check_free(self.folder, self.settings.overwrite)
        names = (files.SIGNALS, files.PARQUET, files.REPLAY_LOGS, f"{files.OVERWRITTEN}*", *_FILES)
        replaced = {path.resolve() for name in names for path in self.folder.glob(name)}
        for log in filter(None, [*logs, *(block.csv for block in self.scenario.spec.blocks.values())]):
            if replaced & {Path(log).resolve(), *Path(log).resolve().parents}:
                raise InputError(f"{log}: the results would overwrite this log; choose another folder")
        files.make(self.folder)

    @contextlib.contextmanager
    def under_way(self, expected: int, *, exact: bool = False) -> Iterator[None]:
        """Hold the workers for so many runs, which is a guess unless it is `exact`."""
        self._expected = expected
        if self.settings.announce:
            self.settings.announce(
                f"{'about ' * (not exact)}{expected:,} run{'s' * (expected > 1)} {self.pool.place}"
            )
        with self.pool:
            self.pool.start()
            yield

    def show_progress(self, share: float) -> None:
        if self.settings.progress:
            self.settings.progress(share)

    def run(self, jobs: Sequence[Job[T]]) -> Iterator[Outcome[T]]:
        """Each job's outcome, in order. If the runs outnumber the guess, the progress bar slows down."""
        for outcome in self.pool.map(jobs, len(jobs)):
            self.runs[self.stage] += 1
            if outcome.failure:
                self.failures[outcome.failure] += 1
            done = self.runs.total()
            self.show_progress(done / max(self._expected, done + 0.05 * self._expected))
            yield outcome

    def head(self, status: str = "complete") -> dict[str, Any]:
        """The keys that every study's summary has."""
        return {
            "format": FORMAT,
            "kind": self.kind,
            "status": status,
            "title": self.scenario.spec.title or self.scenario.name,
            "seconds": time.perf_counter() - self._began,
            "versions": dict(versions()),
        }

    def write(self, summary: dict[str, Any], texts: Mapping[str, str] | None = None) -> None:
        """Write the summary, the scenario and `texts`. Earlier results are kept aside until these are complete."""
        if not self.folder:
            return
        staging = files.Staging(self.folder, *_FILES)
        try:
            for name, text in {files.SCENARIO: self.scenario.to_toml(), **(texts or {})}.items():
                files.write_text(self.folder / name, text)
            files.write_summary(self.folder, summary)
        except BaseException as error:
            staging.roll_back()
            if isinstance(error, OSError):
                raise OSError(
                    error.errno, f"{error.strerror}; the folder is as it was", str(self.folder)
                ) from error
            raise
        if summary["status"] == "complete":
            files.discard_overwritten(self.folder)

    def write_report(self, page: Callable[[], str]) -> None:
        """It comes last, since it is by far the largest file, and the results are whole without it."""
        try:
            if self.folder and self.settings.report:
                files.write_text(self.folder / files.REPORT, page())
        except OSError as error:
            raise OSError(
                error.errno, f"{error.strerror}; the other results are written", error.filename
            ) from error

    def finish(
        self, summary: dict[str, Any], page: Callable[[], str], texts: Mapping[str, str] | None = None
    ) -> None:
        """Write the results and the report, and fill the progress bar."""
        self.write(summary, texts)
        self.write_report(page)
        self.show_progress(1.0)
