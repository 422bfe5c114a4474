"""`coldflow isolate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from coldflow.orchestrator.cli.arguments import (
    Assignments,
    Flavour,
    Out,
    Overwrite,
    Report,
    ScenarioName,
    Scheduler,
    load_scenario,
)
from coldflow.orchestrator.cli.supervision import supervised
from coldflow.orchestrator.cli.terminal import print_table


def _print(summary: dict[str, Any], folder: Path) -> None:
    from coldflow.orchestrator.results import folder as files
    from coldflow.orchestrator.studies.isolation import wording

    print(f"{summary['title']}\n  {wording.answer_sentence(summary)}")
    if summary["detection"]:
        print(f"  {wording.detection_sentence(summary)}")
    print(f"  {wording.effort_sentence(summary)}\n")
    if summary["detection"]:
        print_table("Candidates", wording.HEADER, wording.candidate_rows(summary))
    elif library := summary["library"]:
        reduced = library["reduced"]
        print_table("Reduced D-matrix", ["group", *reduced["tests"]], wording.matrix_rows(reduced))
        print(*wording.library_sentences(library), "", sep="\n")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Results: {folder}")
    if (folder / files.REPORT).exists():
        print(f"Report: {folder / files.REPORT}")


def command(
    scenario: ScenarioName,
    log: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Without it, the library and the sensors are studied."),
    ] = None,
    healthy: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A log of the same run with no fault, to measure the model's error."
        ),
    ] = None,
    out: Out = None,
    method: Annotated[
        str | None, typer.Option(metavar="local|direct|mcmc", help="How candidates are fitted.")
    ] = None,
    assignments: Assignments = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Local workers; 0 for none.")] = 0,
    scheduler: Scheduler = None,
    flavour: Flavour = None,
    report: Report = True,
    overwrite: Overwrite = False,
) -> None:
    """Find which fault of the scenario's library a log shows, how large it is and when it began."""
    from coldflow.components.core.errors import InputError
    from coldflow.orchestrator.results.folder import new_folder
    from coldflow.orchestrator.studies.isolation.runner import isolate

    for option, given in (("--log", log), ("--healthy", healthy)):
        if given and len(given) > 1:
            raise InputError(f"{option} takes one file here; give a run with no fault as --healthy")
    loaded = load_scenario(scenario, assignments)
    folder = out or new_folder(f"{loaded.name}-isolation")
    options: dict[str, Any] = {
        "healthy": healthy[0] if healthy else None,
        "workers": workers,
        "scheduler": scheduler,
        "flavour": flavour,
        "report": report,
        "method": method,
        "overwrite": overwrite,
    }
    with supervised(scenario, folder, out is None, on_stop=lambda: None) as hooks:
        result = isolate(loaded, log[0] if log else None, folder, progress=hooks["progress"], **options)
    _print(result.summary, folder)
