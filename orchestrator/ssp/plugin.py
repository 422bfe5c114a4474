"""Registers the file types `.ssp` and `.ssd`."""

from pathlib import Path
from typing import Any

from coldflow.orchestrator.scenario.files import register_file_type


def _read(path: Path) -> tuple[dict[str, Any], list[str]]:
    from coldflow.orchestrator.ssp.reading import read_package

    return read_package(path)


register_file_type(".ssp", _read)
register_file_type(".ssd", _read)
