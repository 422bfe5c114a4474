"""`coldflow campaign`."""

import functools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coldflow.orchestrator.cli import arguments
from coldflow.orchestrator.cli.statuses import EXPECTATION_FAILED, RUN_FAILED
from coldflow.orchestrator.cli.supervision import carry_out, print_findings

if TYPE_CHECKING:
    from coldflow.orchestrator.scenario.scenario import Scenario


def _replay(scenario: "Scenario", number: int, out: Path | None, **options: Any) -> None:
    from coldflow.orchestrator.cli.commands.run import print_result
    from coldflow.orchestrator.results.folder import new_folder
    from coldflow.orchestrator.results.result import RunFailed
    from coldflow.orchestrator.running import RunInterrupted, run
    from coldflow.orchestrator.studies.campaign.checking import refuse_idle_overrides
    from coldflow.orchestrator.studies.campaign.draws import Design
    from coldflow.orchestrator.studies.workers.jobs import refuse_devices

    design = Design(scenario)
    refuse_idle_overrides(design)
    alone = design.scenario_of(number)
    refuse_devices(alone)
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
    scenario: arguments.ScenarioName,
    runs: Annotated[int | None, typer.Option(metavar="N", min=1, help="In all, over every case.")] = None,
    out: arguments.Out = None,
    assignments: arguments.Assignments = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    signals: Annotated[bool, typer.Option("--signals", help="Keep each run's signals, labelled.")] = False,
    replay: Annotated[int | None, typer.Option(metavar="RUN", help="Make this run alone, in full.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the campaign in --out, or in the folder SCENARIO.")
    ] = False,
    flavour: arguments.Flavour = None,
    report: arguments.Report = True,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Run a scenario many times, and report how often its monitors are right."""
    from coldflow.components.core.errors import InputError
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.studies.campaign import store
    from coldflow.orchestrator.studies.campaign.runner import run_campaign
    from coldflow.orchestrator.studies.campaign.wording import findings
    from coldflow.orchestrator.studies.study import RUNS

    loaded = arguments.load_scenario(scenario, assignments, seed=seed, **{"campaign.runs": runs})
    options: dict[str, Any] = {"flavour": flavour, "report": report, "overwrite": overwrite}
    stored = Path(scenario) if (Path(scenario) / files.SUMMARY).is_file() else None
    if replay is not None:
        if stored:
            options["flavour"] = flavour or store.read_summary(stored)["flavour"]
        return _replay(loaded, replay, out or (stored and stored / f"run-{replay}"), **options)
    if resume and not (out or stored):
        raise InputError("--resume needs the campaign's folder, as SCENARIO or as --out")
    options |= {
        "runs": runs,
        "workers": workers,
        "scheduler": scheduler,
        "signals": signals,
        "resume": resume,
    }

    def say_how_to_go_on(folder: Path) -> None:
        if (folder / RUNS).exists() and (summary := store.read_summary(folder))["status"] == "partial":
            print_findings(summary, findings(summary), folder)
            print(f"To go on: coldflow campaign --resume {folder}")

    study, folder = functools.partial(run_campaign, loaded, **options), out or (stored if resume else None)
    if carry_out(study, findings, f"{loaded.name}-campaign", folder, say_how_to_go_on)["failed"]:
        raise typer.Exit(RUN_FAILED)
