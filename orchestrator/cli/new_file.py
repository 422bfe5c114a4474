"""Guards a file that a command is about to write."""

from pathlib import Path
from typing import Annotated

import typer

OverwriteFile = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def require_new(path: Path, overwrite: bool) -> None:
    """Refuse a path that is taken, or whose folder is missing."""
    from coldflow.components.core.errors import InputError

    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: it must be a file in a folder that exists")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists already; give another name, or add --overwrite")
