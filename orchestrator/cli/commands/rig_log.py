"""`coldflow rig-log`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli.new_file import OverwriteFile, require_new


def command(
    results: Annotated[Path, typer.Argument(help="The result folder of a two-tank run.")],
    file: Annotated[Path, typer.Argument(help="The log to write.")],
    columns: Annotated[int, typer.Option(metavar="58|28", help="The upgraded rig's or the original's.")] = 58,
    start: Annotated[datetime, typer.Option(help="The UTC date and time of time zero.")] = datetime(
        2024, 1, 1
    ),
    overwrite: OverwriteFile = False,
) -> None:
    """Write a two-tank run as a log in the rig's own format."""
    from coldflow.orchestrator import open_result
    from coldflow.orchestrator.results.folder import replace
    from coldflow.orchestrator.rig import write_log

    require_new(file, overwrite)
    signals = open_result(results).signals
    replace(file, lambda draft: write_log(signals, draft, columns=columns, start=start))
    print(f"Wrote {file}")
