"""The scenario keys that travel in our own annotation. None of them can name a file or a module."""

import copy
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coldflow.orchestrator.master.plan import Plan

TOP_KEYS = ("title", "description", "seed", "record", "alarms", "expect", "plots")
MASTER_KEYS = ("iteration_tolerance", "max_iterations", "divergence_check", "threads")
BLOCK_KEYS = ("nominal", "isolated", "timeout")


def _chosen(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: copy.deepcopy(table[key]) for key in keys if key in table}


def carried_keys(plan: "Plan") -> dict[str, Any]:
    """Signals get their exact names, since a log's other spellings of a column do not travel."""
    data = plan.scenario.data
    carried = _chosen(data, TOP_KEYS)
    carried["master"] = _chosen(data.get("master", {}), MASTER_KEYS)
    fmus = (name for name, block in plan.blocks.items() if block.driver)
    carried["blocks"] = {name: keys for name in fmus if (keys := _chosen(data["blocks"][name], BLOCK_KEYS))}
    if "signals" in carried.get("record", {}):
        carried["record"]["signals"] = [pin.name for pin in plan.recorded]
    for name, pin in plan.alarms.items():
        carried["alarms"][name]["signal"] = pin.name
    for name, pins in plan.plots.items():
        carried["plots"][name]["signals"] = [pin.name for pin in pins]
    for name, expectation in carried.get("expect", {}).items():
        watched = [watch.pin.name for watch in plan.watches if watch.name == name]
        if len(watched) == 1:
            expectation["signal"] = watched[0]
    return carried
