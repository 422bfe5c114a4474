"""The law of each half of a pipe without waves. The pipe's contents are the node between the two.

    (L/A) dq/dt = Δp (1 - α x/2) - ρ a Δz - (f L/D + k - 2 α ln(1 - x)) q |q| v / (2 A²)

q is the mass flow, x = Δp/p, and α, p and v are the void fraction, pressure and specific volume upstream.
With α = 0 it is Darcy and Weisbach's equation, and with α = 1 that of isothermal gas flow, which chokes
where its flow is greatest. No flow passes that of a nozzle of the pipe's bore.

A lumped pipe would ring like a bell, where a real one carries waves that die away. So a gas may pass by the
inertia through the pipe's own impedance c/A, and a liquid's compression lags its pressure (`pressure.py`).
A liquid may pass by it too at an end that is all but shut, where the rise then keeps near Joukowsky's.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.friction import HAALAND, turbulent_friction_factor
from coldflow.components.media.equilibrium import SMOOTH
from coldflow.components.numerics.interpolation import clamp, lerp
from coldflow.components.plants.fluid_network.contents import NEGLIGIBLE
from coldflow.components.plants.fluid_network.ports import Stream, port_pressure, stream
from coldflow.components.plants.fluid_network.records import JUNCTION
from coldflow.components.plants.fluid_network.restrictions import LAMINAR_DROP, hole_flux

_LEAST_TURBULENT_REYNOLDS = 600.0
_NEAR_VACUUM = 0.04
# The way past the inertia opens at once, but closes over this time, so that it cannot flutter.
_BYPASS_TIME, _SLOWEST_SOUND = 0.002, 50.0


@kernel
def place_leak(s: Record, pipe: Record) -> None:
    """Let the two halves meet where the leak would be."""
    length, position = s.given[pipe.key.length], clamp(s.given[pipe.key.leak_position], 0.01, 0.99)
    s.links[pipe.inlet].length, s.links[pipe.outlet].length = position * length, (1.0 - position) * length


@kernel
def friction_factor_at(s: Record, pipe: Record, flow: float, viscosity: float) -> float:
    """The turbulent Darcy factor at a mass flow."""
    bore = s.given[pipe.key.bore]
    reynolds = max(abs(flow) * bore / (pipe.area * viscosity), _LEAST_TURBULENT_REYNOLDS)
    return turbulent_friction_factor(HAALAND, reynolds, min(s.given[pipe.key.roughness] / bore, 0.1))


@kernel
def laminar_resistance(s: Record, pipe: Record, viscosity: float, v: float) -> float:
    """Δp/q of a metre of laminar flow, by Hagen and Poiseuille."""
    return float(32.0 * viscosity * v / (s.given[pipe.key.bore] ** 2 * pipe.area))


@kernel
def local_loss(s: Record, pipe: Record, link: Record) -> float:
    """The half's share of the pipe's `k`, and the Borda-Carnot loss behind a blockage."""
    blockage = s.given[link.key.blockage]
    return float(0.5 * s.given[pipe.key.k] + (blockage / (1.0 - blockage)) ** 2)


@kernel
def quadratic_flow(drive: float, quadratic: float, linear: float) -> float:
    """The q for which `quadratic` q |q| + `linear` q = `drive`."""
    return 2.0 * drive / (linear + math.sqrt(linear * linear + 4.0 * quadratic * abs(drive)))


@kernel
def choke(link: Record, upstream: Stream, is_forward: bool) -> None:
    """Hold a pipe's flow to what a nozzle of its open area can pass."""
    # A column's momentum could otherwise pump a dead end out of the tables.
    fade = clamp(upstream.p / _NEAR_VACUUM - 1.0, 0.0, 1.0)
    if link.law_flow**2 * upstream.v <= 2.0 * upstream.effective_drop * (fade * link.area) ** 2:
        return
    flux, _, slope = hole_flux(upstream, upstream.choking_drop)
    flux, slope = fade * flux, fade * slope + (flux / _NEAR_VACUUM if fade < 1.0 else 0.0)
    link.law_flow = link.area * flux if is_forward else -link.area * flux
    link.start_slope = link.area * slope if is_forward else 0.0
    link.end_slope = 0.0 if is_forward else link.area * slope


@kernel
def _expansion(void: float, x: float, loss: float) -> tuple[float, float, float]:
    """The x at which the gas leaves, which choking may hold; its loss by acceleration; and α G² v / p."""
    acceleration = flux = 0.0
    for attempt in range(4):
        acceleration = -2.0 * void * math.log(1.0 - x)
        flux = void * x * (2.0 - void * x) / (loss + acceleration)
        if attempt == 3 or (attempt == 0 and (1.0 - void * x) * (1.0 - x) > flux):
            break
        x = 1.0 - quadratic_flow(flux, void, 1.0 - void)
    return x, acceleration, flux


