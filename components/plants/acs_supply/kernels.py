"""The gas and energy balances of tank and manifold."""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.restriction import circle_area
from coldflow.components.media.gas_checks import check_state, queue_warning, take_warning
from coldflow.components.media.gas_properties import density_at, gas_state
from coldflow.components.plants.acs_supply import regulator
from coldflow.components.plants.gas_tank import balances

MANIFOLD = 1
OVERDRAWN, HELD_FROM_FREEZING = -10, -11

_MAX_DRAWN_FROM_MANIFOLD = 0.1
_TOLERATED_SHORTFALL = 1e-3


@kernel
def _check_manifold(s: Record, gas: Record) -> int:
    if s.manifold_temperature == regulator.coldest(gas):
        queue_warning(s, HELD_FROM_FREEZING, s.manifold_pressure, s.manifold_temperature)
    density = s.manifold_mass / s.manifold_volume
    return check_state(s, gas, MANIFOLD, density, s.manifold_pressure, s.manifold_temperature)


@kernel
def initialise(s: Record, gas: Record, t: float) -> int:
    """Start locked up, with the manifold as warm as the tank."""
    status = balances.fill_tank(s, gas)
    if status != OK:
        return status
    density = density_at(gas, min(s.lockup_pressure, s.tank_pressure), s.tank_temperature)
    s.manifold_mass = density * s.manifold_volume
    s.manifold_temperature = s.tank_temperature
    s.manifold_pressure, s.manifold_energy, _ = gas_state(gas, density, s.tank_temperature)
    s.dropped_out = s.tank_pressure < s.lockup_pressure
    s.initial_gas = s.gas_left + s.manifold_mass
    status = _check_manifold(s, gas)
    return status if status != OK else take_warning(s)


@kernel
def _substep(s: Record, gas: Record, longest: float, demand: float) -> float:
    """Advance the manifold as far as is accurate, and return how far. The tank's loss is `s.drawn`."""
    ambient, density = s.ambient_pressure, s.manifold_mass / s.manifold_volume
    outlet = circle_area(s.outlet_diameter) if demand > 0.0 else 0.0
    delivery = min(max(demand, 0.0), balances.vent_flow(gas, outlet, s.manifold_pressure, density, ambient))
    line_leak = balances.vent_flow(gas, s.line_leak, s.manifold_pressure, density, ambient)
    tank_leak = balances.vent_flow(gas, s.tank_leak, s.tank_pressure, s.gas_left / s.volume, ambient)
    dt = longest
    if (delivery + line_leak) * dt > _MAX_DRAWN_FROM_MANIFOLD * s.manifold_mass:
        dt = _MAX_DRAWN_FROM_MANIFOLD * s.manifold_mass / (delivery + line_leak)
    while True:
        from_line = min(
            line_leak * dt, balances.max_vented_mass(gas, s.manifold_mass, s.manifold_pressure, ambient)
        )
        leaving = delivery * dt + from_line
        if leaving == 0.0 and regulator.is_locked_up(s):
            flow, s.dropped_out = 0.0, s.tank_pressure < s.lockup_pressure
        else:
            flow, s.dropped_out = regulator.regulate(s, gas, dt, leaving)
        if not (flow + tank_leak) * dt > balances.MAX_DRAWN * s.gas_left:
            break
        dt = 0.8 * balances.MAX_DRAWN * s.gas_left / (flow + tank_leak)
    if flow > 0.0 or leaving > 0.0:
        after = regulator.manifold_after(s, gas, flow * dt, leaving)
        s.manifold_pressure, s.manifold_temperature, s.manifold_energy = after
        s.manifold_mass += flow * dt - leaving
    from_tank = min(tank_leak * dt, balances.max_vented_mass(gas, s.gas_left, s.tank_pressure, ambient))
    s.drawn = flow * dt + from_tank
    s.regulator_flow = flow
    s.leak_rate = line_leak + tank_leak
    s.gas_delivered += delivery * dt
    s.gas_leaked += from_line + from_tank
    s.shortfall += abs(demand - delivery) * dt
    return dt


@kernel
def step(s: Record, gas: Record, t: float, h: float) -> int:
    """Supply the branches' flows for `h` seconds."""
    demand = 0.0
    for flow in s.branch_flow:
        demand += flow
    left = h
    while left > 0.0:
        dt = _substep(s, gas, min(left, balances.MAX_SUBSTEP), demand)
        status = balances.advance_tank(s, gas, dt, s.drawn)
        if status == OK:
            status = _check_manifold(s, gas)
        if status != OK:
            return status
        left -= dt
    s.line_loss = regulator.line_loss(s, gas, s.regulator_flow)
    if s.shortfall > _TOLERATED_SHORTFALL * s.initial_gas:
        queue_warning(s, OVERDRAWN, s.manifold_pressure, s.manifold_temperature)
    return take_warning(s)
