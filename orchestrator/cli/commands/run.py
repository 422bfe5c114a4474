"""`coldflow run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coldflow.orchestrator.cli.arguments import (
    Assignments,
    Flavour,
    Out,
    Overwrite,
    Report,
    ScenarioName,
    Seed,
    Speed,
    load_scenario,
)
from coldflow.orchestrator.cli.statuses import EXPECTATION_FAILED, RUN_FAILED
from coldflow.orchestrator.cli.terminal import progress_bar

if TYPE_CHECKING:
    from coldflow.orchestrator.results.result import Result

_MOST_ALARMS_SHOWN = 12


def print_result(result: "Result") -> None:
    """Print the verdict of a run, and where its files are."""
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.results import wording

    summary, alarms = result.summary, result.alarms
    print(summary["title"])
    print(
        "  " + "; ".join(filter(None, [wording.steps_sentence(summary), wording.flavour_sentence(summary)]))
    )
    for redline in summary["redlines"]:
        print(f"  {wording.redline_sentence(redline)}")
    for verdict in summary.get("verdicts", ()):
        print(f"  {verdict['sentence']}")
    for alarm in alarms[:_MOST_ALARMS_SHOWN]:
        print(f"  {wording.alarm_sentence(alarm)}")
    if len(alarms) > _MOST_ALARMS_SHOWN:
        print(f"  and {len(alarms) - _MOST_ALARMS_SHOWN} more alarms, in {files.SUMMARY}")
    for item in summary["expectations"]:
        if item["passed"] is not None:
            print(f"  expectation {item['name']}: {'met' if item['passed'] else 'FAILED'}: {item['detail']}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if result.folder is None:  # it gave the folder back to an earlier run
        return
    shown = (
        result.folder.relative_to(Path.cwd()) if result.folder.is_relative_to(Path.cwd()) else result.folder
    )
    print(f"{'Results' if summary['status'] == 'complete' else 'Partial results'}: {shown}")
    if (shown / files.REPORT).exists():
        print(f"Report: {shown / files.REPORT}")
    if summary["status"] != "complete" and (shown / files.CHECKPOINT).exists():
        print(f"To go on: coldflow run --resume {shown}")


def command(
    scenario: ScenarioName,
    out: Out = None,
    assignments: Assignments = None,
    seed: Seed = None,
    flavour: Flavour = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Keep pace with the wall clock.")] = False,
    speed: Speed = None,
    report: Report = True,
    overwrite: Overwrite = False,
    checkpoint: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Simulated time between checkpoints.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out, or in the folder SCENARIO.")
    ] = False,
) -> None:
    """Run a scenario, and write its signals, summary and report."""
    from coldflow.orchestrator import running
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.results.result import RunFailed

    others = {"seed": seed, "master.checkpoint": checkpoint}
    others["master.realtime"] = 1.0 if realtime and speed is None else speed
    try:
        with progress_bar(scenario) as progress:
            if resume:
                folder, given = out or Path(scenario), None
                if out or assignments or any(value is not None for value in others.values()):
                    source = scenario if out else str(folder / files.SCENARIO)
                    given = load_scenario(source, assignments, **others)
                result = running.reopen_run(folder, given).finish(report, progress)
            else:
                loaded = load_scenario(scenario, assignments, **others)
                folder = out or files.new_folder(loaded.name)
                try:
                    result = running.run(
                        loaded, folder, flavour=flavour, report=report, overwrite=overwrite, progress=progress
                    )
                finally:
                    if out is None and not any(
                        folder.iterdir()
                    ):  # it was refused, or stopped while compiling
                        folder.rmdir()
    except (RunFailed, running.RunInterrupted) as failure:
        print_result(failure.result)
        partial = "; the results are partial" if failure.result.folder else ""
        print(f"error: {failure}{partial}", file=sys.stderr)
        raise typer.Exit(RUN_FAILED) from None
    print_result(result)
    if not result.passed:
        raise typer.Exit(EXPECTATION_FAILED)
