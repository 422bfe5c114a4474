"""The network as data: the options of `fluid_network`, and the checks of how its parts fit together."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, NoReturn, Self

from pydantic import Field, ValidationError, model_validator

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.media.equilibrium import HIGHEST_PRESSURE
from coldflow.components.media.materials import MATERIALS
from coldflow.components.plants.fluid_network import parts
from coldflow.components.plants.fluid_network.parts import INPUT, AnyLink, AnyNode, number
from coldflow.components.plants.fluid_network.species import USUAL_FLUIDS, is_liquid, tables_of, usual_name

if TYPE_CHECKING:
    from coldflow.components.core.drawing import Drawing

MOST_PARTS = 5000
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,63}")
_PORTS = ("top", "bottom")
_OWN_LIQUID = "Describe it under 'fluids', by its density and viscosity"
_HINTS = {
    **dict.fromkeys(["lox", "gox", "lo2"], "Write 'Oxygen'; its temperature says whether it is liquid"),
    **dict.fromkeys(["ln2", "gn2"], "Write 'Nitrogen'; its temperature says whether it is liquid"),
    **dict.fromkeys(["lch4", "gch4", "lng"], "Write 'Methane'; its temperature says whether it is liquid"),
    **{"lh2": "Write 'ParaHydrogen'", "gh2": "Write 'Hydrogen'", "nitrous": "Write 'NitrousOxide'"},
    **{"ghe": "Write 'Helium'", "air": "Write 'Nitrogen', which stands for air"},
    **dict.fromkeys(["kerosene", "rp-1", "rp1", "jet-a"], f"{_OWN_LIQUID}, or write 'n-Dodecane'"),
    **dict.fromkeys(["ipa", "isopropanol"], _OWN_LIQUID),
}


class Port(NamedTuple):
    """Where a link ends. `side` is `top` or `bottom` on a tank, and empty elsewhere."""

    node: str
    side: str


def port(text: str) -> Port:
    """The port that a link's `from` or `to` names."""
    node, _, side = text.partition(".")
    return Port(node, side)


def _refuse(path: tuple[str, ...], cause: str) -> NoReturn:
    error: Any = {"type": "value_error", "loc": path, "input": None, "ctx": {"error": cause}}
    raise ValidationError.from_exception_data("fluid_network", [error])


