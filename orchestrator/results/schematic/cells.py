"""Turns a drawing into cells, which are placed whole, and the nets of lines that must join them."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from coldflow.components.core.drawing import DrawnLink, DrawnPort, Fluid
from coldflow.orchestrator.results.schematic import pieces
from coldflow.orchestrator.results.schematic.shapes import DOWN, GRID, UP, Pen, Shape, along, flank

_BRANCH, _PURGE, _CHAIN, _TANK = 4, 5, 30, 60
"""The weights of edges."""


@dataclass(eq=False)
class Cell:
    """Shapes around an origin, which comes to lie `at`. Lines cannot run straight into one that `needs_bends`.

    When it is pinned, the cells that are `attached` move with it.
    """

    part: str
    shapes: list[Shape]
    needs_bends: bool = False
    at: complex = 0j
    attached: list["Cell"] = field(default_factory=list)


@dataclass
class Terminal:
    """Where a line leaves a cell, and which way. A purge brings another fluid than that of its net."""

    cell: Cell
    offset: complex
    heading: complex
    pen: Pen
    is_purge: bool = False

    @property
    def at(self) -> complex:
        return self.cell.at + self.offset


@dataclass
class Net:
    """Terminals that are one node. If it has a `header`, their lines join that at any of the `points`.

    A vessel's header `has_neck`: one more line, from the last of those.
    """

    part: str
    fluid: Fluid
    terminals: list[Terminal] = field(default_factory=list)
    header: Cell | None = None
    points: list[complex] = field(default_factory=list)
    has_neck: bool = False

    @property
    def hub(self) -> Cell:
        return self.header or self.terminals[0].cell


class Edge(NamedTuple):
    """`before` comes earlier in the flow than `after`. A heavier edge is kept shorter and straighter."""

    before: Cell
    after: Cell
    weight: int


class Cells:
    """`heading` is the way that the flow runs. The parts in `apart` get cells of their own, to be moved."""

    def __init__(self, made: pieces.Pieces, heading: complex, apart: Collection[str]) -> None:
        self._pieces, self._drawing, self.heading = made, made.drawing, heading
        self.cells: list[Cell] = []
        self.edges: list[Edge] = []
        self.nets: list[Net] = []
        self.tanks: list[Cell] = []
        self.by_part: dict[str, Cell] = {}
        self._joined: dict[DrawnPort, list[str]] = defaultdict(list)
        for name, link in self._drawing.links.items():
            self._joined[link.start].append(name)
            self._joined[link.end].append(name)
        self._stubs = {
            name
            for name, link in self._drawing.links.items()
            if self._is_stub(link) and name not in apart and link.end.node not in apart
        }
        self._shared: dict[DrawnPort, Net] = {}
        self._inlets: dict[Cell, list[Net]] = defaultdict(list)
        self._backward = self._backward_links()
        for name in self._drawing.nodes:
            self._add_node(name)
        for name, is_backward in self._backward.items():
            self._add_link(name, -heading if is_backward else heading)
        for tag in made.loose_tags:
            self._add(tag, made.instrument(tag))

    def _kind(self, port: DrawnPort) -> str:
        return self._drawing.nodes[port.node].symbol

    def _is_stub(self, link: DrawnLink) -> bool:
        """Whether it is a vent or a drain, beside the main line."""
        if self._kind(link.end) != "boundary" or self._kind(link.start) in ("boundary", "chamber"):
            return False
        others = (self._drawing.links[name] for name in self._joined[link.start])
        goes_on = any(other.start == link.start and self._kind(other.end) != "boundary" for other in others)
        return goes_on or link.symbol == "relief" or link.start.side == "top"

    def _backward_links(self) -> dict[str, bool]:
        """Whether each link closes a loop, and so must point against the flow."""
        onward: dict[DrawnPort, list[DrawnPort]] = defaultdict(list)
        for name in self._drawing.nodes:
            onward[DrawnPort(name, "top")].append(DrawnPort(name, "bottom"))

        def leads(start: DrawnPort, end: DrawnPort) -> bool:
            seen, waiting = {start}, [start]
            while waiting:
                found = set(onward[waiting.pop()]) - seen
                seen |= found
                waiting += found
            return end in seen

        backward = {}
        for name, link in self._drawing.links.items():
            if name in self._stubs:
                continue
            is_open = "boundary" in (self._kind(link.start), self._kind(link.end))
            backward[name] = not is_open and leads(link.end, link.start)
            if not is_open:
                first, second = (link.end, link.start) if backward[name] else (link.start, link.end)
                onward[first].append(second)
        return backward

    def _add(self, part: str, shapes: list[Shape], needs_bends: bool = False) -> Cell:
        self.cells.append(cell := Cell(part, shapes, needs_bends))
        self.by_part.setdefault(part, cell)
        return cell

    def _add_net(self, part: str, fluid: Fluid, *terminals: Terminal) -> Net:
        self.nets.append(net := Net(part, fluid, list(terminals)))
        return net

    def _add_header(self, port: DrawnPort, net: Net) -> Cell:
        stubs = [name for name in self._joined[port] if name in self._stubs]
        others = (name for name in self._joined[port] if name not in stubs)
        goes_on = any((self._drawing.links[name].start == port) != self._backward[name] for name in others)
        pen = self._pieces.pens[net.fluid]
        shapes, net.points = self._pieces.header(port.node, pen, stubs, self.heading, goes_on)
        net.has_neck = self._kind(port) == "vessel"
        net.header = self._add(port.node, shapes)
        return net.header

    def _add_node(self, name: str) -> None:
        node = self._drawing.nodes[name]
        if node.symbol == "chamber":
            inlets = len(self._joined[DrawnPort(name)])
            self._add(name, self._pieces.chamber(name, inlets, self.heading), inlets > 1)
        elif node.symbol == "tank":
            tank = self._add(name, self._pieces.tank(name), self.heading != DOWN)
            self.tanks.append(tank)
            self._add_tank_port(tank, DrawnPort(name, "top"), UP, node.gas or node.fluid)
            self._add_tank_port(tank, DrawnPort(name, "bottom"), DOWN, node.fluid)
        elif node.symbol != "boundary":
            self._shared[DrawnPort(name)] = self._add_net(name, node.fluid)
            self._add_header(DrawnPort(name), self._shared[DrawnPort(name)])

    def _add_tank_port(self, tank: Cell, port: DrawnPort, heading: complex, fluid: Fluid) -> None:
        if not (joined := self._joined[port]):
            return
        terminal = Terminal(tank, heading * pieces.TANK_REACH, heading, self._pieces.pens[fluid])
        self._shared[port] = self._add_net(port.node, fluid, terminal)
        if len(joined) > 1 or joined[0] in self._stubs:
            header = self._add_header(port, self._shared[port])
            tank.attached.append(header)
            self.edges.append(Edge(header, tank, _TANK) if heading == UP else Edge(tank, header, _TANK))

    def _net_for(self, port: DrawnPort, fluid: Fluid, outward: complex) -> Net:
        """The net that a link joins, when its line leaves it toward `outward`."""
        if port in self._shared:
            return self._shared[port]
        pen = self._pieces.pens[fluid]
        if self._kind(port) == "chamber":  # propellants meet only inside it
            cell = self.by_part[port.node]
            net = self._add_net(port.node, fluid, Terminal(cell, 0j, -self.heading, pen))
            self._inlets[cell].append(net)
            return net
        cell = self._add(port.node, self._pieces.boundary(port.node, self.heading))
        return self._add_net(
            port.node, fluid, Terminal(cell, -outward * pieces.BOUNDARY_REACH, -outward, pen)
        )

    def _add_link(self, name: str, heading: complex) -> None:
        link = self._drawing.links[name]
        cell = self._add(name, self._pieces.link(name, heading))
        for port, outward in ((link.start, -heading), (link.end, heading)):
            net = self._net_for(port, link.fluid, outward)
            pen = self._pieces.pens[link.fluid]
            net.terminals.append(
                Terminal(cell, outward * pieces.LINK_REACH, outward, pen, link.fluid != net.fluid)
            )
            if self._kind(port) == "boundary":
                cell.attached.append(net.hub)
            weight = self._weight(link, port, net)
            self.edges.append(
                Edge(cell, net.hub, weight) if outward == self.heading else Edge(net.hub, cell, weight)
            )

    def _weight(self, link: DrawnLink, port: DrawnPort, net: Net) -> int:
        """Chains run straight, even past a purge that joins them. That outweighs a branch, so it ends close by."""
        if self._kind(port) == "boundary":
            return _CHAIN
        if link.fluid != net.fluid:
            return _PURGE
        others = (self._drawing.links[name] for name in self._joined[port] if name not in self._stubs)
        alike = [
            other
            for other in others
            if (other.start == port) == (link.start == port)
            and (other.fluid == net.fluid or self._kind(port) == "chamber")
        ]
        return _CHAIN if len(alike) == 1 else _BRANCH

    def order_inlets(self) -> None:
        """Once the cells are placed, share out each chamber's inlets so that their lines do not cross."""
        across = -flank(self.heading)
        for nets in self._inlets.values():
            for index, net in enumerate(sorted(nets, key=lambda net: along(net.terminals[1].at, across))):
                aside = GRID * (2 * index + 1 - len(nets))
                net.terminals[0].offset = across * aside - self.heading * pieces.CHAMBER_REACH
