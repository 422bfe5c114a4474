"""`coldflow describe`."""

import json
import math
import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coldflow.orchestrator.cli.arguments import ComponentOptions, ReadSettings, make_recipe, read_settings
from coldflow.orchestrator.cli.terminal import print_table

if TYPE_CHECKING:
    from coldflow.fmus.packaging.recipe import Recipe
    from coldflow.orchestrator.blocks.block import Signal

Table = tuple[str, list[str], list[list[str]]]


def _default(signal: "Signal") -> str:
    if signal.start is None or isinstance(signal.start, str):
        return signal.start or ""
    return str(bool(signal.start)).lower() if signal.type == "Boolean" else f"{signal.start:.7g}"


def _row(signal: "Signal") -> list[str]:
    limits = (
        f"{signal.low:g} to {signal.high:g}"
        if math.isfinite(signal.low) or math.isfinite(signal.high)
        else ""
    )
    settable = [_default(signal), limits] if signal.role != "output" else []
    return [
        signal.name,
        signal.unit or signal.type * (not signal.is_float),
        *settable,
        signal.description + " (tunable)" * signal.tunable,
    ]


def variable_tables(description: Any) -> Iterator[Table]:
    """The parameters, inputs and outputs of an FMU."""
    from coldflow.orchestrator.blocks.description import read_signals

    signals = read_signals(description, {}).values()
    for role in ("parameter", "input", "output"):
        header = ["name", "unit", *(["default", "range"] if role != "output" else []), "description"]
        yield f"{role.capitalize()}s", header, [_row(signal) for signal in signals if signal.role == role]


def option_table(recipe: "Recipe") -> Table:
    """A component's options, with their present values."""
    fields, rows = recipe.component.options.model_fields, []
    for key, value in recipe.options.model_dump(mode="json").items():
        text = json.dumps(value)
        rows.append([key, text if len(text) < 60 else text[:56] + " ...", fields[key].description or ""])
    return "Options", ["name", "value", "description"], rows


def _print_variables(description: Any) -> None:
    for table in variable_tables(description):
        print_table(*table)


def _print_host_settings(requirements: str) -> None:
    from coldflow.fmus.runtime.host_settings import host_settings

    print(f"The python flavour needs Python 3.11 or later{requirements}.")
    print("To use this Python, start a host that is not Python with:")
    settings = host_settings()
    for name, value in settings.items():
        print(f"  {name}={shlex.quote(value)}")
    if "LD_PRELOAD" in settings and not Path(settings["LD_PRELOAD"]).exists():
        print("This Python has no shared library there; install one that has, or use --flavour native.")


def _describe_file(path: Path) -> None:
    from coldflow.fmus.packaging.archive import DESCRIPTION, unpack
    from coldflow.orchestrator.blocks.description import read_description
    from coldflow.orchestrator.blocks.library import pythonfmu_script

    folder, _ = unpack(path)
    description = read_description(folder / DESCRIPTION, str(path))
    interface = description.coSimulation or description.modelExchange
    platforms = sorted(item.name for item in folder.glob("binaries/*"))
    offered = {"co-simulation": description.coSimulation, "model exchange": description.modelExchange}
    kinds = " and ".join(kind for kind, flags in offered.items() if flags)
    abilities = {
        "variable steps": not description.coSimulation or interface.canHandleVariableCommunicationStepSize,
        "rollback": interface.canGetAndSetFMUstate,
        "checkpoints": interface.canGetAndSetFMUstate and interface.canSerializeFMUstate,
        "several instances in a process": not interface.canBeInstantiatedOnlyOncePerProcess,
    }
    print(f"{description.modelName}: {description.description or 'no description'}")
    print(f"FMI {description.fmiVersion} {kinds}, made by {description.generationTool or 'an unnamed tool'}")
    print(f"Binaries: {', '.join(platforms) or 'none'}")
    print(f"Allows: {', '.join(name for name, able in abilities.items() if able) or 'fixed steps only'}\n")
    _print_variables(description)
    if pythonfmu_script(folder):
        listed = folder / "resources" / "requirements.txt"
        _print_host_settings(
            f", with {' '.join(listed.read_text('utf-8').split())}" if listed.exists() else ""
        )


def _describe_component(name: str, options: list[str] | None) -> None:
    from coldflow.fmus.packaging.build import description_file
    from coldflow.orchestrator.blocks.description import read_description

    recipe = make_recipe(name, options)
    print(f"{recipe.component.name}: {recipe.component.description}\n")
    print_table(*option_table(recipe))
    _print_variables(read_description(description_file(recipe), name))
    _print_host_settings(", with numba and NumPy; the native flavour needs nothing")


def _describe_log(path: Path, read: list[str] | None) -> None:
    from coldflow.orchestrator.logs.description import Description

    log = Description(path, read_settings(read))
    for title, text in log.overview():
        print(f"{title:8}{text}")
    print()
    print_table("Columns", *log.columns())
    print_table("Events", ["time (s)", "column", "word"], log.events())
    print("Dropped or assumed", *(log.notes() or ["- nothing"]), sep="\n")
    print(f"\n# To paste into a scenario:\n{log.block()}")


def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME|FILE", help="A component, a bundled scenario, an FMU or a log.")
    ],
    options: ComponentOptions = None,
    read: ReadSettings = None,
) -> None:
    """Show how a log will be read, the variables of a component or an FMU, or a bundled scenario."""
    from coldflow.components.core import catalogue
    from coldflow.components.core.errors import InputError, nearest
    from coldflow.orchestrator.scenario import files

    is_file = name.lower().endswith(".fmu")
    is_other = (
        is_file
        or name.lower().endswith((".toml", ".ssp", ".ssd"))
        or name in (*files.bundled(), *catalogue.references())
    )
    is_log = not is_other and (os.path.isfile(name) or (":" not in name and bool(Path(name).suffix)))
    if read and not is_log:
        raise InputError(f"--read is for logs, and '{name}' is not one")
    if options and (is_file or is_log or name in files.bundled()):
        raise InputError(f"--option is for components, and '{name}' is not one")
    if is_log:
        _describe_log(Path(name), read)
    elif is_file:
        _describe_file(files.require_file(name))
    elif name in files.bundled():
        print(files.bundled()[name].read_text(encoding="utf-8"), end="")
    elif name.lower().endswith((".toml", ".ssp", ".ssd")):
        raise InputError(f"{name}: for a scenario of your own, use: coldflow check")
    elif ":" in name or name in catalogue.references():
        _describe_component(name, options)
    else:
        known = [*catalogue.references(), *files.bundled()]
        raise InputError(f"there is no component or scenario '{name}'. {nearest(name, known)}")
