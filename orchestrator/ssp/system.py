"""Flattens a tree of systems into FMUs, connectors and the connections between them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote, unquote
from xml.etree.ElementTree import Element

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.blocks.description import read_description
from coldflow.orchestrator.scenario.schema import MOST_BLOCKS
from coldflow.orchestrator.ssp import scaling
from coldflow.orchestrator.ssp.package import Base, read_xml, required
from coldflow.orchestrator.ssp.scaling import Transformation, Unit
from coldflow.orchestrator.ssp.structure import DEFAULT_SSD

DEEPEST_NESTING = 32
_FMU_TYPE = "application/x-fmu-sharedlibrary"
_PACKAGE_TYPE, _DEFINITION_TYPE = "application/x-ssp-package", "application/x-ssp-definition"
_INTERFACES = {"ModelExchange": "model-exchange", "CoSimulation": None, "any": None}
# Seen from outside. From within a system, its connectors work the other way round.
_GIVING = ("output", "calculatedParameter", "local", "constant")
_TAKING = ("input", "parameter", "structuralParameter")


class Document:
    """An SSD: its top element, the base of its URIs, and its units. `package` is as for `Base`."""

    def __init__(self, file: Path, package: Path | None) -> None:
        self.top, self.base = read_xml(file, "SystemStructureDescription"), Base(file.parent, package)
        self.units = scaling.defined_units(self.top, file.name)

    @classmethod
    def in_package(cls, inside: Base, name: str = DEFAULT_SSD) -> "Document":
        """One of the SSDs at the top of a package."""
        if name == DEFAULT_SSD and not (inside.folder / name).is_file():
            raise InputError(f"not an SSP, since it has no {DEFAULT_SSD} at its top")
        return cls(inside.file(quote(name)), inside.package)

    def system(self, identifier: str = "") -> Element:
        """The topmost system, or the one with an `id`."""
        for system in self.top.iter("System"):
            if not identifier or system.get("id") == identifier:
                return system
        raise InputError(f"no System has the id '{identifier}'" if identifier else "it describes no System")


@dataclass(eq=False)
class Node:
    """A component or a system. `path` holds the names from below the root down to it.

    `definitions` has the elements that describe it, each with its document. A component that refers to a system
    has that system first, and then itself. `inside` is the base of URIs that start from a component's source.
    """

    definitions: list[tuple[Element, Document]]
    path: tuple[str, ...]
    children: dict[str, "Node"] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    units: dict[str, Unit | None] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    fmu: Path | None = None
    inside: Base | None = None
    interface: str | None = None

    @property
    def element(self) -> Element:
        """As the system that holds it has it."""
        return self.definitions[-1][0]

    @property
    def name(self) -> str:
        """The hierarchical name."""
        return ".".join(self.path)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this element in any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            name = self.name or self.element.get("name", "")
            raise InputError(f"{self.element.tag.lower()} '{name}': {error}") from error

    def find(self, name: str) -> list["Port"]:
        """The variables and connectors with a hierarchical name. Any part of one may hold dots."""
        found = [(self, name)] if name in self.kinds else []
        for place in (place for place, letter in enumerate(name) if letter == "."):
            if child := self.children.get(name[:place]):
                found += child.find(name[place + 1 :])
        return found


Port: TypeAlias = tuple[Node, str]


def port_name(port: Port) -> str:
    """The hierarchical name of a variable or a connector."""
    return ".".join((*port[0].path, port[1]))


class System:
    """`nodes` has each system before what it holds. `feeds` gives each connected port its source."""

    def __init__(self, document: Document) -> None:
        self.nodes: list[Node] = []
        self.feeds: dict[Port, tuple[Port, Transformation]] = {}
        self._add(document.system(), document, ())
        for node in self.nodes:
            with node.blamed():
                for connection in node.definitions[0][0].findall("Connections/Connection"):
                    self._connect(node, connection)

    def _add(self, element: Element, document: Document, path: tuple[str, ...]) -> Node:
        if len(path) > DEEPEST_NESTING or len(self.nodes) > 2 * MOST_BLOCKS:
            raise InputError(f"it is past the limit of {DEEPEST_NESTING} levels or {MOST_BLOCKS} components")
        node = Node([(element, document)], path)
        self.nodes.append(node)
        with node.blamed():
            if element.tag == "Component":
                self._open(node, document)
            element, document = node.definitions[0]
            if element.tag == "SignalDictionaryReference" or element.find("SignalDictionaries") is not None:
                raise InputError("signal dictionaries are not supported; connect the signals directly")
            if element.tag not in ("Component", "System"):
                raise InputError("this is no element of SSP")
            for definition in node.definitions:
                self._read_connectors(node, *definition)
        for child in element.findall("Elements/*"):
            name = required(child, "name")
            if name in node.children:
                raise InputError(f"two elements are called '{'.'.join((*path, name))}'")
            node.children[name] = self._add(child, document, (*path, name))
        return node

    def _open(self, node: Node, document: Document) -> None:
        kind, source = node.element.get("type", _FMU_TYPE), node.element.get("source")
        if source is None:
            raise InputError("it has no source, so there is nothing to run")
        file, _, fragment = source.partition("#")
        fragment = unquote(fragment)
        if fragment and not file:
            inner = document
        elif kind == _FMU_TYPE:
            return self._open_fmu(node, document.base.file(source), source)
        elif kind == _DEFINITION_TYPE:
            inner = Document(document.base.file(file), document.base.package)
        elif kind == _PACKAGE_TYPE:
            inside = Base.inside(document.base.file(file), file)
            inner, fragment = Document.in_package(inside, fragment or DEFAULT_SSD), ""
        else:
            raise InputError(f"its type is {kind}; only FMUs, SSDs and SSPs are supported")
        node.inside = inner.base
        node.definitions.insert(0, (inner.system(fragment), inner))

    def _open_fmu(self, node: Node, file: Path, source: str) -> None:
        if (asked := node.element.get("implementation", "any")) not in _INTERFACES:
            raise InputError(f"it asks for {asked}; coldflow runs co-simulation and model exchange")
        node.fmu, node.inside, node.interface = file, Base.inside(file, source), _INTERFACES[asked]
        description = read_description(node.inside.folder / "modelDescription.xml", source)
        defined = scaling.fmu_units(description, file.name)
        for variable in description.modelVariables:
            unit = scaling.named_unit(variable.unit or getattr(variable.declaredType, "unit", None), defined)
            for name in (
                () if variable.alias else (variable.name, *(alias.name for alias in variable.aliases))
            ):
                node.variables[name], node.kinds[name], node.units[name] = variable, variable.causality, unit

    def _read_connectors(self, node: Node, element: Element, document: Document) -> None:
        """What a component refers to knows best what its variables are, but a connector may give their unit."""
        for connector in element.findall("Connectors/Connector"):
            name = required(connector, "name")
            if element.tag == "System":
                node.kinds[name], node.units[name] = required(connector, "kind"), None
            for typed in connector.findall("*[@unit]") if name in node.kinds else ():
                unit, own = scaling.named_unit(typed.get("unit"), document.units), node.units[name]
                if unit and not (own and own.name == unit.name and unit.base is None):
                    node.units[name] = unit

    def _end(self, system: Node, connection: Element, side: str) -> tuple[Port, bool]:
        """One end of a connection, and whether values flow from it."""
        element, name = connection.get(f"{side}Element"), required(connection, f"{side}Connector")
        if f"{side}Indices" in connection.attrib:
            raise InputError(
                f"the connection of '{name}' has {side}Indices, of which SSP does not say whether they count from "
                f"0 or 1. Connect the whole array, or name an element, such as '{name}[1]'"
            )
        if element and element not in system.children:
            raise InputError(
                f"a connection names no element '{element}'. {nearest(element, system.children)}"
            )
        node = system.children[element] if element else system
        if name not in node.kinds and (array := node.variables.get(name.rpartition("[")[0])):
            node.variables[name] = array
            node.kinds[name], node.units[name] = array.causality, node.units[array.name]
        if name not in node.kinds:
            raise InputError(
                f"there is no connector '{port_name((node, name))}'. {nearest(name, node.kinds)}"
            )
        kind = node.kinds[name]
        if kind not in (*_GIVING, *_TAKING):
            raise InputError(f"'{port_name((node, name))}' is of the kind {kind}, which cannot be connected")
        return (node, name), (kind in _GIVING) == (node is not system)

    def _connect(self, system: Node, connection: Element) -> None:
        """In SSP, `start` and `end` say nothing of the direction."""
        (start, forward), (end, backward) = (self._end(system, connection, side) for side in ("start", "end"))
        source, target = (start, end) if forward else (end, start)
        try:
            if forward == backward:
                raise InputError(f"both ends {'give' if forward else 'take'} a value")
            if target in self.feeds:
                raise InputError(f"it already has a source, '{port_name(self.feeds[target][0])}'")
            self.feeds[target] = source, Transformation.of(connection)
        except InputError as error:
            raise InputError(
                f"the connection of '{port_name(source)}' to '{port_name(target)}': {error}"
            ) from error

    def chain(self, port: Port) -> list[Port]:
        """The ports that a value passes on its way to `port`, from the first up to `port` itself."""
        passed = {port: None}
        while port in self.feeds:
            port = self.feeds[port][0]
            if port in passed:
                raise InputError(f"the connector '{port_name(port)}' is fed by itself")
            passed[port] = None
        return list(passed)[::-1]

    def carry(self, value: scaling.Scaling, chain: list[Port]) -> scaling.Scaling:
        """What becomes of a value that is at the first port of `chain`."""
        for node, name in chain[1:]:
            value = value.through(self.feeds[node, name][1], node.units[name])
        return value
