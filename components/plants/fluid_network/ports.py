"""What a link finds at its ends. A tank's port draws on the tank's other node too, once its own runs out."""

from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import lerp
from coldflow.components.plants.fluid_network.contents import choking_resistance

UNCOVERED = 0.002
"""A port starts to uncover when less than this share of the tank is left above it. Assumed."""


class Stream(NamedTuple):
    """What flows out of a port. `compressibility` is relative, in 1/Pa, and the drops are `real_fluid_flux`'s."""

    p: float
    v: float
    void: float
    compressibility: float
    choking_drop: float
    effective_drop: float


@kernel
def port_pressure(node: Record) -> float:
    """The pressure at a node's port, with the weight of any liquid above it."""
    return float(node.pressure + node.head)


@kernel
def port_volume(s: Record, index: int) -> float:
    """The specific volume of what flows out of a port."""
    node = s.nodes[index]
    return float(node.v) if node.other_share == 0.0 else lerp(node.v, s.nodes[node.other].v, node.other_share)


@kernel
def stream(s: Record, tables: Record, index: int, edge: int) -> Stream:
    """What would flow out of a port, through a restriction with that `edge`."""
    node = s.nodes[index]
    v, vapour, compressibility = node.v, node.v * node.void, node.compressibility
    resistance, exponent = choking_resistance(s, tables, index, edge)
    if node.other_share > 0.0:
        other, share = s.nodes[node.other], node.other_share
        its_resistance, its_exponent = choking_resistance(s, tables, node.other, edge)
        v, vapour = lerp(v, other.v, share), lerp(vapour, other.v * other.void, share)
        compressibility = lerp(compressibility, other.compressibility, share)
        resistance, exponent = lerp(resistance, its_resistance, share), lerp(exponent, its_exponent, share)
    per_volume, effective = 1.0 / v, v / resistance
    choking_drop = effective * max(exponent * per_volume, 1.0)
    return Stream(
        port_pressure(node), v, vapour * per_volume, compressibility * per_volume, choking_drop, effective
    )


@kernel
def share_port(s: Record, index: int, relaxation: float) -> None:
    """Set the share of a tank port's outflow, by mass, that comes from the tank's other node.

    The port's own node gives V / V_uncovered of the volume that leaves, where V is what it has left at the
    sub-step's end. So it empties smoothly, and never by more than it holds.
    """
    node = s.nodes[index]
    other = s.nodes[node.other]
    if node.v == 0.0 or other.v == 0.0:
        node.other_share = 1.0 if node.v == 0.0 else 0.0
        return
    available = (node.base_mass + s.implicit_dt * node.inflow) * node.v
    drawn = s.implicit_dt * node.outflow * port_volume(s, index)
    own = min(available / (UNCOVERED * s.nodes[node.row].volume + drawn), 1.0)
    share = (1.0 - own) * node.v / ((1.0 - own) * node.v + own * other.v)
    node.other_share = lerp(share, node.other_share, 1.0 - relaxation)
