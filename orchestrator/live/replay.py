"""Keeps what came from outside a run, and writes the scenario that plays it again."""

import copy
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.scenario import Scenario


class Log:
    """A CSV in the result folder's `replay/`, with every digit of each number."""

    def __init__(self, folder: Path, block: str, header: Sequence[str]) -> None:
        self.name = f"{files.REPLAY_LOGS}/{block}.csv"
        (folder / files.REPLAY_LOGS).mkdir(exist_ok=True)
        self._file = (folder / self.name).open("w", encoding="utf-8", newline="")
        csv.writer(self._file, lineterminator="\n").writerow(header)

    def add(self, time: int | str, values: Sequence[float]) -> None:
        """Add a row."""
        self._file.write(f"{time},{','.join(map(repr, values))}\n")

    def flush(self) -> None:
        """Hand the rows so far to the system, where they outlast a kill."""
        self._file.flush()

    def close(self) -> None:
        """Close the file."""
        self._file.close()


def write_replay(scenario: Scenario, changes: Mapping[tuple[str, ...], Any], folder: Path) -> None:
    """Write `scenario` with `changes`, of which None removes a key. Paths stay relative to the folder."""
    changed = copy.copy(scenario)
    changed.data = copy.deepcopy(scenario.data)
    for path, value in changes.items():
        paths.assign(changed.data, path, value)
    files.write_text(folder / files.REPLAY, changed.to_toml())
