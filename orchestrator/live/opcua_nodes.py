"""Finds a point's node, and its number within an array or a structure."""

import dataclasses
import enum
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.structures104 import clean_name
from asyncua.common.ua_utils import data_type_to_variant_type

from coldflow.orchestrator.live.device import Mistake, Point
from coldflow.orchestrator.live.opcua_session import Session, content, is_good

# Indices of elements and names of fields, from the outside in.
Selector = tuple[int | str, ...]

RANGES = {
    "Boolean": (0, 1),
    "SByte": (-128, 127),
    "Byte": (0, 255),
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (16, 32, 64)},
    "Float": (-3.4028234e38, 3.4028234e38),
    "Double": (-float("inf"), float("inf")),
}
# What a data type such as Number resolves to, which leaves the choice to each value.
ANY_TYPE = "Variant"


def mistake(point: Point, cause: str) -> Mistake:
    """`cause` goes on from the node's name."""
    return Mistake(point.path, f"the node {point.channel.node} of '{point.name}' {cause}")


@dataclass(frozen=True)
class Place:
    """A variable of the server, and the way from its value to one number."""

    node: Any
    selector: Selector


@dataclass(frozen=True)
class Declaration:
    """What the server says of a variable. `base` is the built-in type that its data type derives from."""

    data_type: Any
    base: str
    rank: int
    dimensions: list[int] | None


def _fields(value: Any) -> list[str]:
    if not dataclasses.is_dataclass(value):
        return []
    return [field.name for field in dataclasses.fields(value) if field.name != "Encoding"]


def select(value: Any, selector: Selector) -> float:
    """The number within `value`. A `LookupError` says why there is none."""
    for step in selector:
        if isinstance(step, int):
            if not isinstance(value, list) or step >= len(value):
                raise LookupError(f"has no element {step}")
            value = value[step]
        elif isinstance(value, ua.ExtensionObject):
            raise LookupError("is a structure that the server does not define")
        elif hasattr(value, clean_name(step)) and _fields(value):
            value = getattr(value, clean_name(step))
        else:
            others = f", but {', '.join(_fields(value))}" if _fields(value) else ""
            raise LookupError(f"has no field '{step}'{others}")
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, list):
        raise LookupError("is an array; give 'index'")
    raise LookupError("is a structure; give 'field'" if _fields(value) else "holds no number")


def structure_class(data_type: Any) -> Any:
    """The library's class for a structure of the standard, or for one that it has loaded. Else None."""
    if data_type.NamespaceIndex == 0:
        return getattr(ua, ua.ObjectIdNames.get(data_type.Identifier, ""), None)
    return ua.extension_objects_by_datatype.get(data_type)


def field_types(structure: Any, above: Selector = ()) -> dict[Selector, str]:
    """The type of each innermost field of a structure that holds its defaults."""
    found: dict[Selector, str] = {}
    for name in _fields(structure):
        value = getattr(structure, name)
        if _fields(value):
            found |= field_types(value, (*above, name))
        elif isinstance(value, bool | enum.Enum):
            found[*above, name] = "Boolean" if isinstance(value, bool) else "Int32"
        elif type(value) in (int, float):  # the standard's own classes have plain defaults
            found[*above, name] = structure.__annotations__[name].strip("'\"").removeprefix("ua.")
        else:
            found[*above, name] = type(value).__name__
    return found


class AddressSpace:
    """Looks things up on a server, for the length of one connection."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._namespaces: list[str] = []
        self._bases: dict[Any, str] = {}

    async def _node(self, point: Point) -> Any:
        text = point.channel.node
        if by_uri := re.fullmatch(r"nsu=(.*?);(.*)", text):
            known = self._namespaces = self._namespaces or await self._session.client.get_namespace_array()
            if by_uri[1] not in known:
                raise Mistake(
                    point.path, f"the server has no namespace '{by_uri[1]}', but {', '.join(known)}"
                )
            text = f"ns={known.index(by_uri[1])};{by_uri[2]}"
        try:
            return ua.NodeId.from_string(text)
        except ua.UaError:
            raise Mistake(
                point.path, f"'{point.channel.node}' is not a node id such as \"ns=2;s=Level\""
            ) from None

    async def place(self, point: Point) -> Place:
        """A field that the server also offers as a variable is taken from there."""
        node, selector = await self._node(point), point.channel.selector
        while selector and isinstance(selector[0], str):
            children = await self._session.client.get_node(node).get_children_descriptions(
                ua.ObjectIds.HasComponent, ua.NodeClass.Variable
            )
            if not (own := [child.NodeId for child in children if child.BrowseName.Name == selector[0]]):
                break
            node, selector = ua.NodeId(own[0].Identifier, own[0].NamespaceIndex), selector[1:]
        return Place(node, selector)

    async def _base(self, data_type: Any) -> str:
        if data_type not in self._bases:
            try:
                kind = await data_type_to_variant_type(self._session.client.get_node(data_type))
            except ua.UaError:  # the server does not show what it derives from
                kind = ua.VariantType[ANY_TYPE]
            self._bases[data_type] = kind.name
        return self._bases[data_type]

    async def declarations(self, nodes: Sequence[Any], access: str) -> list[Declaration | str]:
        """For each node, or else why it cannot be `read` or `written`. No value is read."""
        attributes = ("DataType", "UserAccessLevel", "ValueRank", "ArrayDimensions")
        columns = [await self._session.read(nodes, attribute) for attribute in attributes]
        bit = ua.AccessLevel.CurrentRead if access == "read" else ua.AccessLevel.CurrentWrite
        found: list[Declaration | str] = []
        for data_type, level, rank, dimensions in zip(*columns, strict=True):
            if not is_good(data_type):
                found.append(f"is no variable of the server: {data_type.StatusCode.name}")
            elif is_good(level) and not content(level) & bit.mask:
                found.append(f"may not be {access}")
            else:
                base = await self._base(content(data_type))
                own_rank = content(rank) if is_good(rank) else ua.ValueRank.Scalar
                found.append(Declaration(content(data_type), base, own_rank, content(dimensions)))
        return found

    async def load_structures(self, data_types: Sequence[Any]) -> None:
        """Teach the library the server's structures, unless it knows these. That takes many requests."""
        if not all(map(structure_class, data_types)):
            await self._session.client.load_data_type_definitions()

    async def ignores_index_ranges(self) -> bool:
        """Such a server would put one element in the place of a whole array. Its namespaces show it."""
        (first,) = await self._session.read([ua.NodeId(ua.ObjectIds.Server_NamespaceArray)], index_range="0")
        return len(content(first) or ()) > 1
