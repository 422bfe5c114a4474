"""Registers the block kind `sequence`."""

from coldflow.orchestrator.blocks.block import Block
from coldflow.orchestrator.blocks.registry import BlockKind, register
from coldflow.orchestrator.scenario.scenario import Scenario


def _make(scenario: Scenario, name: str) -> Block:
    from coldflow.orchestrator.rig.sequencer import sequence_block

    return sequence_block(scenario, name)


register(BlockKind("sequence", (), _make))
