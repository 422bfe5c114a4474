"""Builds FMUs, or finds them in the cache."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from coldflow.components.core.cache import cached_folder, digest
from coldflow.components.core.errors import InputError, nearest
from coldflow.fmus.packaging import native_flavour, python_flavour, toolchain
from coldflow.fmus.packaging.archive import DESCRIPTION, write_archive
from coldflow.fmus.packaging.description import model_description
from coldflow.fmus.packaging.page import write_page
from coldflow.fmus.packaging.recipe import Recipe

FLAVOURS = ("python", "native")


def check_flavour(flavour: str) -> None:
    """Refuse a flavour that does not exist."""
    if flavour not in FLAVOURS:
        raise InputError(f"there is no flavour '{flavour}'. {nearest(flavour, FLAVOURS)}")


def description_file(recipe: Recipe) -> Path:
    """The model description alone, which needs no compiling."""

    def fill(folder: Path) -> None:
        (folder / DESCRIPTION).write_bytes(model_description(recipe, "native"))

    return cached_folder("descriptions", recipe.key, fill) / DESCRIPTION


def build(recipe: Recipe, flavour: str = "python", targets: Iterable[str] = ()) -> Path:
    """The FMU's file in the cache. `targets` applies to the native flavour."""
    check_flavour(flavour)
    targets = list(targets)
    if targets and flavour != "native":
        raise InputError("--target needs --flavour native; a python-flavour FMU runs on Linux and Windows")
    chosen = toolchain.find_targets(targets) if flavour == "native" else []
    name = f"{recipe.identifier}.fmu"

    def fill(destination: Path) -> None:
        with tempfile.TemporaryDirectory() as temporary:
            folder, requirements = Path(temporary), []
            if flavour == "native":
                native_flavour.pack(recipe, folder, chosen)
            else:
                requirements = python_flavour.pack(recipe, folder)
            (folder / DESCRIPTION).write_bytes(model_description(recipe, flavour))
            write_page(recipe, folder, requirements, sorted(path.name for path in folder.glob("binaries/*")))
            write_archive(folder, destination / name)

    return cached_folder("fmus", digest(recipe.key, flavour, repr(chosen)), fill) / name
