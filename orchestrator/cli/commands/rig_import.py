"""`coldflow rig-import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli.new_file import OverwriteFile, require_new


def command(
    log: Annotated[Path, typer.Argument(help="A log of the two-tank rig, with 58 or 28 columns.")],
    file: Annotated[Path, typer.Argument(help="The table to write.")],
    overwrite: OverwriteFile = False,
) -> None:
    """Turn a two-tank rig's log into a table, in SI units and our names, that a csv block can replay."""
    from coldflow.orchestrator.results.folder import replace
    from coldflow.orchestrator.rig import read_log

    require_new(file, overwrite)
    table = read_log(log)
    for note in table.attrs["notes"]:
        print(f"warning: {note}", file=sys.stderr)
    headings = [f"{name} [{unit}]" for name, unit in table.attrs["units"].items()]
    replace(
        file,
        lambda draft: table.to_csv(
            draft, header=headings, index=False, float_format="%.12g", lineterminator="\n"
        ),
    )
    print(f"Wrote {file}")
