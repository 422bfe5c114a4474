"""All of a frame's equations, and what each cause of a fault would add to them."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.network_monitor.balances.links import write_link
from coldflow.components.monitors.network_monitor.balances.nodes import (
    leak_flux,
    node_leak,
    write_chamber,
    write_node,
)
from coldflow.components.monitors.network_monitor.balances.rows import add_term, begin
from coldflow.components.monitors.network_monitor.channels import noise_variance
from coldflow.components.monitors.network_monitor.records import (
    BIAS,
    FLAME_OUT,
    FLOWING,
    LEAK,
    NARROWED,
    NONE,
    PIPE_LEAK,
)


@kernel
def _write_channel(s: Record, index: int) -> None:
    channel, row = s.channels[index], len(s.equations) - len(s.channels) + index
    if channel.variable == NONE or channel.is_frozen:
        return
    residual = channel.value - s.point[channel.variable]
    add_term(s, row, channel.variable, -1.0)
    if channel.bias != NONE:
        residual -= s.point[channel.bias]
        add_term(s, row, channel.bias, -1.0)
    begin(s, row, residual, noise_variance(s, channel) + channel.slew_error**2)


@kernel
def _set_pipe_leak(s: Record, cause: Record) -> None:
    """The pipe's flow is that at its inlet, so less reaches its end, and less rubs beyond the leak."""
    link = s.links[cause.part]
    cause.flux = cause.effect = cause.second_effect = 0.0
    if link.regime == FLOWING and s.nodes[link.start].is_fed:
        cause.flux = leak_flux(s, link.fluid, 0.5 * (s.point[link.start] + s.point[link.end]))
        cause.effect = -(1.0 - cause.position) * link.friction * cause.flux
        cause.opening_effect = -(1.0 - cause.position) * link.length / (link.area * s.dt) * cause.flux
        cause.second_effect = cause.flux * (
            s.nodes[link.end].change == NONE or not s.fluids[link.fluid].is_liquid
        )


@kernel
def write_equations(s: Record, tables: Record) -> None:
    """Linearise everything at `s.point`."""
    for equation in s.equations:
        equation.is_active, equation.terms = False, 0
    for index in range(len(s.links)):
        write_link(s, index)
    for index in range(len(s.nodes)):
        write_node(s, index)
    for index in range(len(s.chambers)):
        write_chamber(s, tables, index)
    for index in range(len(s.channels)):
        _write_channel(s, index)
    for cause in s.causes:
        cause.flux, cause.opening_effect = 1.0, 0.0
        if cause.kind == LEAK:
            cause.flux, cause.effect = node_leak(s, cause.part, cause.position > 0.0)
        elif cause.kind == PIPE_LEAK:
            _set_pipe_leak(s, cause)
        elif cause.kind == FLAME_OUT:
            cause.effect = s.nodes[cause.part].flow
        elif cause.kind == BIAS:
            cause.effect = 1.0
        else:
            link = s.links[cause.part]
            cause.effect = link.narrowing if cause.kind == NARROWED else link.widening
