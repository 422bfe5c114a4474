"""A component with its options: all that decides what an FMU holds."""

import functools
import logging
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from coldflow.components.core import catalogue
from coldflow.components.core.declaration import Model
from coldflow.components.core.errors import InputError
from coldflow.fmus.compiler import machine_code, sources
from coldflow.fmus.compiler.cache import digest
from coldflow.fmus.compiler.image import Image
from coldflow.fmus.compiler.layout import lay_out


@functools.cache
def _packaging() -> str:
    files = sorted(path for path in Path(__file__).parents[1].glob("*/*") if path.is_file())
    libraries = (metadata.version(name) for name in ("CoolProp", "pythonfmu"))
    return digest(*(path.read_bytes() for path in files), *libraries, machine_code.toolchain())


@functools.cache
def _fingerprint(module: str) -> str:
    return sources.fingerprint(sources.closure([module], within_functions=True))


class Recipe:
    """`key` costs little, so a cached FMU is found without declaring its model.

    Bad options raise pydantic's `ValidationError`.
    """

    def __init__(self, name: str, options: Mapping[str, Any] | None = None) -> None:
        self.component = catalogue.find(name)
        self.options = self.component.options.model_validate(dict(options or {}))
        self.identifier = re.sub(r"\W|^(?=\d)", "_", self.component.name, flags=re.ASCII)
        modules = {self.component.declare.__module__, name.partition(":")[0] if ":" in name else None}
        code = sorted(_fingerprint(module) for module in modules if module)
        self.key = digest(name, self.options.model_dump_json(), _packaging(), *code)

    @functools.cached_property
    def model(self) -> Model:
        """The declaration, with its tables worked out."""
        return self.component.declare(self.options)

    @functools.cached_property
    def image(self) -> Image:
        """The model, checked and laid out."""
        model = self.model
        try:
            return lay_out(model)
        except InputError as error:
            raise type(error)(f"component '{self.component.name}': {error}") from error

    def assembly(self) -> str:
        """The kernels' IR."""

        def lower() -> str:
            logging.getLogger("coldflow").info("Compiling %s, once for this machine", self.component.name)
            return self.image.lower()

        return machine_code.cached_assembly(self.image.kernel_key, lower)

    def guid(self, flavour: str) -> str:
        """Differs between the flavours, since some hosts cache unpacked FMUs by it."""
        text = (digest(self.key, flavour) * 2)[:32]
        return f"{{{text[:8]}-{text[8:12]}-{text[12:16]}-{text[16:20]}-{text[20:]}}}"
