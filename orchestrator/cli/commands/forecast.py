"""`coldflow forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli import arguments, fitting


def command(
    scenario: arguments.ScenarioName,
    log: Annotated[list[Path], typer.Option(metavar="FILE", help="The run so far.")],
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use the log up to here, and score against the rest.")
    ] = None,
    schedule: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Inputs against time, in place of the planned ones."),
    ] = None,
    show: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Forecast this output too.")] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option("--limit", metavar="NAME=VALUE", help="Say when an output passes this."),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Runs that make the band; 80 by default.")
    ] = None,
    parameters: fitting.Parameters = None,
    signals: fitting.Signals = None,
    noise: fitting.Noise = None,
    columns: fitting.Columns = None,
    read: arguments.ReadSettings = None,
    commands: fitting.Commands = None,
    drive: fitting.Drive = None,
    prior: fitting.Prior = None,
    search: fitting.Searches = None,
    mcmc: fitting.Steps = None,
    out: arguments.Out = None,
    assignments: arguments.Assignments = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    flavour: arguments.Flavour = None,
    report: arguments.Report = True,
    overwrite: arguments.Overwrite = False,
) -> None:
    """From a log so far, predict the rest of the run with a credible band."""
    from coldflow.orchestrator.studies.forecast.runner import forecast
    from coldflow.orchestrator.studies.forecast.wording import findings

    keys = fitting.calibration_keys(parameters, noise, prior, signals=signals, search=search, mcmc=mcmc)
    keys |= fitting.log_keys(columns, read) | fitting.given(commands=commands, drive=drive)
    keys |= fitting.given(until=until, show=show, draws=draws, flavour=flavour)
    keys["schedule"] = fitting.only("--schedule", schedule)
    keys["limits"] = fitting.by_name("--limit", limits, "NAME=VALUE, such as 'pressure=20 bar'")
    keys |= {"workers": workers, "scheduler": scheduler, "report": report, "overwrite": overwrite}
    loaded = arguments.load_scenario(scenario, assignments, seed=seed)
    fitting.fit(forecast, findings, "forecast", loaded, out, log=fitting.only("--log", log), **keys)
