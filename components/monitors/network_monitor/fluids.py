"""Which fluid fills each part of a network when it runs, and the few properties that the monitor needs."""

from types import SimpleNamespace
from typing import NamedTuple

from coldflow.components.media.equilibrium import boiling_pressure, enthalpy, mixture
from coldflow.components.media.two_phase_properties import saturation
from coldflow.components.plants.fluid_network import parts, records
from coldflow.components.plants.fluid_network.description import Network, Port, port
from coldflow.components.plants.fluid_network.species import (
    SURROUNDINGS,
    USUAL_FLUIDS,
    is_liquid,
    tables_of,
    usual_name,
)

# A liquid's density is taken at no less than this many times its vapour pressure, as it is once pressurised.
_SUBCOOLING = 1.05


class Fluid(NamedTuple):
    """One phase of one fluid, with constant properties. `pv` is its pressure over its density."""

    is_liquid: bool
    is_fuel: bool
    is_oxidiser: bool
    density: float
    viscosity: float
    vapour_pressure: float
    pv: float
    sound_speed: float


def _fluid(network: Network, name: str, p: float, t: float, liquid: bool) -> Fluid:
    if own := network.fluids.get(name):
        roles = own.role == "fuel", own.role == "oxidiser"
        return Fluid(True, *roles, own.density, own.viscosity, own.vapour_pressure, 0.0, own.sound_speed)
    table, role = SimpleNamespace(**tables_of(name)), USUAL_FLUIDS.get(usual_name(name), records.FUEL)
    boiling = boiling_pressure(table, t) if liquid else 0.0
    p = max(p, _SUBCOOLING * boiling)
    phase = mixture(table, p, enthalpy(table, p, t)).phase
    speed = phase.v / (-phase.v_p - phase.v * phase.v_h) ** 0.5
    roles = role == records.FUEL, role == records.OXIDISER
    return Fluid(liquid, *roles, 1.0 / phase.v, phase.mu, boiling, p * phase.v, speed)


def start_state(node: parts.AnyNode) -> tuple[float, float]:
    """The pressure and temperature that the description gives a node, or that follow from it. 0 is neither."""
    if isinstance(node, parts.Chamber) or node.fluid is None:
        return 0.0, 0.0
    p, t = node.pressure, node.temperature
    if p is None or t is None:
        table = SimpleNamespace(**tables_of(node.fluid))
        if p is None:
            p = boiling_pressure(table, t or 0.0)
        elif isinstance(node, parts.Boundary):
            t = mixture(table, p, node.enthalpy or 0.0).phase.t
    return p, t or saturation(table, p).t


def _sources(network: Network) -> dict[Port, Fluid]:
    found = {}
    for name, node in network.nodes.items():
        if isinstance(node, parts.Chamber) or node.fluid is None:
            continue
        p, t = start_state(node)
        if isinstance(node, parts.Tank):
            found[Port(name, "bottom")] = _fluid(network, node.fluid, p, t, True)
            warm = network.ambient_temperature if node.gas else 1.01 * t
            found[Port(name, "top")] = _fluid(network, node.gas or node.fluid, p, warm, False)
        else:
            liquid = node.fluid in network.fluids or is_liquid(node.fluid, p, t)
            found[Port(name, "")] = _fluid(network, node.fluid, p, t, liquid)
    return found


def fluids_at_ports(network: Network) -> dict[Port, Fluid]:
    """The fluid at each port. Liquid claims a junction before gas does, and flow runs forward before backward."""
    nodes, found = network.all_nodes(), _sources(network)
    # What a junction starts with may be flushed out, so it counts only where nothing else reaches.
    starts = {end: found.pop(end) for end in list(found) if isinstance(nodes[end.node], parts.Junction)}
    forward = [(port(link.start), port(link.end)) for link in network.links.values()]
    for pairs, liquid in (
        (forward, True),
        (forward, False),
        (forward + [ends[::-1] for ends in forward], None),
    ):
        while reached := {
            end: found[start]
            for start, end in pairs
            if start in found
            and end not in found
            and liquid in (None, found[start].is_liquid)
            and isinstance(nodes[end.node], parts.Junction)
        }:
            found |= reached
    air = _fluid(network, SURROUNDINGS, 1e5, network.ambient_temperature, False)
    return {Port(name, ""): air for name in nodes} | starts | found
