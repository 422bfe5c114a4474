"""The flow from the tank, through line and regulator, into the manifold.

The manifold settles within milliseconds, so each sub-step solves for the flow that agrees with the
manifold's pressure at its end.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.friction import JAIN, friction_factor
from coldflow.components.elements.restriction import circle_area, isentropic_expansion_factor, orifice_flux
from coldflow.components.media.gas_properties import gas_state, temperature_at, transport
from coldflow.components.numerics.root_search import MAX_ITERATIONS, is_converged, next_iterate, start_search

_TOLERANCE = 1e-11


@kernel
def line_loss(s: Record, gas: Record, flow: float) -> float:
    """The pressure lost between tank and regulator, where the gas is slow: (f L/D + K) G² / (2ρ)."""
    if flow <= 0.0:
        return 0.0
    density, flux = s.gas_left / s.volume, flow / circle_area(s.line_bore)
    reynolds = flux * s.line_bore / transport(gas, density, s.tank_temperature).mu
    friction = friction_factor(JAIN, reynolds, s.line_roughness / s.line_bore) * s.line_length / s.line_bore
    return float((friction + s.line_k) * flux * flux / (2.0 * density))


@kernel
def coldest(gas: Record) -> float:
    """About the triple point. A manifold that is drained with no inflow would expand below it."""
    return float(max(gas.lowest_temperature, 0.5 * gas.critical_temperature))


@kernel
def manifold_after(s: Record, gas: Record, entering: float, leaving: float) -> tuple[float, float, float]:
    """The manifold's pressure, temperature and energy once these masses have come and gone.

    Gas enters with the tank's enthalpy, which is what cools it on the way (Joule-Thomson).
    """
    enthalpy = s.tank_energy + s.tank_pressure * s.volume / s.gas_left
    work = leaving * s.manifold_pressure * s.manifold_volume / s.manifold_mass
    energy = (s.manifold_mass * s.manifold_energy + entering * enthalpy - work) / (s.manifold_mass + entering)
    density = (s.manifold_mass + entering - leaving) / s.manifold_volume
    temperature = max(temperature_at(gas, density, energy, s.manifold_temperature), coldest(gas))
    pressure, energy, _ = gas_state(gas, density, temperature)
    return pressure, temperature, energy


@kernel
def _seat_areas(s: Record) -> tuple[float, float]:
    """The least and the greatest effective area that the regulator can set."""
    widest = s.seat_discharge_coefficient * circle_area(s.seat_diameter)
    return min(widest, s.regulator_stuck_open * widest + s.regulator_creep), widest


@kernel
def _pressure_residual(s: Record, gas: Record, flow: float, pressure: float) -> tuple[float, bool]:
    """How far `pressure` is above what the regulator gives at `flow`, and whether it is wide open."""
    least, widest = _seat_areas(s)
    inlet = max(s.tank_pressure - line_loss(s, gas, flow), 1e-3 * s.tank_pressure)
    density = s.gas_left / s.volume * inlet / s.tank_pressure
    head = (flow / isentropic_expansion_factor(1.0 - pressure / inlet, gas.gamma)) ** 2 / (2.0 * density)
    regulated = s.lockup_pressure - s.droop * flow
    if least > 0.0:
        regulated = max(regulated, inlet - head / (least * least))
    wide_open = inlet - head / (widest * widest)
    return pressure - min(regulated, wide_open), wide_open < s.lockup_pressure - s.droop * flow


@kernel
def is_locked_up(s: Record) -> bool:
    """Whether nothing would enter the manifold if nothing left it."""
    least, _ = _seat_areas(s)
    limit = s.tank_pressure if least > 0.0 else min(s.tank_pressure, s.lockup_pressure)
    return bool(s.manifold_pressure >= limit * (1.0 - 10.0 * _TOLERANCE))


@kernel
def regulate(s: Record, gas: Record, dt: float, leaving: float) -> tuple[float, bool]:
    """The flow over a sub-step in which the mass `leaving` goes, and whether the regulator is wide open."""
    pressure, _, _ = manifold_after(s, gas, 0.0, leaving)
    residual, wide_open = _pressure_residual(s, gas, 0.0, pressure)
    if residual >= 0.0:
        return 0.0, wide_open
    _, widest = _seat_areas(s)
    choked = widest * orifice_flux(s.tank_pressure, s.gas_left / s.volume, s.tank_pressure, gas.gamma)
    room = gas.highest_density * s.manifold_volume - s.manifold_mass + leaving
    most = min(choked, room / dt)
    slope = s.droop + dt * gas.gamma * s.manifold_pressure / s.manifold_mass
    search, flow = next_iterate(start_search(0.0, most), 0.0, residual, slope)
    if 0.0 < s.regulator_flow < most:
        flow = s.regulator_flow
    for _ in range(MAX_ITERATIONS):
        pressure, _, _ = manifold_after(s, gas, flow * dt, leaving)
        residual, wide_open = _pressure_residual(s, gas, flow, pressure)
        if abs(residual) < _TOLERANCE * pressure or is_converged(search):
            break
        search, flow = next_iterate(search, flow, residual, slope)
    return flow, wide_open
