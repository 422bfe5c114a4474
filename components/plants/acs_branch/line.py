"""Steady flow through a branch, for the valve openings of the moment.

The unknown is the total pressure before the nozzles. It gives the flow at once, and from there each
element's inlet follows from its outlet, up to the supply. Marching upstream, Fanno's equation always
has a solution, and an element chokes simply where its outlet would have to pass Mach 1.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements import gas_dynamics
from coldflow.components.elements.friction import JAIN, friction_factor
from coldflow.components.elements.restriction import orifice_flux
from coldflow.components.media.gas_properties import dilute_scale
from coldflow.components.numerics.root_search import MAX_ITERATIONS, is_converged, next_iterate, start_search
from coldflow.components.plants.gas_tank.balances import MIN_VENT_DROP

SHUT = 1e-5
"""An opening, or a nozzle's clear share, that passes no gas."""

_TOLERANCE = 1e-10
_WIDEST_LOG_RANGE = 80.0


@kernel
def _reynolds(s: Record, gas: Record, i: int, flow: float, mach: float) -> float:
    temperature = s.supply_temperature / gas_dynamics.temperature_ratio(mach, gas.gamma)
    return float(flow / s.area[i] * s.diameter[i] / (gas.viscosity * dilute_scale(temperature)))


@kernel
def _march(s: Record, gas: Record, flow: float, total: float) -> float:
    """The supply pressure that drives `flow` against the total pressure `total` before the nozzles."""
    # Total pressure times area, at which this flow is sonic.
    sonic = flow * math.sqrt(gas.gas_constant * s.supply_temperature) / gas_dynamics.choked_flux(gas.gamma)
    mach, last_area = 0.0, 0.0
    for i in range(len(s.area) - 1, -1, -1):
        downstream = total
        if s.area[i] != last_area:
            last_area = s.area[i]
            total = max(total, sonic / last_area)
            mach = gas_dynamics.mach_at_area_ratio(total * last_area / sonic, gas.gamma, False)
        s.mach[i], s.total_pressure[i] = mach, total
        resistance = s.fixed_k[i] + s.open_k[i] / (s.open_fraction[i] * s.open_fraction[i])
        if s.length_ratio[i] > 0.0:
            reynolds = _reynolds(s, gas, i, flow, mach)
            resistance += s.length_ratio[i] * friction_factor(JAIN, reynolds, s.relative_roughness[i])
        if resistance > 0.0:
            mach = gas_dynamics.mach_at_fanno(gas_dynamics.fanno(mach, gas.gamma) + resistance, gas.gamma)
            total = sonic / last_area * gas_dynamics.area_ratio(mach, gas.gamma)
        s.loss[i] = total - downstream
    return total


@kernel
def _driving_excess(s: Record) -> float:
    """The supply's pressure above ambient, tapered near zero so that the flow is linear there.

    The square root of a turbulent loss has an infinite slope at rest, on which any explicit host chatters.
    """
    excess: float = s.supply_pressure - s.ambient_pressure
    band = s.linear_band * s.ambient_pressure
    if 0.0 < excess < band:
        share: float = excess / band
        return excess * share * (2.0 - share)
    return excess


@kernel
def _set_no_flow(s: Record, first_shut: int) -> None:
    s.flow = s.thrust = 0.0
    for i in range(len(s.area)):
        s.total_pressure[i] = s.supply_pressure if i < first_shut else s.ambient_pressure
        s.mach[i] = s.loss[i] = 0.0


@kernel
def solve(s: Record, gas: Record) -> None:
    """Set `flow` and `thrust`, and each element's Mach number, total pressure and loss."""
    first_shut = 0
    while first_shut < len(s.area) and s.open_fraction[first_shut] > SHUT:
        first_shut += 1
    drive, ambient = _driving_excess(s), s.ambient_pressure
    throat = s.throat_area * (1.0 - s.nozzle_clog) if 1.0 - s.nozzle_clog > SHUT else 0.0
    if first_shut < len(s.area) or drive < MIN_VENT_DROP or throat + s.line_leak < SHUT * s.throat_area:
        _set_no_flow(s, first_shut)
        return
    rt = gas.gas_constant * s.supply_temperature
    # The share of the drive that reaches the nozzles changes little from one solution to the next.
    search, log_fraction = start_search(-_WIDEST_LOG_RANGE, 0.0), s.log_fraction
    for _ in range(MAX_ITERATIONS):
        excess = drive * math.exp(log_fraction)
        total = ambient + excess
        jet = gas_dynamics.nozzle_flow(excess, ambient, rt, throat, s.exit_area, gas.gamma)
        s.flow = jet + s.line_leak * orifice_flux(total, total / rt, excess, gas.gamma)
        needed = max(_march(s, gas, s.flow, total) - ambient, excess)
        if abs(needed - drive) < _TOLERANCE * drive + 1e-13 * ambient or is_converged(search):
            break
        search, log_fraction = next_iterate(search, log_fraction, math.log(needed / drive), 1.0)
    s.log_fraction = log_fraction
    if throat > 0.0 and throat != s.known_throat:
        s.known_throat = throat
        s.exit_mach = gas_dynamics.mach_at_area_ratio(s.exit_area / throat, gas.gamma, True)
    s.thrust = gas_dynamics.nozzle_thrust(jet, ambient, rt, s.exit_area, s.exit_mach, gas.gamma)


@kernel
def set_static_states(s: Record, gas: Record) -> None:
    """Fill in the static state after each element."""
    for i in range(len(s.area)):
        s.pressure[i], s.temperature[i] = s.total_pressure[i], s.supply_temperature
        s.velocity[i] = s.reynolds[i] = 0.0
        if s.flow > 0.0:
            s.pressure[i] /= gas_dynamics.pressure_ratio(s.mach[i], gas.gamma)
            s.temperature[i] /= gas_dynamics.temperature_ratio(s.mach[i], gas.gamma)
            s.velocity[i] = s.mach[i] * math.sqrt(gas.gamma * gas.gas_constant * s.temperature[i])
            s.reynolds[i] = _reynolds(s, gas, i, s.flow, s.mach[i])
        s.density[i] = s.pressure[i] / (gas.gas_constant * s.temperature[i])
