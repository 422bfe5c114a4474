"""Ends a run at the time that an FMU asks for, which may lie within a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from coldflow.components.signals.ticks import PER_SECOND, nanoseconds
from coldflow.orchestrator.blocks.block import Driver
from coldflow.orchestrator.master.assembly import Assembly
from coldflow.orchestrator.master.ports import Ports
from coldflow.orchestrator.master.wiring import Pin


@dataclass(frozen=True)
class Ending:
    """The block at `index` has `asked` to end the run then, and it ends at `time`. Both are in nanoseconds."""

    asked: int
    time: int
    index: int


def first_ending(assembly: Assembly, ports: Sequence[Ports]) -> Ending | None:
    """The earliest that any block has asked for. It cannot be before a row that has been recorded."""
    rows, found = assembly.tables["blocks"], []
    for index in rows["ends"].nonzero()[0].tolist():
        row, reached = rows[index], ports[index].time_reached()
        step_end = row["end"] if row["period"] else assembly.tables.clock["point"]
        asked = int(min(nanoseconds(reached), step_end) if math.isfinite(reached) else row["ends_from"])
        found.append(Ending(asked, max(asked, int(row["ends_from"])), index))
    return min(found, key=lambda ending: ending.time, default=None)


def show_final_values(assembly: Assembly, ending: Ending, driver: Driver) -> None:
    """Put the block's outputs in their slots, where a block with a step of its own may not have them yet."""
    block, slots, values = assembly.blocks[ending.index], assembly.slots, assembly.tables["values"]
    for signals in slots.outputs[block]:
        for signal, value in zip(signals, driver.read(signals), strict=True):
            values[slots[Pin(block, signal)]] = slots.texts.index(value) if isinstance(value, str) else value


def make_last_instant(assembly: Assembly, ending: Ending) -> bool:
    """Set the clock to the ending, and say whether its row is there already. If so, it gets the final values."""
    tables, recorded = assembly.tables, assembly.plan.recorded
    clock, width = tables.clock, len(recorded) + 1
    clock["now"] = clock["point"] = tables.settings["stop"] = ending.time
    last = tables["rows"][: clock["rows"] * width][-width:]
    if not (len(last) and last[0] == ending.time / PER_SECOND):
        return False
    for column, pin in enumerate(recorded):
        if pin.block is assembly.blocks[ending.index]:
            last[column + 1] = tables["values"][assembly.slots[pin]]
    return True
