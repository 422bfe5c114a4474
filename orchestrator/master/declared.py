"""What only the master asks of an FMU's model description, and only in some runs."""

import functools
from pathlib import Path

from coldflow.orchestrator.blocks.block import Block, Signal
from coldflow.orchestrator.blocks.description import read_description
from coldflow.orchestrator.scenario.scenario import Scenario


@functools.lru_cache(maxsize=256)
def _calculated(file: Path, shown_as: str) -> frozenset[str]:
    variables = read_description(file, shown_as).modelVariables
    return frozenset(
        each.name
        for each in variables
        if each.causality == "calculatedParameter" or each.variability == "constant"
    )


def is_calculated(block: Block, signal: Signal) -> bool:
    """Whether a signal is a calculated parameter or a constant, whose value is known in initialisation."""
    if signal.continuous or block.description_file is None:
        return False
    return (signal.array or signal.name) in _calculated(block.description_file, block.label)


def derivatives(scenario: Scenario, block: Block) -> tuple[bool, bool]:
    """Whether the loop can set the derivatives of a block's inputs, and whether it can get those of its outputs."""
    if block.description_file is None or scenario.spec.blocks[block.name].isolated:
        return False, False
    description = read_description(block.description_file, block.label)
    flags = description.coSimulation
    if block.handles_events:
        return False, False
    takes = description.fmiVersion[0] == "2" and bool(flags.canInterpolateInputs)
    return takes, int(flags.maxOutputDerivativeOrder or 0) > 0
