"""Turns a network's description into the monitor's variables, records and fault hypotheses."""

import dataclasses
import math
from typing import Any

import numpy as np

from coldflow.components.core.constants import GRAVITY
from coldflow.components.core.declaration import Input, Output, Variable
from coldflow.components.core.errors import InputError
from coldflow.components.elements.gas_dynamics import choked_flux, mach_at_area_ratio, nozzle_thrust
from coldflow.components.elements.restriction import CDA_PER_CV, CHARACTERISTICS, circle_area
from coldflow.components.monitors.network_monitor import records
from coldflow.components.monitors.network_monitor.fluids import Fluid, fluids_at_ports, start_state
from coldflow.components.monitors.network_monitor.records import NONE
from coldflow.components.plants.fluid_network import parts
from coldflow.components.plants.fluid_network.description import Network, Port, port
from coldflow.components.plants.fluid_network.layout import Layout
from coldflow.components.plants.fluid_network.variables import FAULTS

Row = dict[str, Any]

ARRAYS = {
    "fluids": records.FLUID,
    "nodes": records.NODE,
    "links": records.LINK,
    "chambers": records.COMBUSTION,
    "channels": records.CHANNEL,
    "variables": records.VARIABLE,
}
MOST_PARTS = 150

_NODE_KINDS = ["boundary", "junction", "vessel", "tank", "chamber"]
_LINK_KINDS = {"orifice": records.HOLE, "nozzle": records.HOLE} | {
    kind: records.PIPE + index
    for index, kind in enumerate(["pipe", "valve", "check", "relief", "regulator", "pump", "flow"])
}
# All assumed. A pressurant's mass flow may be this far from what its volume takes, over warm and over cold liquid.
_COLLAPSE, _COLD_COLLAPSE, _COLD_PRESSURE = 0.28, 0.56, 5e4
_LEAST_LIQUID, _DROOP = 0.12, 0.02


def as_array(rows: list[Row], dtype: np.dtype[Any]) -> np.ndarray:
    """The records with these fields, and zero in the others."""
    array = np.zeros(len(rows), dtype)
    for index, row in enumerate(rows):
        for field, value in row.items():
            array[field][index] = value
    return array


def _area(link: parts.AnyLink) -> float:
    """The effective area whose flow, at the whole drop across it, is the link's when fully open."""
    if isinstance(link, parts.Pipe):
        return circle_area(link.bore)
    if isinstance(link, parts.Orifice | parts.Nozzle):
        throat = (
            link.cda if link.cda is not None else link.cd * link.holes * circle_area(link.diameter or 0.0)
        )
        return throat / math.sqrt(1.0 - link.recovery)
    if isinstance(link, parts.Pump):
        return 1.0 / math.sqrt(2.0 * GRAVITY * _pump_curve(link)[1])
    return 0.0 if isinstance(link, parts.Flow) else link.cv * CDA_PER_CV


def _pump_curve(pump: parts.Pump) -> tuple[float, float]:
    """H0 and k of the parabola H = H0 - k Q² that is nearest to its curve."""
    flows, heads = np.transpose(pump.curve)
    slope, shutoff = np.polyfit(flows**2, heads, 1)
    return float(shutoff), float(-slope)


