"""Another schedule for the rest of a run, laid over the planned one so that the past stays as it was."""

from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.logs.fixed import read_fixed
from coldflow.orchestrator.logs.names import match
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin, is_input
from coldflow.orchestrator.scenario import paths

_BLOCK = "new schedule"


def _target(column: str, plan: Plan) -> Pin:
    """A table's column comes before an input of the same name, so that faults on that input still act."""
    pins = [Pin(block, signal) for block in plan.blocks.values() for signal in block.signals.values()]
    read = {link.source for link in plan.wiring.connections.values()}
    planned = [pin for pin in pins if not pin.block.driver and pin in read]
    inputs = [pin for pin in pins if is_input(pin.signal)]
    for group in (planned, inputs):
        found = [pin for pin in group if match(column, [pin.name]) or match(column, [pin.signal.name])]
        if len(found) > 1:
            raise InputError(f"the column '{column}' could be {found[0].name} or {found[1].name}")
        if found:
            return found[0]
    hint = nearest(column, (pin.name for pin in (*planned, *inputs)))
    raise InputError(f"the column '{column}' is no input, and no column of a table. {hint}")


def take_over(path: str | Path, plan: Plan, now: float) -> tuple[dict[str, Any], list[str]]:
    """Overrides by which each column holds from its first row on, though not before `now`; and notes."""
    table = read_fixed(Path(path))
    seconds, overrides = table.time / PER_SECOND, {}
    block: dict[str, Any] = {"table": {"time": seconds.tolist()}, "interpolation": "hold", "units": {}}
    try:
        for column, cause in table.unreadable.items():
            raise InputError(f"the column '{column}' cannot be used: {cause}")
        for index, (column, values) in enumerate(table.columns.items()):
            known, name = np.isfinite(values), f"column_{index + 1}"
            if not known.any():
                raise InputError(f"the column '{column}' holds no number")
            latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
            block["table"][name] = values[latest].tolist()
            block["units"] |= {name: table.units[column]} if table.units.get(column) else {}
            overrides[paths.join(("faults", f"{_BLOCK} {column}"))] = {
                "on": _target(column, plan).name,
                "kind": "set",
                "value": f"{_BLOCK}.{name}",
                "start": max(now, float(seconds[known.argmax()])),
            }
        if not overrides:
            raise InputError("it has no column but the time")
        overrides[paths.join(("blocks", _BLOCK))] = block
        Plan(plan.scenario.with_overrides(overrides))
    except InputError as error:
        raise InputError(f"{path}: {str(error).rpartition(', --set ')[2]}") from error
    return overrides, table.notes
