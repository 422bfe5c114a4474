"""Boolean, integer and enumeration mappings, on connections and on parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.ssp.package import flag, required, whole

BOOLEAN, INTEGER, ENUMERATION = (
    f"{kind}MappingTransformation" for kind in ("Boolean", "Integer", "Enumeration")
)


@dataclass(frozen=True)
class ValueMapping:
    """`kind` is its tag. A value that has no entry is kept."""

    kind: str
    entries: dict[Any, Any]

    @classmethod
    def of(cls, element: Element) -> "ValueMapping":
        """Read one of the three transformations."""
        read = {BOOLEAN: flag, INTEGER: whole, ENUMERATION: required}.get(element.tag)
        if read is None:
            raise InputError(f"a {element.tag} is no transformation of SSP")
        entries: dict[Any, Any] = {}
        for entry in element.findall("MapEntry"):
            source, _ = (required(entry, key) for key in ("source", "target"))
            if read(entry, "source") in entries:
                raise InputError(f"a {element.tag} has two entries for '{source}'")
            entries[read(entry, "source")] = read(entry, "target")
        return cls(element.tag, entries)


def kinds_for(type_name: str) -> tuple[str, ...]:
    """The mappings that suit a type of FMI or SSP."""
    if type_name == "Enumeration":
        return ENUMERATION, INTEGER
    return (BOOLEAN,) if type_name == "Boolean" else (INTEGER,) if "Int" in type_name else ()


def common_kind(mappings: Sequence[ValueMapping], *type_names: str) -> str | None:
    """The kind of the mappings that one value passes, which must suit each of the types."""
    kinds = sorted({mapping.kind for mapping in mappings})
    if len(kinds) > 1:
        raise InputError(f"a {kinds[0]} and a {kinds[1]} cannot act on one value")
    for name in type_names if kinds else ():
        if kinds[0] not in kinds_for(name):
            raise InputError(f"a {kinds[0]} does not suit the type {name}")
    return kinds[0] if kinds else None


def mapped(mappings: Sequence[ValueMapping], value: Any) -> Any:
    """A value after each mapping in turn."""
    for mapping in mappings:
        value = mapping.entries.get(value, value)
    return value


def items_of(variable: Any) -> dict[str, int]:
    """The number of each item of an FMU's enumeration."""
    items = {}
    for item in (item for item in getattr(variable.declaredType, "items", None) or () if item.name):
        try:
            items[item.name] = int(item.value)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the FMU of '{variable.name}' gives the item '{item.name}' no whole number"
            ) from error
    return items


def item_number(items: dict[str, int], name: str) -> int:
    """The number of an item that must exist."""
    if name not in items:
        raise InputError(f"as an enumeration, it has no item '{name}'. {nearest(name, items)}")
    return items[name]


def connection_map(mappings: Sequence[ValueMapping], source: Any, target: Any) -> list[list[int]]:
    """The `map` of a scenario's connection between two FMU variables."""
    named = [value for mapping in mappings for value in mapping.entries]
    if common_kind(mappings, source.type, target.type) != ENUMERATION:
        return [[value, mapped(mappings, value)] for value in dict.fromkeys(named)]
    old, new = items_of(source), items_of(target)
    for name in mappings[0].entries:
        item_number(old, name)
    # An item with no entry keeps its name if the target knows it, and else its number.
    return [
        [number, item_number(new, mapped(mappings, name))]
        for name, number in old.items()
        if name in named or name in new
    ]