@kernel
def admittance(s: Record, link: Record) -> float:
    """The change of flow in a sub-step for each pascal that accelerates it. The start is steady, so has no inertia."""
    if s.is_settling:
        return 1e30
    return float(s.implicit_dt * s.pipes[link.part].area / link.length + link.inertia_conductance)


@kernel
def half_pipe_law(s: Record, tables: Record, link: Record) -> None:
    """The flow at the sub-step's end."""
    pipe = s.pipes[link.part]
    middle, bore = s.nodes[pipe.node], s.given[pipe.key.bore]
    difference = port_pressure(s.nodes[link.start]) - port_pressure(s.nodes[link.end])
    weight = s.acceleration * s.given[pipe.key.rise] * link.length / (s.given[pipe.key.length] * middle.v)
    inertia = 1.0 / admittance(s, link)
    push = (link.column_flow + s.extrapolation * link.column_change) * inertia - weight
    is_forward = difference + push >= 0.0
    source = s.nodes[link.start if is_forward else link.end]
    upstream = stream(s, tables, link.start if is_forward else link.end, SMOOTH)
    viscosity = lerp(source.viscosity, s.nodes[source.other].viscosity, source.other_share)
    sign = 1.0 if is_forward else -1.0
    drop, tried = sign * difference, max(sign * link.flow, 0.0)
    friction = friction_factor_at(s, pipe, link.friction_flow, viscosity) * link.length / bore
    laminar = laminar_resistance(s, pipe, viscosity, upstream.v) * link.length
    loss, dynamic = local_loss(s, pipe, link), 0.5 * upstream.v / pipe.area**2
    upstream_gain = downstream_gain = 1.0
    if upstream.void > 1e-4 and drop > 1e-6 * upstream.p:
        x, acceleration, flux = _expansion(upstream.void, min(drop / upstream.p, 0.999), friction + loss)
        drop, loss = upstream.p * x * (1.0 - 0.5 * upstream.void * x), loss + acceleration
        upstream_gain = max(1.0 - flux, 0.1)
        downstream_gain = clamp(1.0 - upstream.void * x - flux / (1.0 - x), 0.0, upstream_gain)
    drive = max(drop + sign * push, 0.0)
    quadratic, linear = (friction + loss) * dynamic, inertia
    flow = quadratic_flow(drive, quadratic, linear)
    if friction * dynamic * flow < laminar:
        quadratic, linear = loss * dynamic, linear + laminar
        flow = quadratic_flow(drive, quadratic, linear)
    slope = 1.0 / (quadratic * (flow + min(tried, 10.0 * flow)) + linear)
    link.law_flow = sign * flow
    link.least_flow = pipe.area * math.sqrt(LAMINAR_DROP * upstream.p / upstream.v)
    link.start_slope = slope * (upstream_gain if is_forward else downstream_gain)
    link.end_slope = slope * (downstream_gain if is_forward else upstream_gain)
    choke(link, upstream, is_forward)


@kernel
def inertia_drop(s: Record, link: Record) -> float:
    """The pressure that accelerates the half's contents, at the flow being tried."""
    return float((link.flow - link.column_flow - s.extrapolation * link.column_change) / admittance(s, link))


@kernel
def _bypass(s: Record, link: Record) -> float:
    """The conductance beside the half's inertia: A/c, for its gas or for an end that would stop its liquid dead.

    That is a stiff junction with no other way out, into which all pipes flow, or out of which they all do.
    """
    pipe = s.pipes[link.part]
    middle, end = s.nodes[pipe.node], s.nodes[link.start if link.end == pipe.node else link.end]
    conductance = pipe.area / max(middle.v / math.sqrt(middle.compressibility), _SLOWEST_SOUND)
    share = middle.quality
    if end.kind == JUNCTION and end.pipes_in in (0, end.pipes):
        softness = 4.0 * end.mass * end.compressibility / (middle.mass * middle.compressibility)
        share = max(share, 1.0 - softness - end.conductance / conductance)
    return float(max(share * conductance, link.inertia_conductance * _BYPASS_TIME / (_BYPASS_TIME + s.dt)))


@kernel
def accept_half(s: Record, link: Record) -> None:
    """Keep the half's momentum."""
    drop = inertia_drop(s, link)
    column = link.flow - link.inertia_conductance * drop
    if abs(column) + abs(drop) < NEGLIGIBLE:
        column = drop = 0.0
    link.column_change, link.inertia_conductance = column - link.column_flow, _bypass(s, link)
    link.column_flow = column
    link.earlier_inertia_drop, link.last_inertia_drop = link.last_inertia_drop, drop
