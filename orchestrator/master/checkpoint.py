"""Saves a simulation between two instants, and restores it bit for bit."""

import dataclasses
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.master import memory
from coldflow.orchestrator.master.simulation import Simulation
from coldflow.orchestrator.scenario import validation

FORMAT = 1


class _Notes(validation.Stored):
    fmus: dict[str, str | None]
    signals: dict[str, int]
    events: list[list[int | str]]
    texts: list[str]
    messages: list[list[Any]]
    stepping_seconds: float
    signals_bytes: int
    inputs: dict[str, str]


@dataclass(frozen=True)
class Checkpoint:
    """`tables` holds the loop's changing fields by name, and `states` each FMU's own bytes."""

    notes: dict[str, Any]
    tables: dict[str, NDArray[Any]]
    states: dict[str, bytes]

    def write(self, path: Path) -> None:
        """Write it as a ZIP archive."""
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("checkpoint.json", json.dumps({"format": FORMAT} | self.notes))
            for name, table in self.tables.items():
                with archive.open(f"tables/{name}", "w") as member:
                    np.save(member, table)
            for name, state in self.states.items():
                archive.writestr(f"states/{name}", state)

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        """Read what `write` wrote."""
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
        return cls(notes, tables, {name: data for folder, name, data in parts if folder == "states"})


def _changing(simulation: Simulation) -> dict[str, NDArray[Any]]:
    system = simulation.system
    return {
        f"{table}.{field}" if field else table: system[table][field] if field else system[table]
        for table, fields in memory.CHANGING.items()
        for field in fields or ("",)
    }


def capture(simulation: Simulation) -> Checkpoint:
    """The state of a simulation that has paused."""
    states = {}
    for index, block in enumerate(simulation.assembly.blocks):
        with simulation.calling(index) as driver:
            states[block.name] = driver.dump()
    notes = {
        "time": simulation.time,
        "fmus": {block.name: block.provenance.get("sha256") for block in simulation.assembly.blocks},
        "signals": {pin.name: slot for slot, pin in simulation.assembly.slots.pins().items()},
        "events": list(simulation.events),
        "texts": list(simulation.assembly.slots.texts.known),
        "messages": [dataclasses.astuple(message) for message in simulation.log.messages.values()],
        "dropped_messages": simulation.log.dropped,
        "stepping_seconds": simulation.stepping_seconds,
    }
    return Checkpoint(notes, {name: table.copy() for name, table in _changing(simulation).items()}, states)


def restore(simulation: Simulation, checkpoint: Checkpoint) -> None:
    """Put a simulation that has just started into the state of `checkpoint`."""
    notes, tables = checkpoint.notes, _changing(simulation)
    for block in simulation.assembly.blocks:
        if notes["fmus"].get(block.name) != block.provenance.get("sha256"):
            raise InputError(
                f"the FMU of block '{block.name}' is not the one that the checkpoint was made with"
            )
    slots = {pin.name: slot for slot, pin in simulation.assembly.slots.pins().items()}
    shapes = {name: table.shape for name, table in checkpoint.tables.items()}
    if slots != notes["signals"] or shapes != {name: table.shape for name, table in tables.items()}:
        raise InputError("the checkpoint was made with other signals, faults or expectations")
    for name, table in tables.items():
        table[...] = checkpoint.tables[name]
    for index, block in enumerate(simulation.assembly.blocks):
        with simulation.calling(index) as driver:
            driver.load(checkpoint.states[block.name])
    simulation.events = [(time, name) for time, name in notes["events"]]
    simulation.assembly.slots.texts.replace(notes["texts"])
    for message in notes["messages"]:
        simulation.log.add(*message)
    simulation.log.dropped = notes.get("dropped_messages", 0)
    simulation.stepping_seconds = notes["stepping_seconds"]
