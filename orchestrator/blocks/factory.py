"""Makes the blocks of a scenario."""

from collections.abc import Callable

from coldflow.orchestrator.blocks import fmu, table
from coldflow.orchestrator.blocks.block import Block
from coldflow.orchestrator.blocks.inputs import wired_names
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.scenario.schema import LIVE_SOURCES


def _sequence_block(scenario: Scenario, name: str) -> Block:
    # The rig's package loads pandas, which other runs do without.
    from coldflow.orchestrator.rig.sequencer import sequence_block

    return sequence_block(scenario, name)


def _live_block(scenario: Scenario, name: str) -> Block:
    from coldflow.orchestrator.live.block import live_block

    return live_block(scenario, name)


_FMU_KEYS = {"set", "inputs", "gate", "isolated", "timeout"}
_KEYS = {
    "component": {"options", "folder", *_FMU_KEYS},
    "fmu": _FMU_KEYS,
    "table": {"interpolation", "units", "smooth"},
    "csv": {"interpolation", "units", "read", "smooth"},
    "sequence": set(),
    **{source: {"live", "inputs"} for source in LIVE_SOURCES},
}
_MAKERS: dict[str, Callable[[Scenario, str], Block]] = {
    "fmu": fmu.fmu_block,
    "table": table.table_block,
    "csv": table.csv_block,
    "sequence": _sequence_block,
    **dict.fromkeys(LIVE_SOURCES, _live_block),
}


def _shaped_by_inputs(scenario: Scenario, name: str) -> bool:
    if scenario.spec.blocks[name].component is None:
        return False
    with scenario.at("blocks", name, "component"):
        return fmu.find_component(scenario, name).options_for_inputs is not None


def make_blocks(scenario: Scenario, flavour: str | None = None) -> dict[str, Block]:
    """Each block, in the file's order. Nothing is compiled or started."""
    specs = scenario.spec.blocks
    shaped = {name: _shaped_by_inputs(scenario, name) for name in specs}
    blocks: dict[str, Block] = {}
    for name in sorted(specs, key=shaped.__getitem__):
        spec = specs[name]
        for key in sorted(spec.model_fields_set - _KEYS[spec.source] - {spec.source, "step", "nominal"}):
            raise scenario.error(("blocks", name, key), f"a {spec.source} block takes no '{key}'")
        with scenario.at("blocks", name, spec.source):
            if spec.source == "component":
                wired = wired_names(scenario, name, blocks) if shaped[name] else []
                blocks[name] = fmu.component_block(scenario, name, wired, flavour)
            else:
                blocks[name] = _MAKERS[spec.source](scenario, name)
    first_user: dict[str, str] = {}
    for name, block in blocks.items():
        if block.once_per_process and first_user.setdefault(block.once_per_process, name) != name:
            other = first_user[block.once_per_process]
            cause = f"its FMU allows one instance in a process, and '{other}' has it; set isolated = true"
            raise scenario.error(("blocks", name), cause)
    return {name: blocks[name] for name in specs}
