"""What the commands that read a log share: `compare`, `calibrate`, `forecast` and `isolate`."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from coldflow.orchestrator.cli.statuses import EXPECTATION_FAILED
from coldflow.orchestrator.cli.supervision import carry_out

if TYPE_CHECKING:
    from coldflow.orchestrator.scenario.scenario import Scenario

T = TypeVar("T")

FurtherLogs = Annotated[list[Path] | None, typer.Argument(metavar="FILE", hidden=True)]
Logs = Annotated[
    list[Path] | None, typer.Option("--log", metavar="FILE...", help="By default those in the scenario.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=SIGNAL", help="The signal for a column that is called otherwise."),
]
Commands = Annotated[
    bool | None, typer.Option("--commands/--no-commands", help="Whether the log's commands drive the run.")
]
Drive = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Take this computed signal from the log too.")
]
Parameters = Annotated[
    list[str] | None,
    typer.Option("--parameter", metavar="NAME[=LOW:HIGH]", help="One to fit: a name, a pattern or tag:TAG."),
]
Signals = Annotated[
    list[str] | None,
    typer.Option("--signal", metavar="NAME", help="Compare only these; by default all logged."),
]
Noise = Annotated[
    list[str] | None,
    typer.Option("--noise", metavar="NAME=LEVEL", help="A standard deviation; by default estimated."),
]
Prior = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="An earlier calibration's parameter file.")
]
Searches = Annotated[
    list[str] | None,
    typer.Option(
        "--search", metavar="NAME", help="Before least squares: grid, genetic, pattern, annealing, swarm."
    ),
]
Steps = Annotated[int | None, typer.Option(metavar="STEPS", help="Take the uncertainty from MCMC.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave."""
    return {key: value for key, value in options.items() if value is not None}


def only(option: str, values: Sequence[T] | None) -> T | None:
    """The value of an option that takes one, where a second would silently replace the first."""
    from coldflow.components.core.errors import InputError

    if values and len(set(values)) > 1:
        raise InputError(f"{option} is given more than once, but takes one value")
    return values[0] if values else None


def by_name(option: str, texts: list[str] | None, example: str | None = None) -> dict[str, list[str]]:
    """Every value that an option NAME=VALUE gives to each name. With no `example`, a name may stand alone."""
    from coldflow.components.core.errors import InputError

    found: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if example and not equals:
            raise InputError(f"{option} '{text}' must be {example}")
        found.setdefault(name.strip(), []).extend([value] if equals else [])
    return found


def log_keys(columns: list[str] | None, read: list[str] | None) -> dict[str, Any]:
    """The keys under `columns` and `read` that options set, in `[calibration]` or `[isolation]`."""
    from coldflow.orchestrator.scenario import paths

    named = by_name("--column", columns, "NAME=SIGNAL, such as 'PT101=tank.pressure'")
    keys = {
        paths.join(("columns", name)): str(only(f"--column {name}", each)).strip()
        for name, each in named.items()
    }
    for name, each in by_name("--read", read, "KEY=VALUE, such as 'time_unit=ms'").items():
        keys |= dict([paths.parse_assignment(f"read.{name}={only(f'--read {name}', each)}")])
    return keys


def calibration_keys(
    parameters: list[str] | None, noise: list[str] | None, prior: list[Path] | None, **others: Any
) -> dict[str, Any]:
    """The keys of `[calibration]` that options replace."""
    bounds: dict[str, Any] = {}
    for name, texts in by_name("--parameter", parameters).items():
        ends = only(f"--parameter {name}", texts)
        bounds[name] = {} if ends is None else ends.split(":")
    levels = {
        name: only(f"--noise {name}", texts)
        for name, texts in by_name("--noise", noise, "NAME=LEVEL, such as 'TT*=0.5 K'").items()
    }
    return given(parameters=bounds or None, noise=levels or None, prior=only("--prior", prior), **others)


def fit(
    study: Callable[..., Any],
    findings: Callable[..., Any],
    kind: str,
    scenario: "Scenario",
    out: Path | None,
    **options: Any,
) -> None:
    """Carry out a calibration or a forecast."""
    from coldflow.orchestrator.studies.study import PARAMETERS

    def say_how_to_go_on(folder: Path) -> None:
        # A prior's values are the start, whatever else is included.
        if (folder / PARAMETERS).exists() and not (options.get("prior") or scenario.spec.calibration.prior):
            print(f"To go on from the best values so far, add: --set include={folder / PARAMETERS}")

    name = f"{scenario.name}-{kind}"
    if not carry_out(functools.partial(study, scenario, **options), findings, name, out, say_how_to_go_on)[
        "passed"
    ]:
        raise typer.Exit(EXPECTATION_FAILED)
