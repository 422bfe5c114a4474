"""What a scenario with a live block may not do."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from coldflow.components.core.errors import nearest
from coldflow.orchestrator.blocks.block import Block
from coldflow.orchestrator.live.block import LiveBlock
from coldflow.orchestrator.master.wiring import Pin, is_input

if TYPE_CHECKING:
    from coldflow.orchestrator.master.plan import Plan


def live_blocks(plan: "Plan") -> list[LiveBlock]:
    """In the file's order."""
    return [block for block in plan.blocks.values() if isinstance(block, LiveBlock)]


def hardware_reached(plan: "Plan", pins: Iterable[Pin]) -> list[LiveBlock]:
    """The blocks whose written signals a fault on `pins` can change, by any chain of blocks and faults."""
    edges = [(link.source, link.target) for link in plan.wiring.connections.values()]
    for channel in plan.channels:
        causes = [channel.value.pin, *(pin for test in channel.tests for pin in (test.left, test.right.pin))]
        edges += [(cause, channel.pin) for cause in causes if cause]
    touched, blocks = set(pins), set[Block]()
    while True:
        blocks |= {pin.block for pin in touched if is_input(pin.signal)}
        more = {to for source, to in edges if source in touched or source.block in blocks} - touched
        if not more:
            return [block for block in live_blocks(plan) if block in blocks and block.commands_hardware]
        touched |= more


def check(plan: "Plan") -> None:
    """Refuse rollback, and faults that would reach hardware without leave."""
    scenario, master, blocks = plan.scenario, plan.master, live_blocks(plan)
    why = f"but '{blocks[0].name}' is live, and cannot go back in time"
    if master.method == "iterative":
        raise scenario.error(("master", "method"), f"'iterative' repeats steps, {why}")
    if master.tolerance and master.rollback:
        raise scenario.error(
            ("master", "tolerance"), f"adaptive steps are taken again, {why}; set rollback = false"
        )
    for block in blocks:
        for name in set(block.keys.allow_faults) - set(scenario.spec.faults):
            cause = f"there is no fault '{name}'. {nearest(name, scenario.spec.faults)}"
            raise scenario.error(("blocks", block.name, "allow_faults"), cause)
    for name in dict.fromkeys(channel.name for channel in plan.channels):
        for block in hardware_reached(
            plan, (channel.pin for channel in plan.channels if channel.name == name)
        ):
            if name not in block.keys.allow_faults:
                cause = (
                    f"it would reach the hardware behind '{block.name}', whose allow_faults does not list it"
                )
                raise scenario.error(("faults", name), cause)
