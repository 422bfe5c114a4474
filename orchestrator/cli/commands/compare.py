"""`coldflow compare`."""

import functools

import typer

from coldflow.orchestrator.cli import arguments, fitting
from coldflow.orchestrator.cli.statuses import RUN_FAILED
from coldflow.orchestrator.cli.supervision import carry_out


def command(
    scenario: arguments.ScenarioName,
    further_logs: fitting.FurtherLogs = None,
    logs: fitting.Logs = None,
    columns: fitting.Columns = None,
    read: arguments.ReadSettings = None,
    commands: fitting.Commands = None,
    drive: fitting.Drive = None,
    signals: fitting.Signals = None,
    noise: fitting.Noise = None,
    out: arguments.Out = None,
    assignments: arguments.Assignments = None,
    flavour: arguments.Flavour = None,
    report: arguments.Report = True,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Run a scenario on a log's own commands, and draw the model over the measurements."""
    from coldflow.orchestrator.studies.comparison.runner import compare
    from coldflow.orchestrator.studies.comparison.wording import findings

    keys = fitting.calibration_keys(None, noise, None, signals=signals, commands=commands, drive=drive)
    keys |= fitting.log_keys(columns, read) | {"flavour": flavour, "report": report, "overwrite": overwrite}
    loaded = arguments.load_scenario(scenario, assignments)
    study = functools.partial(compare, loaded, [*(logs or ()), *(further_logs or ())], **keys)
    summary = carry_out(study, findings, f"{loaded.name}-comparison", out)
    if any(log["failure"] for log in summary["logs"].values()):
        raise typer.Exit(RUN_FAILED)
