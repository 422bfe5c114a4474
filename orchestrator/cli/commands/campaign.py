"""`coldflow campaign`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coldflow.orchestrator.cli.arguments import (
    Assignments,
    Flavour,
    Out,
    Overwrite,
    Report,
    ScenarioName,
    Scheduler,
    Seed,
    Workers,
    load_scenario,
)
from coldflow.orchestrator.cli.statuses import EXPECTATION_FAILED, RUN_FAILED
from coldflow.orchestrator.cli.supervision import supervised
from coldflow.orchestrator.cli.terminal import print_table

if TYPE_CHECKING:
    from coldflow.orchestrator.scenario.scenario import Scenario

_MOST_LINES_SHOWN = 5


def _print(summary: dict[str, Any], folder: Path) -> None:
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.studies.campaign import wording

    print(f"{summary['title']}\n  {wording.count_sentence(summary)}, in {summary['seconds']:.1f} s\n")
    for block, monitor in summary["monitors"].items():
        print_table(f"Monitor {block}, with 95 % intervals", wording.HEADER, wording.rate_rows(monitor))
    for warning in summary["warnings"][:_MOST_LINES_SHOWN]:
        print(f"warning: first in run {warning['run']}: {warning['text']}", file=sys.stderr)
    for failure in summary["failures"][:_MOST_LINES_SHOWN]:
        print(f"error: run {failure['run']} failed: {failure['cause']}", file=sys.stderr)
    print(f"{'Results' if summary['status'] == 'complete' else 'Partial results'}: {folder}")
    if (folder / files.REPORT).exists():
        print(f"Report: {folder / files.REPORT}")


def _replay(scenario: "Scenario", number: int, out: Path | None, **options: Any) -> None:
    from coldflow.orchestrator.cli.commands.run import print_result
    from coldflow.orchestrator.results.folder import new_folder
    from coldflow.orchestrator.results.result import RunFailed
    from coldflow.orchestrator.running import RunInterrupted, run
    from coldflow.orchestrator.studies.campaign.checking import refuse_idle_overrides
    from coldflow.orchestrator.studies.campaign.draws import Design

    design = Design(scenario)
    refuse_idle_overrides(design)
    alone = design.scenario_of(number)
    try:
        result = run(alone, out or new_folder(f"{scenario.name}-run-{number}"), **options)
    except (RunFailed, RunInterrupted) as failure:
        print_result(failure.result)
        print(f"error: {failure}", file=sys.stderr)
        raise typer.Exit(RUN_FAILED) from None
    print_result(result)
    if not result.passed:
        raise typer.Exit(EXPECTATION_FAILED)


def command(
    scenario: ScenarioName,
    runs: Annotated[int | None, typer.Option(metavar="N", min=1, help="In all, over every case.")] = None,
    out: Out = None,
    assignments: Assignments = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    signals: Annotated[bool, typer.Option("--signals", help="Keep each run's signals, labelled.")] = False,
    replay: Annotated[int | None, typer.Option(metavar="RUN", help="Make this run alone, in full.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the campaign in --out, or in the folder SCENARIO.")
    ] = False,
    flavour: Flavour = None,
    report: Report = True,
    overwrite: Overwrite = False,
) -> None:
    """Run a scenario many times, and report how often its monitors are right."""
    from coldflow.components.core.errors import InputError
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.studies.campaign import store
    from coldflow.orchestrator.studies.campaign.runner import run_campaign

    loaded = load_scenario(scenario, assignments, seed=seed, **{"campaign.runs": runs})
    options: dict[str, Any] = {"flavour": flavour, "report": report, "overwrite": overwrite}
    stored = Path(scenario) if (Path(scenario) / files.SUMMARY).is_file() else None
    if replay is not None:
        if stored:
            options["flavour"] = flavour or store.read_summary(stored)["flavour"]
        return _replay(loaded, replay, out or (stored and stored / f"run-{replay}"), **options)
    if resume and not (out or stored):
        raise InputError("--resume needs the campaign's folder, as SCENARIO or as --out")
    folder = out or (stored if resume and stored else files.new_folder(f"{loaded.name}-campaign"))
    options |= {"workers": workers, "scheduler": scheduler, "signals": signals, "resume": resume}

    def say_how_to_go_on() -> None:
        if (folder / store.RUNS).exists():
            _print(store.read_summary(folder), folder)
            print(f"To go on: coldflow campaign --resume {folder}")

    with supervised(scenario, folder, out is None, say_how_to_go_on) as hooks:
        summary = run_campaign(loaded, folder, runs=runs, **options, **hooks).summary
    _print(summary, folder)
    if summary["failed"]:
        raise typer.Exit(RUN_FAILED)
