"""What can go wrong with a network, and where it could be measured. Every range of sizes here is assumed."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from coldflow.components.elements.restriction import circle_area
from coldflow.components.plants.fluid_network import parts
from coldflow.components.plants.fluid_network.description import Network, port
from coldflow.components.plants.fluid_network.layout import Layout, port_diameter
from coldflow.components.signals.possible_faults import PossibleFault, sensor_faults

# Of the widest port that meets the part.
_LEAK_SHARES = 0.0005, 0.1
_BLOCKAGES, _OPENINGS, _CREEPS, _LOST_VACUUMS = (0.02, 0.98), (0.0, 1.0), (0.001, 0.2), (0.05, 1.0)
# The nodes at a pipe's ends have leaks of their own. Only waves tell places between them well apart.
_MIDDLE = {"leak": (0.5, "in")}
_QUARTERS = {
    "leak_near_start": (0.25, "near the start of"),
    "leak": (0.5, "in the middle of"),
    "leak_near_end": (0.75, "near the end of"),
}


def _on_input(part: str, mode: str, description: str, sizes: tuple[float, float]) -> PossibleFault:
    return PossibleFault(part, mode, description, f"{part}.{mode}", "set", sizes)


def _leak_sizes(diameter: float) -> tuple[float, float]:
    low, high = (float(f"{share * circle_area(diameter):.2g}") for share in _LEAK_SHARES)
    return low, high


def _of_node(name: str, node: parts.AnyNode, links: list[parts.AnyLink]) -> Iterator[PossibleFault]:
    if isinstance(node, parts.Boundary):
        return
    # One that is shut in has no port, so a tenth of its own width stands for one.
    sizes = _leak_sizes(max(map(port_diameter, links), default=0.1 * (node.volume or 0.0) ** (1 / 3)))
    yield _on_input(name, "leak", f"a leak at {name}", sizes)
    if isinstance(node, parts.Tank):
        yield _on_input(name, "top_leak", f"a leak in the ullage of {name}", sizes)
        yield _on_input(name, "lost_vacuum", f"a loss of the vacuum around {name}", _LOST_VACUUMS)
    if isinstance(node, parts.Chamber):
        yield PossibleFault(name, "flame_out", f"a flame-out in {name}", f"{name}.lit", "set", (0.0, 0.0))


def _of_link(name: str, link: parts.AnyLink) -> Iterator[PossibleFault]:
    if isinstance(link, parts.Pipe):
        for mode, (position, where) in (_QUARTERS if link.waves else _MIDDLE).items():
            place, sizes = {f"{name}.leak_position": position}, _leak_sizes(link.bore)
            yield PossibleFault(name, mode, f"a leak {where} {name}", f"{name}.leak", "set", sizes, place)
    if not isinstance(link, parts.Flow):
        yield _on_input(name, "blockage", f"a blockage of {name}", _BLOCKAGES)
    if isinstance(link, parts.Valve | parts.Check | parts.Relief):
        yield _on_input(name, "stuck", f"{name} stuck at an opening", _OPENINGS)
    if isinstance(link, parts.Regulator):
        yield _on_input(name, "creep", f"flow past the seat of {name}", _CREEPS)
        yield _on_input(name, "failed_open", f"{name} failed open", (1.0, 1.0))


def possible_faults(network: Network) -> list[PossibleFault]:
    """Those of each node, then of each link, then of each sensor."""
    nodes = network.all_nodes()
    links_at: dict[str, list[parts.AnyLink]] = {name: [] for name in nodes}
    for link in network.links.values():
        for end in (link.start, link.end):
            links_at[port(end).node].append(link)
    return [
        *(fault for name, node in nodes.items() for fault in _of_node(name, node, links_at[name])),
        *(fault for name, link in network.links.items() for fault in _of_link(name, link)),
        *(fault for tag in network.sensors for fault in sensor_faults(tag)),
    ]


def spare_sensors(network: Network) -> list[str]:
    """The pressures, tank masses, flows and valve positions that no sensor reads."""
    nodes, links = network.all_nodes().items(), network.links.items()
    outputs = [
        *(f"{name}.pressure" for name, node in nodes if not isinstance(node, parts.Boundary)),
        *(f"{name}.liquid_mass" for name, node in nodes if isinstance(node, parts.Tank)),
        *(f"{name}.flow" for name, link in links if not isinstance(link, parts.Flow)),
        *(f"{name}.opening" for name, link in links if isinstance(link, parts.Valve)),
    ]
    read = {sensor.reads for sensor in network.sensors.values()}
    return [name for name in outputs if name not in read]


class DiagnosableNetwork(Network):
    """Nodes, the links between them, and sensors."""

    @model_validator(mode="after")
    def _sensors_read_something(self) -> Self:
        if self.sensors:
            Layout(self)  # which knows the variables
        return self

    def possible_faults(self) -> list[PossibleFault]:
        return possible_faults(self)

    def fitted_sensors(self) -> list[str]:
        return list(self.sensors)

    def spare_sensors(self) -> list[str]:
        return spare_sensors(self)
