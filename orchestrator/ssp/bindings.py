"""Parameter bindings: which value each variable and connector is given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from coldflow.components.core.errors import InputError, nearest
from coldflow.fmus.packaging import archive
from coldflow.orchestrator.ssp import scaling
from coldflow.orchestrator.ssp.package import flag, member, number, read_xml, required
from coldflow.orchestrator.ssp.scaling import Scaling, Transformation
from coldflow.orchestrator.ssp.system import Node, Port, System

_TYPES = ("Real", "Integer", "Boolean", "String", "Enumeration", "Binary")
_MOST_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Bound:
    """A parameter as it reaches a port. Of two that reach one variable, the higher `rank` wins."""

    typed: Element
    unit: scaling.Unit | None
    transformation: Transformation
    rank: int

    def value(self, scaled: Scaling, variable: Any) -> Any:
        """As a block's `set` takes it."""
        kind, text = self.typed.tag, required(self.typed, "value")
        if kind in ("Real", "Integer"):
            value = number(self.typed, "value") * scaled.gain + scaled.offset
            return int(value) if kind == "Integer" and value.is_integer() else value
        if scaled.changes:
            raise InputError(f"a {kind} takes no linear transformation")
        if kind != "Enumeration":
            return flag(self.typed, "value") if kind == "Boolean" else text
        declared = getattr(variable.declaredType, "items", None) or ()
        items = {item.name: item.value for item in declared if item.name}
        if text not in items:
            raise InputError(f"it has no item '{text}'. {nearest(text, items)}")
        try:
            return int(items[text])
        except (TypeError, ValueError) as error:
            raise InputError(f"its FMU gives the item '{text}' no whole number") from error


def _content(system: System, node: Node, holder: Element, inline: str, tag: str, mime: str) -> Element:
    """A parameter set or a mapping, from its file or from within `holder`."""
    if (kind := holder.get("type", mime)) != mime:
        raise InputError(f"a {holder.tag} of the type {kind} is not supported")
    if source := holder.get("source"):
        inside = holder.get("sourceBase") == "component" and node.fmu
        return read_xml(member(archive.unpack(inside)[0] if inside else system.folder, source), tag)
    found = holder.find(inline)
    if found is None:
        raise InputError(f"a {holder.tag} has neither a source nor a {tag}")
    return found


def _mapping(system: System, node: Node, holder: Element) -> dict[str, tuple[str, Transformation]]:
    """Each target's source and transformation."""
    tag, entries = "ParameterMapping", {}
    content = _content(system, node, holder, tag, tag, "application/x-ssp-parameter-mapping")
    for entry in content.findall("MappingEntry"):
        if (target := required(entry, "target")) in entries:
            raise InputError(f"two parameters are mapped to '{target}'")
        entries[target] = required(entry, "source"), Transformation.of(entry)
    return entries


def _parameters(system: System, node: Node, binding: Element, rank: int) -> Iterator[tuple[str, Bound]]:
    """Each parameter under the name that it binds to. With a mapping, only those that it names."""
    inline, mime = "ParameterValues/ParameterSet", "application/x-ssp-parameter-set"
    content = _content(system, node, binding, inline, "ParameterSet", mime)
    defined, holder = system.units | scaling.defined_units(content), binding.find("ParameterMapping")
    named = {
        binding.get("prefix", "") + required(parameter, "name"): parameter
        for parameter in content.findall("Parameters/Parameter")
    }
    unmapped = {name: (name, Transformation()) for name in named}
    for target, (name, step) in (unmapped if holder is None else _mapping(system, node, holder)).items():
        if name in named:
            typed = next((child for child in named[name] if child.tag in _TYPES), None)
            if typed is None:
                raise InputError(f"the parameter '{name}' has no value of a type of SSP 1.0")
            yield target, Bound(typed, scaling.named_unit(typed.get("unit"), defined), step, rank)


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
            for binding in node.element.findall("ParameterBindings/ParameterBinding"):
                rank += 1
                for name, given in _parameters(system, node, binding, rank):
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
