"""`coldflow export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coldflow.orchestrator.cli.arguments import Assignments, Flavour, ScenarioName, Seed, load_scenario


def command(
    scenario: ScenarioName,
    ssp: Annotated[Path, typer.Option(metavar="FILE", help="The .ssp to write.")],
    assignments: Assignments = None,
    seed: Seed = None,
    flavour: Flavour = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="host|linux|windows|macos|all", help="Give several for one package."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
) -> None:
    """Write a scenario as an SSP package for other simulators, with its tables and faults."""
    from coldflow.orchestrator.ssp.export import export_ssp

    loaded = load_scenario(scenario, assignments, seed=seed)
    done = export_ssp(loaded, ssp, flavour=flavour, targets=target or (), overwrite=overwrite)
    for warning in done.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(
        f"Wrote {ssp}: {', '.join(done.parts)}; {done.flavour} flavour; Jacobi, in steps of {done.step:g} s"
    )
    for name, lag in done.lags.items():
        print(f"  {name} gets its inputs {lag} step(s) later than in the scenario")
