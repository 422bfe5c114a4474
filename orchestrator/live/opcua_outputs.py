"""Works out how each written point reaches an OPC UA server, with nothing written that was read."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.structures104 import clean_name

from coldflow.orchestrator.live.device import Mistake, Point
from coldflow.orchestrator.live.opcua_nodes import (
    ANY_TYPE,
    RANGES,
    AddressSpace,
    Declaration,
    Selector,
    field_types,
    mistake,
    structure_class,
)
from coldflow.orchestrator.live.opcua_session import Session, content

_REAL = ("Float", "Double")


@dataclass(frozen=True)
class Member:
    """A written point. `index` is its place in `writes`, and `selector` leads to it within its node."""

    index: int
    point: Point
    selector: Selector

    def number(self, values: Sequence[float], kind: str) -> float:
        """Its value, for a variable of the built-in type `kind`."""
        if kind in _REAL:
            return values[self.index]
        whole = self.point.whole(values[self.index])
        return bool(whole) if kind == "Boolean" else whole

    def require_fit(self, kind: str) -> None:
        """Refuse a type that is no number, or that cannot hold the point's limits."""
        if kind not in RANGES:
            raise mistake(self.point, f"is of the type {kind}, not a number or a Boolean")
        self.point.require_fit(f"{kind} of {self.point.channel.node}", *RANGES[kind], kind not in _REAL)


@dataclass(frozen=True)
class Output:
    """One WriteValue: a number, an element, or a whole array or `structure`. `types` go with `members`."""

    node: Any
    members: list[Member]
    types: list[str]
    index_range: str | None = None
    structure: Any = None

    def _variant(self, numbers: list[float]) -> Any:
        if self.structure:
            whole = self.structure()
            for member, number in zip(self.members, numbers, strict=True):
                *outer, name = (clean_name(step) for step in member.selector)
                setattr(functools.reduce(getattr, outer, whole), name, number)
            return ua.Variant(whole, ua.VariantType.ExtensionObject)
        kind, rank = ua.VariantType[self.types[0]], len(self.members[0].selector)
        return ua.Variant(numbers if rank else numbers[0], kind, [1] * rank if rank > 1 else None)

    def item(self, values: Sequence[float]) -> Any:
        """A server may refuse a write that carries a status or a time stamp, so it has neither."""
        numbers = [member.number(values, kind) for member, kind in zip(self.members, self.types, strict=True)]
        return ua.WriteValue(
            self.node, ua.AttributeIds.Value, self.index_range, ua.DataValue(self._variant(numbers), None)
        )


async def _structure(space: AddressSpace, node: Any, declared: Declaration, members: list[Member]) -> Output:
    """OPC UA writes a structure only whole, so every field needs a point."""
    first = members[0].point
    if not all(member.selector for member in members):
        raise mistake(first, "is a structure; give 'field'")
    if any(isinstance(step, int) for member in members for step in member.selector):
        raise mistake(first, "can be written only whole, with the array in it; name the field's own node")
    await space.load_structures([declared.data_type])
    if not (structure := structure_class(declared.data_type)):
        raise mistake(first, "is a structure that the server does not define")
    unwritten, types = field_types(structure()), []
    known = ", ".join(".".join(map(str, path)) for path in unwritten)
    for member in members:
        if not (kind := unwritten.pop(tuple(map(clean_name, member.selector)), None)):
            raise mistake(member.point, f"has no field '{'.'.join(map(str, member.selector))}', but {known}")
        member.require_fit(kind)
        types.append(kind)
    if unwritten:
        rest = ", ".join(".".join(map(str, path)) for path in unwritten)
        raise mistake(first, f"can be written only whole, and has no node for this field; also write {rest}")
    return Output(node, members, types, structure=structure)


async def _type_and_shape(session: Session, node: Any, declared: Declaration) -> tuple[str, list[int] | None]:
    """The shape of a scalar is empty, and a length of 0 is unknown. Only what is not declared is read."""
    kind, shape = declared.base, [] if declared.rank == ua.ValueRank.Scalar else declared.dimensions or None
    if kind == ANY_TYPE or shape is None or 0 in shape:
        (result,) = await session.read([node])
        if (value := content(result)) is not None:
            session.types_seen[node] = result.Value.VariantType.name
            shape = (result.Value.Dimensions or [len(value)]) if isinstance(value, list) else []
    if kind == ANY_TYPE:
        kind = session.types_seen.get(node, kind)
    return kind, [0] * declared.rank if shape is None and declared.rank > 0 else shape


async def plan_outputs(
    session: Session, space: AddressSpace, node: Any, declared: Declaration, members: list[Member]
) -> list[Output]:
    """The writes for all the points of one node, or a `Mistake`."""
    writers: dict[Selector, Member] = {}
    for member in members:
        if (other := writers.setdefault(member.selector, member)) is not member:
            cause = f"the node {member.point.channel.node} is written by '{other.point.name}' too"
            raise Mistake(member.point.path, cause)
    if declared.base == "ExtensionObject":
        return [await _structure(space, node, declared, members)]
    kind, shape = await _type_and_shape(session, node, declared)
    for member in members:
        member.require_fit(kind)
        for depth, step in enumerate(member.selector):
            if isinstance(step, str):
                raise mistake(member.point, f"has no field '{step}'")
            if shape is not None and (depth >= len(shape) or 0 < shape[depth] <= step):
                raise mistake(member.point, f"has no element {step}")
        if shape and len(member.selector) < len(shape):
            raise mistake(member.point, "is an array; give 'index', with a number for each dimension")
    if not members[0].selector or shape == [len(members)]:
        return [Output(node, sorted(members, key=lambda member: member.selector), [kind] * len(members))]
    if await space.ignores_index_ranges():
        raise mistake(
            members[0].point, "is an array on a server that ignores index ranges; write every element"
        )
    return [Output(node, [member], [kind], ",".join(map(str, member.selector))) for member in members]
