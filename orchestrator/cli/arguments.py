"""Arguments that several commands share."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from coldflow.fmus.packaging.recipe import Recipe
    from coldflow.orchestrator.scenario.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled name, a .toml, an .ssp or an .ssd.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a key, such as faults.leak.value=0.5."),
]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Speed = Annotated[
    float | None, typer.Option(metavar="FACTOR", help="Keep pace with this many times real time.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="By default a new folder in results/.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local workers: one a core by default, 0 for none.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler that runs already.")]
Flavour = Annotated[str | None, typer.Option(metavar="python|native", help="Native if it can be built.")]
Report = Annotated[bool, typer.Option(help="Whether to write report.html.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in --out.")]
ReadSettings = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="KEY=VALUE", help="Say how to read the log, such as time_unit=ms."),
]
ComponentOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="Set one of the component's options."),
]


def load_scenario(name: str, assignments: list[str] | None, **others: Any) -> "Scenario":
    """The scenario with `--set` applied, and then those of `others` that are not None."""
    from coldflow.orchestrator.scenario.paths import parse_assignment
    from coldflow.orchestrator.scenario.scenario import load

    overrides = dict(map(parse_assignment, assignments or ()))
    return load(name, overrides | {path: value for path, value in others.items() if value is not None})


def read_settings(assignments: list[str] | None) -> dict[str, Any]:
    """`--read` as a block's `read` table, once checked."""
    from pydantic import ValidationError

    from coldflow.components.core.errors import InputError
    from coldflow.orchestrator.logs import TableFormat
    from coldflow.orchestrator.scenario import paths, validation

    given: dict[str, Any] = {}
    for assignment in assignments or ():
        if "=" not in assignment:
            raise InputError(f"--read '{assignment}' must be KEY=VALUE")
        dotted, value = paths.parse_assignment(assignment)
        paths.assign(given, paths.split(dotted), value)
    try:
        TableFormat.model_validate(given)
    except ValidationError as error:
        found = validation.problems(TableFormat, error)
        raise InputError("\n".join(f"--read {paths.join(path)}: {cause}" for path, cause in found)) from error
    return given


def make_recipe(component: str, assignments: list[str] | None) -> "Recipe":
    """A component with `--option` applied. A user's own module may lie in the working folder."""
    from pydantic import ValidationError

    from coldflow.components.core import catalogue
    from coldflow.components.core.errors import InputError
    from coldflow.fmus.packaging.recipe import Recipe
    from coldflow.orchestrator.scenario import paths, validation

    if ":" in component:
        sys.path.append(os.getcwd())
    options: dict[str, Any] = {}
    for assignment in assignments or ():
        if "=" not in assignment:
            raise InputError(f"--option '{assignment}' must be NAME=VALUE")
        dotted, value = paths.parse_assignment(assignment)
        paths.assign(options, paths.split(dotted), value)
    try:
        return Recipe(component, options)
    except ValidationError as error:
        found = validation.problems(catalogue.find(component).options, error)
        raise InputError(
            "\n".join(f"{component}, --option {paths.join(path)}: {cause}" for path, cause in found)
        ) from error
