"""Units and transformations, on connections and on parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from coldflow.components.core import units
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.ssp.mapping import ValueMapping
from coldflow.orchestrator.ssp.package import flag, number

# The radian is left out, as FMI allows.
_DIMENSIONS = ("kg", "m", "s", "A", "K", "mol", "cd")


@dataclass(frozen=True)
class Unit:
    """`base` has the attributes of a BaseUnit, if the file that names the unit, its `origin`, defines it."""

    name: str
    base: Mapping[str, float] | None = field(default=None, hash=False)
    origin: str = field(default="coldflow", compare=False)

    def definition(self) -> Mapping[str, float] | None:
        """Its own definition, else the one that its name has here."""
        try:
            return units.base_units(self.name) if self.base is None else self.base
        except InputError:
            return None

    def described(self) -> str:
        """Such as "the package defines bar as 100000 kg m^-1 s^-2"."""
        base = self.definition() or {}
        powers = [key if base[key] == 1 else f"{key}^{base[key]:g}" for key in _DIMENSIONS if base.get(key)]
        offset = [f"+ {base['offset']:g}"] if base.get("offset") else []
        return " ".join(
            [f"{self.origin} defines {self.name} as {base.get('factor', 1):.9g}", *powers, *offset]
        )


def _change(source: Unit, target: Unit) -> tuple[float, float] | None:
    """The factor and the offset between two units that are defined. None if their dimensions differ."""
    old, new = source.definition() or {}, target.definition() or {}
    if any(old.get(key, 0) != new.get(key, 0) for key in _DIMENSIONS) or not (size := new.get("factor", 1.0)):
        return None
    return old.get("factor", 1.0) / size, (old.get("offset", 0.0) - new.get("offset", 0.0)) / size


def _is_identity(factor: float, offset: float) -> bool:
    """Within the rounding of a definition that was written with few digits."""
    return math.isclose(factor, 1.0, rel_tol=1e-4) and abs(offset) < 1e-4


def is_taken_by_name(old: Unit, new: Unit) -> bool:
    """Whether two files name the same unit and only one defines it, so that both must mean the same."""
    return old.name == new.name and (old.base is None or new.base is None)


def both_definitions(old: Unit, new: Unit) -> str:
    """For a message on two units that disagree."""
    return f"{old.described()}, but {new.described()}"


def defined_units(document: Element, origin: str) -> dict[str, Unit]:
    """The units that an SSD or a parameter set defines."""
    return {
        unit.get("name", ""): Unit(
            unit.get("name", ""), {key: number(base, key) for key in base.attrib}, origin
        )
        for unit in document.findall("Units/Unit")
        for base in unit.findall("BaseUnit")
        if base.attrib  # some tools write an empty one for any unit
    }


def named_unit(name: str | None, defined: Mapping[str, Unit]) -> Unit | None:
    """The unit that an attribute names, if it names one. Some tools write `[mm]`, and `[-]` for a pure number."""
    if name and name not in defined and name.startswith("[") and name.endswith("]"):
        name = name[1:-1].strip()
    return defined.get(name, Unit("1" if name == "-" else name)) if name else None


def fmu_units(description: Any, origin: str) -> dict[str, Unit]:
    """The units that an FMU defines."""
    found = {}
    for unit in description.unitDefinitions:
        base = {key: getattr(unit.baseUnit, key, None) for key in (*_DIMENSIONS, "offset", "factor")}
        given = {key: value for key, value in base.items() if value and (key, value) != ("factor", 1)}
        if given:
            found[unit.name] = Unit(unit.name, given, origin)
    return found


@dataclass(frozen=True)
class Transformation:
    """What a connection or a mapping entry does: a change of unit if `converts`, then the linear part or the `mapping`."""

    factor: float = 1.0
    offset: float = 0.0
    converts: bool = True
    mapping: ValueMapping | None = None

    @classmethod
    def of(cls, element: Element) -> "Transformation":
        """Read it from a Connection or a MappingEntry."""
        given = [child for child in element if child.tag.endswith("Transformation")]
        if len(given) > 1:
            raise InputError(f"a {element.tag} takes one transformation, not {len(given)}")
        mapping = ValueMapping.of(given[0]) if given and given[0].tag != "LinearTransformation" else None
        linear = next(element.iterfind("LinearTransformation"), Element("LinearTransformation"))
        converts = not flag(element, "suppressUnitConversion")
        return cls(number(linear, "factor", 1.0), number(linear, "offset", 0.0), converts, mapping)


@dataclass(frozen=True)
class Scaling:
    """A value so far: the first one times `gain`, plus `offset`, in `unit`.

    A `relative` value is a difference, as FMI's `relativeQuantity` marks it, so units' offsets do not apply.
    `unconverted` lists each change of unit that was left out, for want of a definition. `redefined` lists each
    that met two different definitions of one name.
    """

    unit: Unit | None
    relative: bool = False
    gain: float = 1.0
    offset: float = 0.0
    unconverted: tuple[tuple[Unit, Unit], ...] = ()
    redefined: tuple[tuple[Unit, Unit], ...] = ()
    mappings: tuple[ValueMapping, ...] = ()

    @property
    def changes(self) -> bool:
        """Whether the number differs from the first."""
        return (self.gain, self.offset) != (1.0, 0.0)

    def through(self, step: Transformation, unit: Unit | None) -> "Scaling":
        """After one more transformation, into a connector in `unit`. One with no unit passes it on."""
        gain, offset, unconverted = self.gain, self.offset, self.unconverted
        redefined, mappings = self.redefined, self.mappings + ((step.mapping,) if step.mapping else ())
        if step.converts and self.unit and unit and self.unit != unit:
            is_defined = self.unit.definition() is not None and unit.definition() is not None
            change, same_name = _change(self.unit, unit) if is_defined else None, self.unit.name == unit.name
            if is_defined and same_name and not (change and _is_identity(*change)):
                redefined += ((self.unit, unit),)
            if not is_defined:
                unconverted += () if same_name else ((self.unit, unit),)
            elif not is_taken_by_name(self.unit, unit):
                if change is None:
                    cause = both_definitions(self.unit, unit)
                    raise InputError(f"{self.unit.name} cannot be converted to {unit.name}: {cause}")
                gain, offset = gain * change[0], offset * change[0] + (0.0 if self.relative else change[1])
        after = unit or (self.unit if step.converts else None)
        gain, offset = gain * step.factor, offset * step.factor + step.offset
        if mappings and (gain, offset) != (1.0, 0.0):
            raise InputError("a mapping and a linear transformation cannot act on one value")
        return Scaling(after, self.relative, gain, offset, unconverted, redefined, mappings)
