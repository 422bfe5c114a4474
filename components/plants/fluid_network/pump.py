"""The law of a centrifugal pump.

Its head is straight in Q² between the rows of its curve, so two rows give the usual parabola, and the end
pieces run on. At a share n of the rated speed, the affinity laws give H = n² H_rated(Q/n). Cavitation divides
that by 1 + 0.03 (n² NPSH_required / NPSH)^4, where the 3 % defines NPSH_required and the exponent is assumed.
The rise in pressure is ρ g H, where the density in the casing follows the inlet's with an assumed lag of 50 ms.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.constants import GRAVITY
from coldflow.components.plants.fluid_network.contents import node_vapour_pressure
from coldflow.components.plants.fluid_network.ports import port_pressure, port_volume, stream
from coldflow.components.plants.fluid_network.restrictions import LAMINAR_DROP

_PRIMING_TIME = 0.05


@kernel
def _piece(s: Record, link: Record, speed: float, head: float) -> tuple[float, float]:
    """H0 and k of the piece H = H0 - k Q |Q| of the rated curve on which `head` lies at this speed."""
    first = link.key.curve
    while first < link.key.curve + 2 * (link.rows - 2) and head < speed * speed * s.given[first + 3]:
        first += 2
    flow, start, next_flow, end = s.given[first], s.given[first + 1], s.given[first + 2], s.given[first + 3]
    steepness = (start - end) / (next_flow * next_flow - flow * flow)
    return start + steepness * flow * flow, steepness


@kernel
def shutoff_rise(s: Record, link: Record, v: float) -> float:
    """The pressure that the pump adds to a fluid of specific volume `v` at rest."""
    speed = s.given[link.key.speed]
    return float(speed * speed * _piece(s, link, 1.0, math.inf)[0] * GRAVITY / v)


@kernel
def prime(s: Record, tables: Record, link: Record, dt: float) -> None:
    """Let the density and the vapour pressure in the pump's casing follow those at its inlet."""
    share = dt / (dt + _PRIMING_TIME)
    link.density += share * (1.0 / port_volume(s, link.start) - link.density)
    link.vapour_pressure += share * (node_vapour_pressure(s, tables, link.start) - link.vapour_pressure)


@kernel
def pump_law(s: Record, tables: Record, link: Record) -> None:
    """The flow at which the curve gives the present rise in pressure."""
    key = link.key
    inlet, outlet = port_pressure(s.nodes[link.start]), port_pressure(s.nodes[link.end])
    speed, weight = s.given[key.speed], GRAVITY * link.density
    kept, kept_slope = 1.0, 0.0
    needed = speed * speed * s.given[key.npsh_required] * weight
    if needed > 0.0:
        margin = max(inlet - link.vapour_pressure, 0.01 * needed)
        loss = 0.03 * (needed / margin) ** 4
        kept, kept_slope = 1.0 / (1.0 + loss), 4.0 * loss / (margin * (1.0 + loss) ** 2)
    shutoff, steepness = _piece(s, link, speed, (outlet - inlet) / (weight * kept))
    made = speed * speed * shutoff * weight
    drive = made * kept + inlet - outlet
    upstream = stream(s, tables, link.start if drive >= 0.0 else link.end, link.edge)
    conductance = (1.0 - s.given[key.blockage]) / math.sqrt(steepness * GRAVITY * upstream.v)
    least = LAMINAR_DROP * upstream.p
    chord = conductance / math.sqrt(math.sqrt(drive * drive + least * least))
    link.law_flow, link.least_flow = chord * drive, conductance * math.sqrt(least)
    tried = min(max(link.flow * drive, 0.0) / (link.law_flow * drive + 1e-300), 10.0)
    link.end_slope = chord / (1.0 + tried) if abs(drive) > least else chord
    link.start_slope = link.end_slope * (1.0 + made * kept_slope)
    if drive > 0.0:
        link.start_slope += 0.5 * link.law_flow * upstream.compressibility
    link.work = max(outlet - inlet, 0.0) * upstream.v / s.given[key.efficiency] if drive > 0.0 else 0.0
