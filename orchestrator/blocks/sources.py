"""Compiles an FMU that brings C sources, and no binary for this platform."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fmpy
from lxml import etree

from coldflow.components.core.cache import cached_folder, digest
from coldflow.components.core.errors import InputError
from coldflow.fmus.compiler.machine_code import host_triple
from coldflow.fmus.packaging import toolchain

_EXPORT = "__declspec(dllexport)" if sys.platform == "win32" else '__attribute__((visibility("default")))'


@dataclass(frozen=True)
class Sources:
    """`files` and `includes` lie in the unpacked FMU. `definitions` are `NAME` or `NAME=value`."""

    files: tuple[Path, ...]
    includes: tuple[Path, ...]
    definitions: tuple[str, ...]

    def compile(self, name: str) -> Path:
        """The shared library `name`, from the cache. An unpacked FMU's folder is named by its content."""
        command = toolchain.compiler(toolchain.find_targets([])[0].slices[0][1])
        # Sources put the model's identifier before each function's name, and then export none.
        flags = [
            f"-DFMI{version}_{each}"
            for version in "23"
            for each in (f"Export={_EXPORT}", "OVERRIDE_FUNCTION_PREFIX")
        ]
        flags += [f"-D{definition}" for definition in self.definitions]
        flags += [f"-I{folder}" for folder in (*self.includes, Path(fmpy.__file__).with_name("c-code"))]
        key = digest(name, host_triple(), *flags, *map(str, self.files))

        def build(draft: Path) -> None:
            toolchain.link([*command, *flags], self.files, draft / name)

        return cached_folder("from-source", key, build) / name


def _build_configuration(file: Path, identifier: str, shown_as: str) -> Any:
    """The one for this platform, or else the one for any."""
    try:
        root = etree.fromstring(file.read_bytes(), etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError as error:
        raise InputError(f"{shown_as}: its {file.name} cannot be read: {error}") from error
    every = list(root.iter("BuildConfiguration"))
    # A model that was renamed may have kept its old identifier here.
    own = [each for each in every if each.get("modelIdentifier") == identifier or len(every) == 1]
    fitting = (
        each for wanted in (fmpy.platform_tuple, None) for each in own if each.get("platform") == wanted
    )
    return next(fitting, None)


def find_sources(description: Any, identifier: str, folder: Path, shown_as: str) -> Sources | None:
    """What the FMU unpacked in `folder` lists. A compiler's options are not taken from it."""
    top = folder / "sources"

    def inside(name: str) -> Path:
        path = (top / name.replace("\\", "/")).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise InputError(f"{shown_as}: its source '{name}' lies outside the FMU")
        return path

    listed = top / "buildDescription.xml"
    chosen = _build_configuration(listed, identifier, shown_as) if listed.is_file() else None
    if chosen is not None:
        files = [each.get("name", "") for each in chosen.iter("SourceFile")]
        includes = [each.get("name", "") for each in chosen.iter("IncludeDirectory")]
        definitions = [
            "=".join(filter(None, (each.get("name"), each.get("value"))))
            for each in chosen.iter("PreprocessorDefinition")
            if each.get("optional") not in ("true", "1")
        ]
    else:
        own = (each for each in description.buildConfigurations if each.modelIdentifier == identifier)
        files = [name for each in own for group in each.sourceFileSets for name in group.sourceFiles]
        includes, definitions = [], []
    paths = tuple(inside(name) for name in files if not name.endswith(".h"))
    if not any(path.is_file() for path in paths):
        return None
    return Sources(paths, (top, *map(inside, includes)), tuple(definitions))
