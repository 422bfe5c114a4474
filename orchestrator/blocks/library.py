"""Finds and loads an unpacked FMU's shared library."""

import ctypes
import dataclasses
import importlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fmpy

from coldflow.components.core.errors import InputError
from coldflow.fmus.packaging.toolchain import ToolchainError
from coldflow.fmus.runtime.host_settings import QUIET_VARIABLE
from coldflow.orchestrator.blocks.block import BlockError
from coldflow.orchestrator.blocks.sources import Sources, find_sources

_ERROR_CATEGORIES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
_SCRIPT_MARKER = "slavemodule.txt"
# Modules of other FMUs, taken out of `sys.modules` but perhaps still in use.
_displaced: list[Any] = []


def pythonfmu_script(folder: Path) -> str | None:
    """The module that pythonfmu will import, if the FMU unpacked in `folder` was made with it."""
    marker = folder / "resources" / _SCRIPT_MARKER
    return marker.read_text(encoding="utf-8").strip() if marker.is_file() else None


def _file_of(module: object) -> Path:
    """Read without `getattr`, which would wake a lazy module."""
    return Path(getattr(module, "__dict__", {}).get("__file__") or "/")


@dataclass(frozen=True)
class SharedLibrary:
    """All that is needed to instantiate an FMU, in this process or in another.

    `names` gives the variable for each reference that a log message may hold between two # signs.
    If `file` is not there, `missing` says so in words, and `compiled` makes it from `sources`.
    """

    folder: Path
    file: Path
    fmi3: bool
    token: str
    log_categories: tuple[str, ...]
    script: str | None
    names: dict[str, str]
    model_exchange: bool = False
    sources: Sources | None = None
    missing: str = ""

    @classmethod
    def of(
        cls, description: Any, folder: Path, shown_as: str, model_exchange: bool = False
    ) -> "SharedLibrary":
        """The library for this platform."""
        fmi3 = description.fmiVersion[0] == "3"
        identifier = (
            description.modelExchange if model_exchange else description.coSimulation
        ).modelIdentifier
        name = f"{identifier}{fmpy.sharedLibraryExtension}"
        platforms = [fmpy.platform_tuple, fmpy.platform][:: 1 if fmi3 else -1]
        files = [
            file
            for platform in platforms
            if os.path.isfile(file := folder / "binaries" / platform / Path(name).name)
        ]
        sources, missing = None, ""
        if not files:
            others = sorted({path.parent.name for path in folder.glob("binaries/*/*")} - set(platforms))
            has = f"only for {', '.join(others)}" if others else "and none for any other"
            missing = f"{shown_as}: it has no binary {name} for this platform, {platforms[0]}, {has}"
            if not (sources := find_sources(description, identifier, folder, shown_as)):
                raise InputError(f"{missing}, and no sources to compile")
        categories = tuple(item.name for item in description.logCategories if item.name in _ERROR_CATEGORIES)
        names = {
            f"{'' if fmi3 else item.type[0].lower().replace('e', 'i')}{item.valueReference}": item.name
            for item in reversed(description.modelVariables)  # the first of several aliases wins
        }
        file, script = files[0] if files else Path(Path(name).name), pythonfmu_script(folder)
        return cls(
            folder, file, fmi3, description.guid, categories, script, names, model_exchange, sources, missing
        )

    def compiled(self) -> "SharedLibrary":
        """This library, ready to load."""
        if self.sources is None:
            return self
        try:
            return dataclasses.replace(self, file=self.sources.compile(self.file.name), sources=None)
        except ToolchainError as error:
            raise InputError(f"{self.missing}, and its sources cannot be compiled: {error}") from error

    def resources(self) -> bytes:
        """The resource folder, as the FMU's version of FMI names it."""
        folder = self.folder / "resources"
        if self.fmi3:
            return os.fsencode(folder) + os.sep.encode()
        if self.script:  # pythonfmu decodes no escape but %20
            return b"file:///" + os.fsencode(folder.as_posix().lstrip("/"))
        return folder.as_uri().encode()

    def load(self) -> ctypes.CDLL:
        """Load the library."""
        if script := self.script:
            self._prepare_python(script)
        try:
            return ctypes.CDLL(str(self.file))
        except OSError as error:
            raise BlockError(f"its binary cannot be loaded: {error}") from error

    def _prepare_python(self, script: str) -> None:
        os.environ[QUIET_VARIABLE] = "1"
        # Else the copy inside the FMU, which cannot build, would take the installed one's place.
        importlib.import_module("pythonfmu")
        # Else another FMU's script of the same name would be run in its place.
        other = _file_of(sys.modules.get(script)).parent
        if (other / _SCRIPT_MARKER).exists() and self.folder not in other.parents:
            for name, module in list(sys.modules.items()):
                if other in _file_of(module).parents and not name.startswith("pythonfmu"):
                    _displaced.append(sys.modules.pop(name))

    def unload(self, library: ctypes.CDLL) -> None:
        """Unload the library, so that the next run starts with fresh globals. pythonfmu's must stay."""
        if not self.script:
            fmpy.freeLibrary(library._handle)
