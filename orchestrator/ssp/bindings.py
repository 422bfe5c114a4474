"""Parameter bindings: which value each variable and connector is given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.ssp import mapping, scaling
from coldflow.orchestrator.ssp.package import Base, flag, number, read_xml, required, whole
from coldflow.orchestrator.ssp.scaling import Scaling, Transformation
from coldflow.orchestrator.ssp.system import Document, Node, Port, System

_REALS = ("Real", "Float64", "Float32")
_INTEGERS = ("Integer", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
_TEXTS = ("String", "Enumeration", "Binary")
_MOST_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Bound:
    """A parameter as it reaches a port. Of two that reach one variable, the higher `rank` wins.

    `items` are those of its enumeration, if its file defines that.
    """

    typed: Element
    unit: scaling.Unit | None
    items: dict[str, int]
    transformation: Transformation
    rank: int

    def value(self, scaled: Scaling, variable: Any) -> Any:
        """As a block's `set` takes it. An array is a list, row by row."""
        kind, given = self.typed.tag, self.typed.findall("Value") or [self.typed]
        if kind not in _TEXTS:
            given = [Element(kind, value=word) for word in required(self.typed, "value").split() or [""]]
        values = [self._scalar(element, scaled, variable) for element in given]
        return values if len(values) > 1 else values[0]

    def _scalar(self, element: Element, scaled: Scaling, variable: Any) -> Any:
        kind, mappings = self.typed.tag, scaled.mappings
        mapped_as = mapping.common_kind(mappings, kind)
        if kind in _REALS or (kind in _INTEGERS and scaled.changes):
            return number(element, "value") * scaled.gain + scaled.offset
        if scaled.changes:
            raise InputError(f"a {kind} takes no linear transformation")
        if kind not in _TEXTS:
            return mapping.mapped(mappings, (flag if kind == "Boolean" else whole)(element, "value"))
        text = required(element, "value")
        if kind != "Enumeration":
            return text
        if mapped_as == mapping.INTEGER:
            return mapping.mapped(
                mappings, mapping.item_number(self.items or mapping.items_of(variable), text)
            )
        return mapping.item_number(mapping.items_of(variable), mapping.mapped(mappings, text))


def _content(base: Base, node: Node, holder: Element, inline: str, mime: str) -> Element:
    """A parameter set or a mapping, from its file or from within `holder`."""
    tag = inline.rpartition("/")[2]
    if (kind := holder.get("type", mime)) != mime:
        raise InputError(f"a {holder.tag} of the type {kind} is not supported")
    if source := holder.get("source"):
        inside = holder.get("sourceBase") == "component" and node.inside
        return read_xml((inside or base).file(source), tag)
    found = holder.find(inline)
    if found is None:
        raise InputError(f"a {holder.tag} has neither a source nor a {tag}")
    return found


def _mapping(base: Base, node: Node, holder: Element) -> dict[str, tuple[str, Transformation]]:
    """Each target's source and transformation."""
    entries = {}
    content = _content(base, node, holder, "ParameterMapping", "application/x-ssp-parameter-mapping")
    for entry in content.findall("MappingEntry"):
        if (target := required(entry, "target")) in entries:
            raise InputError(f"two parameters are mapped to '{target}'")
        entries[target] = required(entry, "source"), Transformation.of(entry)
    return entries


def _parameters(document: Document, node: Node, binding: Element, rank: int) -> Iterator[tuple[str, Bound]]:
    """Each parameter under the name that it binds to. With a mapping, only those that it names."""
    base, holder = document.base, binding.find("ParameterMapping")
    content = _content(base, node, binding, "ParameterValues/ParameterSet", "application/x-ssp-parameter-set")
    defined = document.units | scaling.defined_units(content, binding.get("source") or "the parameter set")
    enumerations = {
        each.get("name"): {required(item, "name"): whole(item, "value") for item in each.findall("Item")}
        for each in content.findall("Enumerations/Enumeration")
    }
    named = {
        binding.get("prefix", "") + required(parameter, "name"): parameter
        for parameter in content.findall("Parameters/Parameter")
    }
    unmapped = {name: (name, Transformation()) for name in named}
    for target, (name, step) in (unmapped if holder is None else _mapping(base, node, holder)).items():
        if name in named:
            types = (*_REALS, *_INTEGERS, "Boolean", *_TEXTS)
            typed = next((child for child in named[name] if child.tag in types), None)
            if typed is None:
                raise InputError(f"the parameter '{name}' has no value of a type of SSP")
            unit = scaling.named_unit(typed.get("unit"), defined)
            yield target, Bound(typed, unit, enumerations.get(typed.get("name"), {}), step, rank)


def _settable(port: Port) -> bool:
    variable = port[0].variables.get(port[1])
    if variable is None or variable.causality in ("input", "parameter", "structuralParameter"):
        return True
    return variable.initial in ("exact", "approx") and variable.variability != "constant"


def resolve_bindings(system: System, warnings: list[str]) -> dict[Port, Bound]:
    """A later binding beats an earlier one, and a system's beats those of what it holds."""
    bound: dict[Port, Bound] = {}
    ignored: dict[str, None] = {}
    rank = 0
    for node in reversed(system.nodes):
        with node.blamed():
            bindings = [
                (binding, document)
                for element, document in node.definitions
                for binding in element.findall("ParameterBindings/ParameterBinding")
            ]
            for binding, document in bindings:
                rank += 1
                for name, given in _parameters(document, node, binding, rank):
                    ports = list(filter(_settable, node.find(name)))
                    bound |= dict.fromkeys(ports, given)
                    if not ports:
                        ignored[".".join((*node.path, name))] = None
    if ignored:
        names = ", ".join(list(ignored)[:_MOST_NAMES_SHOWN]) + ", ..." * (len(ignored) > _MOST_NAMES_SHOWN)
        warnings.append(
            f"{len(ignored)} parameter(s) match no variable that can be set, and are ignored: {names}"
        )
    return bound
