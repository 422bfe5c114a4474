"""`coldflow effort`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli.terminal import print_table


def _seconds(option: str, text: str | None, default: float) -> float:
    from coldflow.components.core.errors import InputError
    from coldflow.components.core.units import magnitude

    try:
        return default if text is None else magnitude(text, "s")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def command(
    source: Annotated[Path, typer.Argument(help="A result folder, or a log of the two-tank rig.")],
    signals: Annotated[
        list[str] | None, typer.Option("--signal", help="By default the two-tank rig's four valves.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Start of the window.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="End of the window.")] = None,
    span: Annotated[float, typer.Option(help="The output's nominal range; 1 is a valve's travel.")] = 1.0,
) -> None:
    """Show controller effort over a steady window: the output's scatter, and its travel per second."""
    from coldflow.orchestrator import open_result
    from coldflow.orchestrator.results.folder import PARQUET, SIGNALS
    from coldflow.orchestrator.rig import controller_effort, read_log

    folder = source.parent if source.name in (SIGNALS, PARQUET) else source
    first, last = _seconds("--start", start, -math.inf), _seconds("--end", end, math.inf)
    table = open_result(folder).signals if folder.is_dir() else read_log(source)
    for note in table.attrs.get("notes", ()):
        print(f"warning: {note}", file=sys.stderr)
    effort = controller_effort(table, signals or (), start=first, end=last, span=span)
    rows = ([name, *(f"{value:.4g}" for value in values)] for name, *values in effort.itertuples())
    print_table("Controller effort", ("signal", "mean", "sigma", "Q_K (1/s)"), rows)
