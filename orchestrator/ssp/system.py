"""Flattens a tree of systems into FMUs, connectors and the connections between them."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

from coldflow.components.core.errors import InputError, nearest
from coldflow.fmus.packaging import archive
from coldflow.orchestrator.blocks.description import read_description
from coldflow.orchestrator.scenario.schema import MOST_BLOCKS
from coldflow.orchestrator.ssp import scaling
from coldflow.orchestrator.ssp.package import member, required
from coldflow.orchestrator.ssp.scaling import Transformation, Unit

DEEPEST_NESTING = 32
_FMU_TYPE = "application/x-fmu-sharedlibrary"


@dataclass(eq=False)
class Node:
    """A component or a system. `path` holds the names from below the root down to it."""

    element: Element
    path: tuple[str, ...]
    children: dict[str, "Node"] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    units: dict[str, Unit | None] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    fmu: Path | None = None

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

    def __init__(self, document: Element, folder: Path) -> None:
        self.folder, self.units = folder, scaling.defined_units(document)
        self.nodes: list[Node] = []
        self.feeds: dict[Port, tuple[Port, Transformation]] = {}
        root = document.find("System")
        if root is None:
            raise InputError("it describes no System")
        self._add(root, ())
        for node in self.nodes:
            with node.blamed():
                for connection in node.element.findall("Connections/Connection"):
                    self._connect(node, connection)

    def _add(self, element: Element, path: tuple[str, ...]) -> Node:
        if len(path) > DEEPEST_NESTING or len(self.nodes) > 2 * MOST_BLOCKS:
            raise InputError(f"it is past the limit of {DEEPEST_NESTING} levels or {MOST_BLOCKS} components")
        node = Node(element, path)
        self.nodes.append(node)
        with node.blamed():
            if element.tag == "SignalDictionaryReference" or element.find("SignalDictionaries") is not None:
                raise InputError("signal dictionaries are not supported; connect the signals directly")
            if element.tag == "Component":
                self._open_fmu(node)
            elif element.tag != "System":
                raise InputError("this is no element of SSP 1.0")
            self._read_connectors(node)
        for child in element.findall("Elements/*"):
            name = required(child, "name")
            if name in node.children:
                raise InputError(f"two elements are called '{'.'.join((*path, name))}'")
            node.children[name] = self._add(child, (*path, name))
        return node

    def _open_fmu(self, node: Node) -> None:
        if (kind := node.element.get("type", _FMU_TYPE)) != _FMU_TYPE:
            raise InputError(f"its type is {kind}; only FMUs and systems written in place are supported")
        if node.element.get("implementation") == "ModelExchange":
            raise InputError("it asks for model exchange; coldflow runs co-simulation only")
        source = required(node.element, "source")
        node.fmu = member(self.folder, source)
        try:
            unpacked, _ = archive.unpack(node.fmu)
        except InputError as error:
            raise InputError(str(error).replace(str(node.fmu), source)) from error
        description = read_description(unpacked / "modelDescription.xml", source)
        defined = scaling.fmu_units(description)
        for variable in description.modelVariables:
            unit = variable.unit or getattr(variable.declaredType, "unit", None)
            node.variables[variable.name] = variable
            node.kinds[variable.name] = variable.causality
            node.units[variable.name] = scaling.named_unit(unit, defined)

    def _read_connectors(self, node: Node) -> None:
        """An FMU knows best what its variables are, but a connector may say which unit they are in."""
        for connector in node.element.findall("Connectors/Connector"):
            name = required(connector, "name")
            if not node.fmu:
                node.kinds[name], node.units[name] = required(connector, "kind"), None
            for typed in connector.findall("Real[@unit]") if name in node.kinds else ():
                unit, own = scaling.named_unit(typed.get("unit"), self.units), node.units[name]
                if unit and not (own and own.name == unit.name and unit.base is None):
                    node.units[name] = unit

    def _end(self, system: Node, connection: Element, side: str) -> tuple[Port, bool]:
        """One end of a connection, and whether values flow from it."""
        element, name = connection.get(f"{side}Element"), required(connection, f"{side}Connector")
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
        if kind not in ("input", "output", "parameter"):
            raise InputError(f"'{port_name((node, name))}' is of the kind {kind}, which cannot be connected")
        return (node, name), (kind == "output") == (node is not system)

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
