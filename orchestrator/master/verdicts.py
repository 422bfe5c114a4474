"""Finds the blocks that diagnose, by their outputs. Any FMU that has these is one, as `network_monitor` is."""

from collections.abc import Mapping

from coldflow.orchestrator.blocks.block import Block, Signal

OVERALL = ("alarm", "alarm_time", "unexplained", "onset", "opening_time", "position")
SUSPECTED, SIZE = ".suspected", ".size"
"""Each fault `PART.MODE` has two outputs, whose names end in these."""


def verdict_signals(block: Block) -> Mapping[str, Signal]:
    """The outputs that hold a block's verdict, by name, or none."""
    outputs = {name: signal for name, signal in block.signals.items() if signal.role == "output"}
    faults = [name.removesuffix(SUSPECTED) for name in outputs if name.endswith(SUSPECTED)]
    names = [*OVERALL, *(fault + ending for fault in faults for ending in (SUSPECTED, SIZE))]
    return {name: outputs[name] for name in names} if outputs.keys() >= set(names) else {}
