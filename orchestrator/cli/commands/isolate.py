"""`coldflow isolate`."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli import arguments, fitting
from coldflow.orchestrator.cli.supervision import carry_out


def command(
    scenario: arguments.ScenarioName,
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
    columns: fitting.Columns = None,
    read: arguments.ReadSettings = None,
    commands: fitting.Commands = None,
    drive: fitting.Drive = None,
    out: arguments.Out = None,
    method: Annotated[
        str | None, typer.Option(metavar="local|direct|mcmc", help="How candidates are fitted.")
    ] = None,
    assignments: arguments.Assignments = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Local workers; 0 for none.")] = 0,
    scheduler: arguments.Scheduler = None,
    flavour: arguments.Flavour = None,
    report: arguments.Report = True,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Find which fault a log shows, how large it is and when it began."""
    from coldflow.components.core.errors import InputError
    from coldflow.orchestrator.studies.isolation.runner import isolate
    from coldflow.orchestrator.studies.isolation.wording import findings

    for option, given in (("--log", log), ("--healthy", healthy)):
        if given and len(given) > 1:
            raise InputError(f"{option} takes one file here; give a run with no fault as --healthy")
    chosen = fitting.log_keys(columns, read) | fitting.given(commands=commands, drive=drive or None)
    keys = {f"isolation.{key}": value for key, value in chosen.items()}
    loaded = arguments.load_scenario(scenario, assignments, **keys)
    study = functools.partial(
        isolate, loaded, log[0] if log else None, healthy=healthy[0] if healthy else None, method=method
    )
    study = functools.partial(
        study, workers=workers, scheduler=scheduler, flavour=flavour, report=report, overwrite=overwrite
    )
    carry_out(study, findings, f"{loaded.name}-isolation", out)
