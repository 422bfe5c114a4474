"""The files inside a package, and their XML. Tags are matched without their namespace."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from coldflow.components.core.errors import InputError
from coldflow.fmus.packaging import archive

LARGEST_XML_BYTES = 64 << 20


@dataclass(frozen=True)
class Base:
    """Relative URIs start from `folder`. They stay within `package`, unless the file lies in none."""

    folder: Path
    package: Path | None

    def file(self, source: str) -> Path:
        """The file that a relative URI names."""
        try:
            parts = urlsplit(source.replace("\\", "/"))
        except ValueError as error:
            raise InputError(f"the source '{source}' is not a URI") from error
        if parts.scheme or parts.netloc:
            raise InputError(f"the source '{source}' is an external URL; only relative paths are read")
        if parts.fragment or parts.query:
            raise InputError(f"the source '{source}' has a fragment or a query, which is not supported")
        name = unquote(parts.path).replace("\\", "/")
        path = Path(os.path.normpath(self.folder / name))
        if name.startswith("/") or ":" in name or (self.package and not path.is_relative_to(self.package)):
            raise InputError(
                f"the source '{source}' {'leaves the package' if self.package else 'is not relative'}"
            )
        if not os.path.isfile(path):  # unlike the method, it takes a name that is too long
            raise InputError(
                f"the package has no file '{source}'" if self.package else f"there is no file {path}"
            )
        return path

    @classmethod
    def inside(cls, file: Path, shown_as: str) -> "Base":
        """The top of an archive, unpacked."""
        try:
            folder = Path(os.path.abspath(archive.unpack(file)[0]))
        except InputError as error:
            raise InputError(str(error).replace(str(file), shown_as)) from error
        return cls(folder, folder)


def _parse(file: Path) -> Element:
    """Without namespaces: libcosim and ecos accept a prefix that is never declared, so packages have them."""
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        own = {key: value for key, value in attributes.items() if ":" not in key and key != "xmlns"}
        builder.start(tag.rpartition(":")[2], own)

    def refuse(*_: object) -> None:
        raise InputError(f"{file.name} has a DOCTYPE, which could define entities")

    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.StartDoctypeDeclHandler = refuse
    parser.Parse(file.read_bytes(), True)
    return builder.close()


def read_xml(file: Path, root: str) -> Element:
    """The top element of a file of SSP 1 or 2, which must be `root`."""
    if file.stat().st_size > LARGEST_XML_BYTES:
        raise InputError(f"{file.name} is past the limit of {LARGEST_XML_BYTES >> 20} MiB")
    try:
        top = _parse(file)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{file.name} is not valid XML: {error}") from error
    if top.tag != root:
        raise InputError(f"{file.name} holds a {top.tag}, not a {root}")
    if not top.get("version", "1.0").startswith(("1.", "2.")):
        raise InputError(f"{file.name} is of version {top.get('version')}; coldflow reads SSP 1.0 and 2.0")
    return top


def required(element: Element, key: str) -> str:
    """An attribute that must be there."""
    if key not in element.attrib:
        raise InputError(f"a {element.tag} lacks the attribute '{key}'")
    return element.attrib[key]


def number(element: Element, key: str, default: float | None = None) -> float:
    """A finite number. With no `default`, it must be there."""
    if default is not None and key not in element.attrib:
        return default
    text = required(element, key)
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the {key} of a {element.tag} must be a finite number, not '{text}'")


def whole(element: Element, key: str) -> int:
    """A whole number, exact however large. Some tools write 3 as 3.0."""
    try:
        return int(required(element, key))
    except ValueError:
        if (value := number(element, key)).is_integer():
            return int(value)
    raise InputError(f"the {key} of a {element.tag} must be a whole number, not '{element.get(key)}'")


def flag(element: Element, key: str) -> bool:
    """A truth value, false if it is not there."""
    text = element.get(key, "false").strip()
    if text not in ("true", "1", "false", "0"):
        raise InputError(f"the {key} of a {element.tag} must be true or false, not '{text}'")
    return text in ("true", "1")