class Structure:
    """`rows` holds the fields of each record, by array. `nodes` and `links` give each part's place by its name."""

    def __init__(self, network: Network) -> None:
        self.network, self.parts = network, network.all_nodes()
        if (count := len(self.parts) + len(network.links)) > MOST_PARTS:
            raise InputError(
                f"the network has {count} nodes and links, and the monitor's limit is {MOST_PARTS}"
            )
        plant = Layout(network).variables
        self._declared = {variable.name: variable for variable in (*plant.inputs, *plant.outputs)}
        self._read = {sensor.reads: tag for tag, sensor in network.sensors.items()}
        self.inputs: list[Variable] = [
            each
            for each in plant.inputs
            if each.name.rpartition(".")[2] not in FAULTS and each.name not in self._read
        ]
        for tag, sensor in network.sensors.items():
            read = self._declared[sensor.reads]
            shown: Row = {"display_unit": read.display_unit, "field": "inputs"}
            self.inputs.append(Input(tag, read.unit, f"Reads {read.name}", default=0.0, **shown))
        self.outputs: list[Variable] = []
        self.rows: dict[str, list[Row]] = {name: [] for name in ARRAYS}
        self.nodes = {name: index for index, name in enumerate(self.parts)}
        self.links = {name: index for index, name in enumerate(network.links)}
        self.c_star: list[tuple[float, float]] = []
        self.fluid_at = fluids_at_ports(network)
        self._fluids: list[Fluid] = list(dict.fromkeys(self.fluid_at.values()))
        self._pressure_scales = self._highest_pressures()
        self.rows["variables"] = [{} for _ in range(count)]
        self._readable: dict[str, int] = {}
        self._add_fluids()
        for name, node in self.parts.items():
            self._add_node(name, node)
        for name, link in network.links.items():
            self._add_link(name, link)
        self._add_channels()

    def source(self, name: str) -> int:
        """Where one of the network's inputs lies among the monitor's: itself, or the sensor that reads it."""
        return [variable.name for variable in self.inputs].index(self._read.get(name, name))

    def add_output(self, output: Variable) -> int:
        """Declare an output, and give its place."""
        self.outputs.append(dataclasses.replace(output, field="outputs"))
        return len(self.outputs) - 1

    def link_fluid(self, link: parts.AnyLink) -> Fluid:
        """What flows through a link."""
        return self.fluid_at[port(link.start)]

    def _add(self, array: str, **row: Any) -> int:
        self.rows[array].append(row)
        return len(self.rows[array]) - 1

    def _estimate(self, name: str) -> int:
        return self.add_output(dataclasses.replace(self._declared[name], description="Estimate"))

    def _highest_pressures(self) -> dict[str, float]:
        """What each node may reach with all valves open. It sets the scale of its errors."""
        highest = {name: max(start_state(node)[0], 1e5) for name, node in self.parts.items()}
        for _ in self.parts:
            for link in self.network.links.values():
                p, end = highest[port(link.start).node], port(link.end).node
                if isinstance(link, parts.Regulator):
                    p = min(p, link.setpoint)
                elif isinstance(link, parts.Pump):
                    p = min(p + _pump_curve(link)[0] * GRAVITY * self.link_fluid(link).density, 1e8)
                if not isinstance(self.parts[end], parts.Boundary):
                    highest[end] = max(highest[end], p)
        return highest

    def _capacity(self, link: parts.AnyLink) -> float:
        """Roughly the most that a link can pass."""
        if isinstance(link, parts.Flow):
            return abs(link.demand)
        fluid, p = (
            self.link_fluid(link),
            max(self._pressure_scales[port(end).node] for end in (link.start, link.end)),
        )
        return _area(link) * (
            math.sqrt(2.0 * fluid.density * p) if fluid.is_liquid else 0.7 * p / math.sqrt(fluid.pv)
        )

    def _add_fluids(self) -> None:
        for fluid in self._fluids:
            flows = [
                self._capacity(link) for link in self.network.links.values() if self.link_fluid(link) == fluid
            ]
            facts = {
                key: value for key, value in fluid._asdict().items() if key in (records.FLUID.names or ())
            }
            self._add("fluids", flow_scale=min(filter(None, flows), default=1e-3), **facts)

    def _add_node(self, name: str, node: parts.AnyNode) -> None:
        index, scale, is_tank = self.nodes[name], self._pressure_scales[name], isinstance(node, parts.Tank)
        fluid, reads = self.fluid_at[Port(name, "top" if is_tank else "")], f"{name}.pressure"
        row: Row = {"kind": _NODE_KINDS.index(node.kind), "fluid": self._fluids.index(fluid), "scale": scale}
        row |= dict.fromkeys(("liquid", "change", "exchange", "head_error", "output"), NONE)
        if isinstance(node, parts.Boundary):
            row["is_smooth"] = reads in self._read
        else:
            row["output"] = self._estimate(reads)
        if isinstance(node, parts.Vessel | parts.Tank) and not fluid.is_liquid and getattr(node, "gas", True):
            row |= {"volume": node.volume, "collapse": _COLLAPSE}
            row |= {key: self._add("variables") for key in ("change", "exchange")}
        if isinstance(node, parts.Tank):
            liquid = self.fluid_at[Port(name, "bottom")]
            volume = (node.fill or 0.0) * node.volume + (node.liquid_mass or 0.0) / liquid.density
            row |= {"liquid": self._fluids.index(liquid), "area": circle_area(node.diameter)}
            row |= {"liquid_volume": volume, "least_liquid": max(_LEAST_LIQUID * volume, 0.02 * node.volume)}
            row["head_error"] = self._add("variables")
            row["collapse"] = _COLD_COLLAPSE if liquid.vapour_pressure > _COLD_PRESSURE else _COLLAPSE
        pipes = [
            link
            for link in self.network.links.values()
            if isinstance(link, parts.Pipe) and name in (link.start, link.end)
        ]
        held = (getattr(node, "volume", None) or 0.0) + sum(
            circle_area(pipe.bore) * pipe.length for pipe in pipes
        )
        row["compliance"] = held / fluid.sound_speed**2
        is_free = row["change"] == NONE and not row.get("is_smooth")
        start = start_state(node)[0] or self.network.ambient_pressure
        self.rows["variables"][index] = {"is_free": is_free, "start": start, "scale": scale}
        self._readable[reads] = index
        self._add("nodes", **row)
        if isinstance(node, parts.Chamber):
            self._add_chamber(name, node)

    def _add_chamber(self, name: str, chamber: parts.Chamber) -> None:
        assert not isinstance(chamber.c_star, parts.Propellants)  # they have become rows
        table = chamber.c_star if isinstance(chamber.c_star, list) else [(1.0, chamber.c_star)]
        feeds = [self.link_fluid(link) for link in self.network.links.values() if link.end == name]
        throat, gamma, ratio = (
            circle_area(chamber.throat),
            chamber.heat_capacity_ratio,
            chamber.expansion_ratio,
        )
        in_vacuum = nozzle_thrust(
            choked_flux(gamma), 0.0, 1.0, ratio, mach_at_area_ratio(ratio, gamma, True), gamma
        )
        scale = self._pressure_scales[name] * throat
        thrust = self._readable[f"{name}.thrust"] = self._add("variables", is_free=True, scale=scale)
        self._add(
            "chambers",
            node=self.nodes[name],
            first=len(self.c_star),
            rows=len(table),
            needs_both=any(fluid.is_fuel for fluid in feeds) and any(fluid.is_oxidiser for fluid in feeds),
            lit=self.source(f"{name}.lit"),
            factor=self._add("variables", spread=2.0),
            thrust=thrust,
            thrust_factor=self._add("variables", spread=2.0),
            throat=throat,
            exit_area=chamber.thrust_efficiency * ratio * throat,
            thrust_coefficient=chamber.thrust_efficiency * in_vacuum,
        )
        self.c_star += [(mixture, chamber.efficiency * speed) for mixture, speed in table]

    def _add_link(self, name: str, link: parts.AnyLink) -> None:
        index, fluid = len(self.nodes) + self.links[name], self._fluids.index(self.link_fluid(link))
        row: Row = {"kind": _LINK_KINDS[link.kind], "fluid": fluid, "area": _area(link)}
        row |= {"start": self.nodes[port(link.start).node], "end": self.nodes[port(link.end).node]}
        row |= dict.fromkeys(("factor", "offset", "change", "command"), NONE)
        row |= {"chokes": not isinstance(link, parts.Orifice), "output": self._estimate(f"{name}.flow")}
        row |= {key: getattr(link, key) for key in ("recovery", "cracking", "setpoint") if hasattr(link, key)}
        if isinstance(link, parts.Flow):
            self._readable[f"{name}.demand"] = index
        else:
            row["factor"] = self._add("variables", spread=4.0 if isinstance(link, parts.Pipe) else 2.0)
            described = "Estimate of its flow, at a given drop, over what the description gives"
            row["factor_output"] = self.add_output(Output(f"{name}.flow_factor", "1", described))
        if isinstance(link, parts.Pipe):
            row |= {"length": link.length, "bore": link.bore, "roughness": link.roughness, "loss": link.k}
            row |= {"rise": link.rise, "change": self._add("variables")}
            row["offset"] = self._add("variables", spread=1.0 if link.rise else 0.0)
            self._readable[f"{name}.outlet_flow"] = index
        elif isinstance(link, parts.Valve):
            row |= {"command": self.source(f"{name}.command"), "travel": link.delay + link.stroke}
            row |= {"characteristic": CHARACTERISTICS[link.characteristic], "rangeability": link.rangeability}
        elif isinstance(link, parts.Regulator):
            row |= {"command": self.source(f"{name}.setpoint"), "offset": self._add("variables", spread=0.6)}
            row["droop"] = link.droop or max(_DROOP * link.setpoint, 1e3)
        elif isinstance(link, parts.Pump):
            row |= {"command": self.source(f"{name}.speed"), "offset": self._add("variables", spread=1.0)}
            row["lift"] = _pump_curve(link)[0] * GRAVITY * self.link_fluid(link).density
        least = self.rows["fluids"][fluid]["flow_scale"]
        row["scale"] = min(max(self._capacity(link), least), 30.0 * least)
        self.rows["variables"][index] = {"is_free": "length" not in row, "scale": row["scale"]}
        self._readable[f"{name}.flow"] = index
        self._add("links", **row)

    def _scale(self, variable: int) -> float:
        if 0 <= variable - len(self.nodes) < len(self.links):
            return float(
                self.rows["fluids"][self.rows["links"][variable - len(self.nodes)]["fluid"]]["flow_scale"]
            )
        return float(self.rows["variables"][variable]["scale"])

    def _add_channels(self) -> None:
        """The sensors, in their order, and then the known pressures and flows."""
        for tag, sensor in self.network.sensors.items():
            variable, read = self._readable.get(sensor.reads, NONE), self._declared[sensor.reads]
            row: Row = {
                "source": self.source(tag),
                "variable": variable,
                "is_sensor": True,
                "lag": sensor.lag,
            }
            if variable != NONE:
                row |= {"scale": self._scale(variable), "reads_input": isinstance(read, Input)}
                row["is_smooth"] = variable < len(self.nodes) and row["reads_input"]
                row["bias"] = self._add("variables")
                described = f"Normalised innovation of {tag}, against all the other sensors"
                row["output"] = self.add_output(Output(f"{tag}.innovation", "1", described))
                offset = Output(
                    f"{tag}.offset", read.unit, f"Estimate of the standing bias of {tag}", relative=True
                )
                row["bias_output"] = self.add_output(offset)
            self._add("channels", **row)
        for source, known in enumerate(self.inputs):
            if (variable := self._readable.get(known.name, NONE)) != NONE:
                self._add(
                    "channels", source=source, variable=variable, bias=NONE, scale=self._scale(variable)
                )
