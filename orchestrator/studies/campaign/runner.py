"""Runs a campaign, from its scenario to its report."""

import contextlib
import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results.display import describe_display
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.scenario.scenario import Scenario, load
from coldflow.orchestrator.studies.campaign import checking, store
from coldflow.orchestrator.studies.campaign.draws import Design
from coldflow.orchestrator.studies.campaign.rates import sum_up
from coldflow.orchestrator.studies.campaign.report import campaign_report
from coldflow.orchestrator.studies.campaign.scoring import Scorer, observe
from coldflow.orchestrator.studies.campaign.store import CampaignResult, Journal
from coldflow.orchestrator.studies.study import JOURNAL, RUNS, Settings, Study, loaded
from coldflow.orchestrator.studies.workers.jobs import Job


class CampaignStudy(Study):
    """A checked campaign, with its FMUs built. `begun` is the summary that it starts with."""

    def __init__(self, scenario: Scenario, with_signals: bool, settings: Settings) -> None:
        self.design = Design(scenario)
        checking.refuse_idle_overrides(self.design)
        checked = checking.check(self.design)
        super().__init__(store.KIND, scenario, checking.lean(self.design, checked, with_signals), settings)
        redlines = list(dict.fromkeys(line.name for plan in checked.plans for line in plan.redlines))
        self._scorer, self._kept = Scorer(self.design, list(checked.kept), redlines), list(checked.kept)
        hashes: dict[str, list[str]] = {}
        for run in checked.sound_runs:
            for attachment in self.pool.packer.pack(self.design.draw(run).overrides)[0].attachments:
                hashes[attachment.block] = sorted({*hashes.get(attachment.block, ()), attachment.sha256})
        self.begun: dict[str, Any] = self.head("partial") | {
            "seed": scenario.spec.seed,
            "sampling": self.design.keys.sampling,
            "runs": self.design.runs,
            "signals": with_signals,
            "flavour": settings.flavour,
            "seconds": 0.0,
            "files": hashes,
            "units": {name: unit for name, unit in (self.design.units | checked.kept).items() if unit},
            "display": describe_display(checked.plans, checked.kept),
        }

    def take_up(self, folder: Path, earlier: dict[str, Any]) -> None:
        """Refuse to go on where the runs so far had other FMUs or data."""
        for block, hashes in self.begun["files"].items():
            if earlier["files"].get(block) != hashes:
                raise InputError(
                    f"{folder}: the FMU or file of block '{block}' has changed since the campaign began, "
                    "so further runs would not belong with those so far"
                )
        self.begun |= {"title": earlier["title"], "seconds": earlier["seconds"]}
        (folder / RUNS).unlink(missing_ok=True)

    def _run_rest(self, folder: Path, journal: Journal) -> None:
        design, left = self.design, range(journal.count, self.design.runs)
        task = functools.partial(observe, kept=self._kept, with_signals=self.begun["signals"])
        for outcome in self.pool.map((Job(design.draw(run).overrides, task) for run in left), len(left)):
            draw = design.draw(journal.count)
            if outcome.value and outcome.value.signals is not None:
                store.write_signals(folder, draw.run, self._scorer.labelled(draw, outcome.value))
            journal.append(self._scorer.row(draw, outcome))
            self.show_progress(journal.count / design.runs)

    def complete(self, folder: Path) -> dict[str, Any]:
        """Make the runs that are left, and write the results whatever happens."""
        began = time.perf_counter()
        with contextlib.closing(Journal(folder, self._scorer.schema)) as journal:
            try:
                self._run_rest(folder, journal)
            finally:
                summary = self.begun | sum_up(
                    journal.rows(), self._scorer.monitors, self._kept, self._scorer.redlines
                )
                summary["seconds"] += time.perf_counter() - began
                summary["status"] = "complete" if journal.count == self.design.runs else "partial"
                journal.write_parquet()
                files.write_summary(folder, summary)
                self.write_report(lambda: campaign_report(self.design, summary, journal.rows))
        (folder / JOURNAL).unlink()
        files.discard_overwritten(folder)
        return summary


def with_runs(scenario: Scenario, runs: int | None) -> Scenario:
    """The scenario with its number of runs written out."""
    return scenario.with_overrides({"campaign.runs": Design(scenario).runs if runs is None else runs})


def _stored(folder: Path, given: Scenario | None, runs: int | None) -> Scenario:
    """The scenario of the campaign in `folder`, which must be the one that the user means."""
    stored = load(folder / files.SCENARIO)
    meant = with_runs(given or stored, Design(stored).runs if runs is None else runs)
    if meant.spec != stored.spec or list(meant.spec.campaign.cases) != list(stored.spec.campaign.cases):
        raise InputError(
            f"{folder}: it holds a campaign of another scenario, seed or number of runs; give the folder alone"
        )
    return meant


def run_campaign(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    runs: int | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    signals: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    flavour: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
    announce: Callable[[str], object] | None = None,
) -> CampaignResult:
    """Run a scenario's campaign. With `out` the results are written there; without, they stay in memory.

    `workers` is 0 for this process, a number of local Dask workers, or None for one a core.
    `resume` goes on with the campaign in `out`. `announce` is told where the runs take place.
    Bad input raises `InputError` before anything runs. A run that fails is a row, and raises nothing.
    """
    if out is None and (signals or resume):
        raise InputError("signals and resume need a folder; give 'out'")
    given = loaded(scenario)
    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).absolute()
        earlier = store.read_summary(folder) if resume and folder.exists() and any(folder.iterdir()) else None
        if earlier:
            given = _stored(folder, given, runs)
            if (signals and not earlier["signals"]) or flavour not in (None, earlier["flavour"]):
                raise InputError(f"{folder}: the campaign began with another choice of signals or flavour")
            if earlier["status"] == "complete":
                return store.open_campaign(folder)
            signals, flavour = earlier["signals"], earlier["flavour"]
        else:
            files.check_free(folder, overwrite)
            given = with_runs(given, runs)
        settings = Settings(
            folder, workers, scheduler, flavour, overwrite, report and bool(out), progress, announce
        )
        study = CampaignStudy(given, signals, settings)
        stack.enter_context(study.under_way(study.design.runs, exact=True))
        if earlier:
            study.take_up(folder, earlier)
        else:
            study.claim()
            study.write(study.begun)
        summary = study.complete(folder)
        return CampaignResult(
            summary, folder if out else None, given, None if out else pq.read_table(folder / RUNS)
        )
