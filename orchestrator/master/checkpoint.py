"""A simulation's state between two instants, and the file that holds it."""

import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario import paths, validation
from coldflow.orchestrator.scenario.scenario import Scenario

FORMAT = 2
# The fields that format 1 stored under other names.
_RENAMED = {
    "clock.proposal": "clock.proposed_step",
    "clock.landing": "clock.next_breakpoint",
    "clock.forced": "clock.over_tolerance",
    "feedback.mark": "feedback.change",
    **{
        f"watches.{name}": f"extremes.{name}"
        for name in ("count", "lowest", "highest", "lowest_at", "highest_at")
    },
}
# Under format 1 no FMU ran in event mode, or was told a tolerance or a stop time. Its state may depend on each.
_FORMAT_1_KEYS = {"event_mode": False, "tolerance": False, "stop_time": False}


class _Notes(validation.Stored):
    fmus: dict[str, str | None]
    signals: dict[str, int]
    events: list[list[int | str]]
    texts: list[str]
    messages: list[list[Any]]
    stepping_seconds: float
    signals_bytes: int
    inputs: dict[str, str]
    first_format: int = FORMAT


@dataclass(frozen=True)
class Checkpoint:
    """`tables` holds the loop's changing fields by name, and `states` each FMU's own bytes."""

    notes: dict[str, Any]
    tables: dict[str, NDArray[Any]]
    states: dict[str, bytes]

    @property
    def first_format(self) -> int:
        """The format of its run's first checkpoint."""
        return int(self.notes.get("first_format", self.notes.get("format", FORMAT)))

    def with_defaults(self, scenario: Scenario) -> Scenario:
        """The scenario with the defaults under which the run began spelt out, where today's differ."""
        if self.first_format > 1:
            return scenario
        fmus = [name for name, block in scenario.spec.blocks.items() if block.fmu]
        keys = {
            paths.join(("blocks", name, key)): value
            for name in fmus
            for key, value in _FORMAT_1_KEYS.items()
            if getattr(scenario.spec.blocks[name], key) is None
        }
        return scenario.with_overrides(keys) if keys else scenario

    def implied_keys(self) -> dict[str, bool]:
        """What `with_defaults` adds to a block."""
        return _FORMAT_1_KEYS if self.first_format == 1 else {}

    def write(self, path: Path) -> None:
        """Write it as a ZIP archive."""
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("checkpoint.json", json.dumps(self.notes | {"format": FORMAT}))
            for name, table in self.tables.items():
                with archive.open(f"tables/{name}", "w") as member:
                    np.save(member, table)
            for name, state in self.states.items():
                archive.writestr(f"states/{name}", state)

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        """Read what `write` wrote, in this release or an earlier one."""
        try:
            with zipfile.ZipFile(path) as archive:
                notes = json.loads(archive.read("checkpoint.json"))
                if not (newer := notes["format"] > FORMAT):
                    validation.require(_Notes, notes)
                parts = [(*name.partition("/")[::2], archive.read(name)) for name in archive.namelist()]
            tables = {name: np.load(io.BytesIO(data)) for folder, name, data in parts if folder == "tables"}
        except Exception as error:  # a damaged archive fails in many ways
            raise InputError(f"{path}: the checkpoint is damaged: {error}") from error
        if newer:
            raise InputError(f"{path}: format {notes['format']} needs a newer coldflow")
        if notes["format"] == 1:
            tables = {_RENAMED.get(name, name): table for name, table in tables.items()}
        return cls(notes, tables, {name: data for folder, name, data in parts if folder == "states"})
