"""`coldflow check`."""

import sys

from coldflow.orchestrator.cli.arguments import Assignments, ScenarioName, load_scenario


def command(scenario: ScenarioName, assignments: Assignments = None) -> None:
    """Check a scenario's names, units, files and wiring, without running it."""
    from coldflow.components.signals.ticks import PER_SECOND
    from coldflow.orchestrator.master.plan import Plan

    plan = Plan(load_scenario(scenario, assignments))
    if "campaign" in plan.scenario.data:
        from coldflow.orchestrator.studies.campaign import checking, draws

        checking.check(draws.Design(plan.scenario))
    for warning in plan.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(
        f"{scenario} is valid: {len(plan.blocks)} block(s), {len(plan.wiring.connections)} connection(s) and "
        f"{len(plan.scenario.spec.faults)} fault(s), "
        f"from {plan.timing.start / PER_SECOND:g} to {plan.timing.stop / PER_SECOND:g} s"
    )
    for block in plan.blocks.values():
        free = [
            name
            for name in block.names("input")
            if name not in block.values and (block, block.signals[name]) not in plan.driven
        ]
        if free:
            print(f"  {block.name} keeps its defaults for: {', '.join(free)}")
