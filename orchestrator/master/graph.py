"""Orders the nodes of a directed graph that may have cycles."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def _finishing_order(
    roots: Iterable[_Node], edges: Mapping[_Node, Sequence[_Node]], seen: set[_Node]
) -> Iterator[_Node]:
    """Depth first, without recursion, since a chain may be thousands of blocks long."""
    for root in roots:
        stack = [] if root in seen else [(root, iter(edges.get(root, ())))]
        seen.add(root)
        while stack:
            node, neighbours = stack[-1]
            for neighbour in neighbours:
                if neighbour not in seen:
                    seen.add(neighbour)
                    stack.append((neighbour, iter(edges.get(neighbour, ()))))
                    break
            else:
                stack.pop()
                yield node


def components(nodes: Sequence[_Node], edges: Iterable[tuple[_Node, _Node]]) -> list[list[_Node]]:
    """The strongly connected components, upstream first (Kosaraju's method).

    Within one, the nodes follow the edges from the first of them in `nodes`.
    """
    rank = {node: index for index, node in enumerate(nodes)}
    onward: dict[_Node, list[_Node]] = {}
    backward: dict[_Node, list[_Node]] = {}
    for source, target in sorted(set(edges), key=lambda edge: (rank[edge[0]], rank[edge[1]])):
        onward.setdefault(source, []).append(target)
        backward.setdefault(target, []).append(source)
    found, placed = [], set[_Node]()
    for root in reversed(list(_finishing_order(reversed(nodes), onward, set()))):
        if members := set(_finishing_order([root], backward, placed)):
            inner = {node: [other for other in onward.get(node, ()) if other in members] for node in members}
            found.append(list(_finishing_order([min(members, key=rank.__getitem__)], inner, set()))[::-1])
    return found


def cycles(nodes: Sequence[_Node], edges: Iterable[tuple[_Node, _Node]]) -> list[list[_Node]]:
    """The components in which a node can reach itself."""
    links = set(edges)
    return [group for group in components(nodes, links) if len(group) > 1 or (group[0], group[0]) in links]
