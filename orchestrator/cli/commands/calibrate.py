"""`coldflow calibrate`."""

from typing import Annotated

import typer

from coldflow.orchestrator.cli import arguments, fitting


def command(
    scenario: arguments.ScenarioName,
    further_logs: fitting.FurtherLogs = None,
    logs: fitting.Logs = None,
    parameters: fitting.Parameters = None,
    signals: fitting.Signals = None,
    noise: fitting.Noise = None,
    columns: fitting.Columns = None,
    read: arguments.ReadSettings = None,
    commands: fitting.Commands = None,
    drive: fitting.Drive = None,
    prior: fitting.Prior = None,
    screen: Annotated[
        int | None, typer.Option(metavar="N", help="First drop what has no effect, on N Morris trajectories.")
    ] = None,
    search: fitting.Searches = None,
    budget: Annotated[int | None, typer.Option(metavar="N", help="Trials for each search.")] = None,
    restarts: Annotated[int | None, typer.Option(metavar="N", help="Further fits from other starts.")] = None,
    mcmc: fitting.Steps = None,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Predict each log from a fit to the others.")
    ] = False,
    out: arguments.Out = None,
    assignments: arguments.Assignments = None,
    seed: arguments.Seed = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    flavour: arguments.Flavour = None,
    report: arguments.Report = True,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Fit a scenario's parameters to logs, and write them with their intervals."""
    from coldflow.orchestrator.studies.calibration.runner import calibrate
    from coldflow.orchestrator.studies.calibration.wording import findings

    keys = fitting.calibration_keys(parameters, noise, prior, signals=signals, search=search, mcmc=mcmc)
    keys |= fitting.log_keys(columns, read) | fitting.given(commands=commands, drive=drive)
    keys |= fitting.given(
        screen=screen, budget=budget, restarts=restarts, leave_one_out=leave_one_out or None
    )
    keys |= {"workers": workers, "scheduler": scheduler, "flavour": flavour, "report": report}
    loaded, every = (
        arguments.load_scenario(scenario, assignments, seed=seed),
        [*(logs or ()), *(further_logs or ())],
    )
    fitting.fit(calibrate, findings, "calibration", loaded, out, log=every, overwrite=overwrite, **keys)