class Network(parts.NetworkTable):
    """Nodes, the links between them, and sensors."""

    nodes: dict[str, Annotated[AnyNode, Field(discriminator="kind")]] = Field(
        description="Each by its name: a boundary, junction, vessel, tank or chamber"
    )
    links: dict[str, Annotated[AnyLink, Field(discriminator="kind")]] = Field(
        {},
        description="Each by its name: a pipe, orifice, nozzle, valve, check, relief, regulator, pump or flow",
    )
    sensors: dict[str, parts.Sensor] = Field({}, description="Each by its tag")
    fluids: dict[str, parts.Liquid] = Field({}, description="Liquids of your own, each by its name")
    ambient_pressure: float = number(
        "Pa",
        "Where leaks and chambers exhaust to",
        101325.0,
        high=HIGHEST_PRESSURE,
        role=INPUT,
        shown_in="bar",
    )
    ambient_temperature: float = number("K", "Of the surroundings", 293.15, 80.0, 1000.0, role=INPUT)
    acceleration: float = number(
        "m/s2", "Gravity, with a vehicle's acceleration", 9.80665, high=1e3, role=INPUT
    )
    tolerance: float = number("1", "Relative error that one sub-step may make", 1e-4, 1e-8, 1e-2)

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        example = _EXAMPLE if keys.keys().isdisjoint({"nodes", "links"}) else {}
        return {"ambient_pressure": units.ambient_pressure()} | example | keys

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_names()
        self._check_fluids()
        self._check_states()
        self._check_ports()
        self._check_connected()
        self._check_liquids_apart()
        return self

    def all_nodes(self) -> dict[str, AnyNode]:
        """The nodes, with the junctions that only links name."""
        named = (end.node for _, _, end in self._ends() if end.node not in self.nodes)
        return self.nodes | {name: parts.Junction() for name in named}

    def drawing(self) -> "Drawing":
        """The parts, for a schematic."""
        from coldflow.components.plants.fluid_network.drawing import draw

        liquids = {name for name, node in self.nodes.items() if self._liquid_of(node)}
        return draw(self.all_nodes(), self.links, self.sensors, self.fluids, liquids)

    def check_sensors(self, variables: Collection[str]) -> None:
        """Refuse a sensor that reads none of the network's outputs and inputs."""
        for tag, sensor in self.sensors.items():
            if sensor.reads not in variables:
                cause = f"there is no output or input '{sensor.reads}'. {nearest(sensor.reads, variables)}"
                _refuse(("sensors", tag, "reads"), cause)

    def _ends(self) -> Iterator[tuple[str, str, Port]]:
        for name, link in self.links.items():
            yield name, "from", port(link.start)
            yield name, "to", port(link.end)

    def _path(self, name: str, *keys: str) -> tuple[str, ...]:
        """Where a part stands in the options, as pydantic writes it."""
        if name in self.nodes:
            return ("nodes", name, self.nodes[name].kind, *keys)
        if name in self.links:
            return ("links", name, self.links[name].kind, *keys)
        return next(self._path(link, key) for link, key, end in self._ends() if end.node == name)

    def _check_names(self) -> None:
        tables: dict[str, Any] = {
            "nodes": self.nodes,
            "links": self.links,
            "sensors": self.sensors,
            "fluids": self.fluids,
        }
        if (count := sum(map(len, tables.values()))) > MOST_PARTS:
            _refuse((), f"the network has {count} parts, and the limit is {MOST_PARTS}")
        if not self.nodes:
            _refuse(("nodes",), "the network needs at least one node")
        taken = dict.fromkeys((*Network.model_fields, "network"), "network's own keys")
        for table, names in tables.items():
            for name in names:
                if not _NAME.fullmatch(name):
                    _refuse(
                        (table, name), "a name starts with a letter, and has only letters, digits, _ and -"
                    )
                if taken.setdefault(name, table) != table:
                    _refuse((table, name), f"the name '{name}' is already among the {taken[name]}")
        for link, key, end in self._ends():
            if taken.get(end.node, "nodes") != "nodes" or not _NAME.fullmatch(end.node):
                cause = (
                    f"'{end.node}' cannot name a node. To join two links, give both the name of a junction"
                )
                _refuse(self._path(link, key), cause)

    def _check_fluids(self) -> None:
        for name in (name for name in self.fluids if usual_name(name) in USUAL_FLUIDS):
            _refuse(("fluids", name), f"'{name}' is one of CoolProp's fluids. Give yours another name")
        for name, node in self.nodes.items():
            for key in ("fluid", "gas"):
                fluid = getattr(node, key, None)
                try:
                    if fluid is not None and (key == "gas" or fluid not in self.fluids):
                        tables_of(fluid)
                except InputError as error:
                    _refuse(self._path(name, key), self._why_no_fluid(key, str(fluid)) or str(error))
            if isinstance(node, parts.Tank) and node.fluid in self.fluids and not node.gas:
                _refuse(
                    self._path(name), f"the key 'gas' is missing: '{node.fluid}' has no vapour of its own"
                )
        for name, part in (*self.nodes.items(), *self.links.items()):
            if (wall := getattr(part, "wall", None)) and wall.material not in MATERIALS:
                hint = nearest(wall.material, MATERIALS)
                _refuse(
                    self._path(name, "wall", "material"), f"there is no material '{wall.material}'. {hint}"
                )

    def _why_no_fluid(self, key: str, fluid: str) -> str | None:
        """Words that help more than CoolProp's, where the name shows what was meant."""
        if fluid in self.fluids:
            return f"'{fluid}' is a liquid of your own, so it is no pressurant"
        own = {name.lower(): name for name in self.fluids if key == "fluid"}
        close = difflib.get_close_matches(fluid.lower(), own, n=1, cutoff=0.8)
        hint = f"Did you mean '{own[close[0]]}'?" if close else _HINTS.get(fluid.lower())
        return hint and f"a network has no fluid '{fluid}'. {hint}"

    def _check_states(self) -> None:
        for name, node in self.nodes.items():
            if isinstance(node, parts.Chamber) or node.fluid is None:
                continue
            t = node.temperature
            if t is not None and node.fluid not in self.fluids:
                tables, path = tables_of(node.fluid), self._path(name, "temperature")
                if t < (freezing := tables["triple_temperature"]):
                    _refuse(path, f"{node.fluid} is solid at {t:g} K: it freezes at {freezing:.5g} K")
                if isinstance(node, parts.Tank) and not is_liquid(node.fluid, HIGHEST_PRESSURE, t):
                    _refuse(path, f"{node.fluid} is never liquid at {t:g} K. A gas goes in a vessel")
            if isinstance(node, parts.Tank) and node.gas and usual_name(node.gas) != usual_name(node.fluid):
                warmest = node.ullage_temperature or max(t or 0.0, self.ambient_temperature)
                if is_liquid(node.gas, node.pressure or 0.0, warmest):
                    cause = (
                        f"{node.gas} is a liquid at this pressure and {warmest:g} K, so it is no pressurant"
                    )
                    _refuse(self._path(name, "gas"), cause)

    def _check_ports(self) -> None:
        uses = Counter(end.node for _, _, end in self._ends())
        for link, key, (name, side) in self._ends():
            path, node = self._path(link, key), self.nodes.get(name)
            if node is None and uses[name] == 1:
                hint = nearest(name, [other for other in (*self.nodes, *uses) if other != name])
                _refuse(
                    path, f"'{name}' is no node, and no other link uses it. {hint} List a dead end in 'nodes'"
                )
            if isinstance(node, parts.Tank) and side not in _PORTS:
                _refuse(path, f"'{name}' is a tank, so write '{name}.top' or '{name}.bottom'")
            if side and not isinstance(node, parts.Tank):
                _refuse(path, f"'{name}' is no tank, so it has no port '{side}'")
        for name, joint in self.links.items():
            if joint.start == joint.end:
                _refuse(self._path(name, "to"), f"the link starts and ends at '{joint.end}'")

    def _check_connected(self) -> None:
        neighbours = defaultdict(set)
        for link in self.links.values():
            start, end = port(link.start).node, port(link.end).node
            neighbours[start].add(end)
            neighbours[end].add(start)
        nodes = self.all_nodes()
        fed = {name for name, node in nodes.items() if getattr(node, "fluid", None)}
        waiting = list(fed)
        while waiting:
            found = neighbours[waiting.pop()] - fed
            fed |= found
            waiting += found
        for name, node in nodes.items():
            # A tank or a vessel that stands alone is a whole system: one that is shut in.
            is_alone = not neighbours[name] and (
                len(nodes) > 1 or not isinstance(node, parts.Tank | parts.Vessel)
            )
            if is_alone:
                _refuse(self._path(name), f"'{name}' is cut off: no link reaches it")
            if name not in fed:
                _refuse(
                    self._path(name), f"'{name}' is cut off: no link leads to it from a node that has a fluid"
                )

    def _liquid_of(self, node: AnyNode) -> str | None:
        if isinstance(node, parts.Chamber) or node.fluid is None:
            return None
        if isinstance(node, parts.Tank) or node.fluid in self.fluids:
            return usual_name(node.fluid)
        t = node.temperature
        return usual_name(node.fluid) if t is None or is_liquid(node.fluid, node.pressure or 0.0, t) else None

    def _check_liquids_apart(self) -> None:
        """Liquid spreads either way along pipes and holes, and from `from` to `to` through all else."""
        nodes = self.all_nodes()
        onward = defaultdict(list)
        for name, link in self.links.items():
            onward[port(link.start)].append((name, port(link.end)))
            if isinstance(link, parts.Pipe | parts.Orifice | parts.Nozzle):
                onward[port(link.end)].append((name, port(link.start)))
        reached = {
            name: (liquid, f"'{name}'") for name, node in nodes.items() if (liquid := self._liquid_of(node))
        }
        waiting = [Port(name, "bottom" if isinstance(nodes[name], parts.Tank) else "") for name in reached]
        last_link: dict[str, str] = {}
        while waiting:
            here = waiting.pop()
            liquid, source = reached[here.node]
            for link_name, there in onward[here]:
                if isinstance(nodes[there.node], parts.Boundary | parts.Chamber):
                    continue
                if there.node not in reached:
                    reached[there.node], last_link[there.node] = (liquid, source), link_name
                    waiting.append(there)
                elif (other := reached[there.node])[0] != liquid:
                    through = f" through '{last_link[there.node]}'" if there.node in last_link else ""
                    both = f"{liquid} from {source} through '{link_name}' and {other[0]} from {other[1]}{through}"
                    cause = f"{both} would mix in '{there.node}'. Two liquids may only meet in a chamber"
                    _refuse(self._path(link_name), cause)


_EXAMPLE = {
    "nodes": {
        "bottle": {
            "kind": "vessel",
            "fluid": "Nitrogen",
            "volume": 9e-3,
            "pressure": 2e7,
            "temperature": 290.0,
        },
        "tank": {
            **{"kind": "tank", "fluid": "Water", "gas": "Nitrogen", "volume": 12e-3, "diameter": 0.15},
            **{"fill": 0.8, "pressure": 2e6, "temperature": 290.0},
        },
        "air": {"kind": "boundary", "fluid": "Nitrogen", "pressure": 101325.0, "temperature": 290.0},
    },
    "links": {
        "regulator": {"kind": "regulator", "from": "bottle", "to": "tank.top", "cv": 0.3, "setpoint": 2e6},
        "feed": {"kind": "pipe", "from": "tank.bottom", "to": "inlet", "length": 2.0, "bore": 0.01},
        "main": {"kind": "valve", "from": "inlet", "to": "dome", "cv": 4.0, "stroke": 0.2, "command": 1.0},
        "injector": {"kind": "orifice", "from": "dome", "to": "air", "cda": 8e-6},
    },
}
"""What is built when no network is given: water, pushed out of a tank by a regulated bottle."""
