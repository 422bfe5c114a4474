"""Heat and mass within a tank: its heat leak, its drops and bubbles, and the line between its dry and wet wall."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.conduction import advance_slab, face_response
from coldflow.components.elements.wall import exchanged_heat
from coldflow.components.media.equilibrium import boiling_pressure
from coldflow.components.numerics.interpolation import clamp, lerp
from coldflow.components.plants.fluid_network.exchange import add_heat, heat_capacity, warmed_temperature
from coldflow.components.plants.fluid_network.heat import specific_energy, warmed_wall
from coldflow.components.plants.fluid_network.records import NONE
from coldflow.components.plants.fluid_network.surface import FALL_TIME, cross_surface

LEAST_PRESSURE_SHARE = 1e-7
# Shares of the volume. With less than the first there is no liquid, or no ullage. Over the second, which is
# assumed, a puddle spreads across the floor, or the last gas leaves the roof.
_LEAST_SHARE, _PUDDLE = 1e-6, 0.01
_LEAST_WALL_SHARE = 1e-9
# Nothing happens in less time than this, in s. A change that did would be a jump that no sub-step can resolve.
_SHORTEST_LAG = 1e-3


@kernel
def _fill(s: Record, tank: Record) -> float:
    """The liquid's share of the volume, leaving out drops and bubbles."""
    ullage, liquid = s.nodes[tank.ullage], s.nodes[tank.liquid]
    below, above = liquid.mass * liquid.v * (1.0 - liquid.void), ullage.mass * ullage.v * ullage.void
    fill = below / (below + above + 1e-30)
    return float(0.0 if fill < _LEAST_SHARE else 1.0 if fill > 1.0 - _LEAST_SHARE else fill)


@kernel
def wetted_share(s: Record, tank: Record) -> float:
    """The share of the wall that the liquid covers."""
    fill, side = _fill(s, tank), 4.0 * s.nodes[tank.ullage].volume / s.given[tank.key.diameter]
    ends = min(fill / _PUDDLE, 1.0) + max(1.0 - (1.0 - fill) / _PUDDLE, 0.0)
    return float((side * fill + tank.area * ends) / (side + 2.0 * tank.area))


@kernel
def _leak_heat(s: Record, tank: Record, index: int, share: float) -> None:
    """Give one of the nodes of a tank with no wall its share of the heat leak, and of a lost vacuum's heat."""
    node = s.nodes[index]
    if share == 0.0 or node.v == 0.0:
        return
    heat = share * s.given[tank.key.heat_leak] * s.dt
    lost = s.given[tank.key.lost_vacuum] * s.given[tank.key.lost_vacuum_heat_transfer]
    if lost > 0.0:
        capacity = heat_capacity(s, node)
        difference = s.ambient_temperature - warmed_temperature(s, index, capacity) - heat / capacity
        heat += exchanged_heat(lost * share * tank.wall_area * s.dt, difference, capacity, math.inf)
    add_heat(s, index, heat)
    s.heat_gained += heat


@kernel
def _move_wet_line(s: Record, tables: Record, tank: Record) -> None:
    """The strip of wall that the level has passed takes its heat along to the other part."""
    dry, wet = s.walls[tank.dry_wall], s.walls[tank.wet_wall]
    share = clamp(tank.wetted, _LEAST_WALL_SHARE, 1.0 - _LEAST_WALL_SHARE)
    strip = share * tank.wall_mass - wet.mass
    giver, taker = (dry, wet) if strip > 0.0 else (wet, dry)
    t = taker.temperature + taker.change
    brought = specific_energy(s, tables, giver, giver.temperature + giver.change)[0]
    heat = (brought - specific_energy(s, tables, taker, t)[0]) * abs(strip) / (taker.mass + abs(strip))
    taker.change = warmed_wall(s, tables, taker, t, heat) - taker.temperature


@kernel
def _move(giver: Record, taker: Record, mass: float, h: float) -> None:
    giver.base_mass, giver.base_enthalpy = giver.base_mass - mass, giver.base_enthalpy - mass * h
    taker.base_mass, taker.base_enthalpy = taker.base_mass + mass, taker.base_enthalpy + mass * h


@kernel
def _heat_added(content: Record) -> float:
    """To each kilogram, in this sub-step."""
    return float((content.base_enthalpy - content.enthalpy) / content.mass) if content.mass > 0.0 else 0.0


@kernel
def _separate(s: Record, tank: Record) -> None:
    """Drops fall out of the ullage, and bubbles leave the liquid as in churn-turbulent flow (Zuber and Findlay).

        j = 2 U α / (1 - α)

    j is their volume flow for each m² of surface, U their `bubble_speed` and α their mean share of the volume.
    So they stay for the depth of the clear liquid over 2 U.
    """
    liquid = s.nodes[tank.liquid]
    stay = liquid.mass * liquid.v * (1.0 - liquid.void) / (2.0 * s.given[tank.key.bubble_speed] * tank.area)
    fallen, risen = min(s.dt / FALL_TIME, 1.0), min(s.dt / (stay + _SHORTEST_LAG), 1.0)
    for species in range(len(s.species)):
        above, below = s.contents[tank.ullage, species], s.contents[tank.liquid, species]
        drops, bubbles = fallen * above.mass * (1.0 - above.quality), risen * below.mass * below.quality
        if drops > 0.0 or bubbles > 0.0:
            h_drops = min(above.h, above.hl) + _heat_added(above)
            h_bubbles = max(below.h, below.hg) + _heat_added(below) if bubbles > 0.0 else 0.0
            _move(above, below, drops, h_drops)
            _move(below, above, bubbles, h_bubbles)


@kernel
def forget_surface(s: Record, tables: Record, tank: Record) -> None:
    """Let the surface have no history, as when liquid and gas first meet."""
    liquid = s.nodes[tank.liquid]
    tank.next_surface_temperature = (liquid if liquid.v > 0.0 else s.nodes[tank.ullage]).temperature
    table = s.species[liquid.fluid].table
    if table != NONE:
        boiling = boiling_pressure(tables.fluids[table], tank.next_surface_temperature)
        tank.next_surface_pressure = max(boiling, tank.vapour_pressure)
    face_response(tank.layer, 0.0, math.inf)


@kernel
def exchange_in_tank(s: Record, tables: Record, tank: Record) -> None:
    """Add what a sub-step exchanges within a tank to what it starts from. Heat goes first, and then mass."""
    fill, species = _fill(s, tank), s.nodes[tank.liquid].fluid
    tank.wetted, tank.evaporated = wetted_share(s, tank), 0.0
    if tank.dry_wall != NONE:
        _move_wet_line(s, tables, tank)
    else:
        _leak_heat(s, tank, tank.ullage, 1.0 - tank.wetted)
        _leak_heat(s, tank, tank.liquid, tank.wetted)
    if 0.0 < fill < 1.0:
        cross_surface(s, tables, tank, tank.area * min(min(fill, 1.0 - fill) / _PUDDLE, 1.0))
    else:
        forget_surface(s, tables, tank)
    _separate(s, tank)
    above, below = s.contents[tank.ullage, species], s.contents[tank.liquid, species]
    _move(below, above, tank.evaporated, tank.vapour_enthalpy)


@kernel
def _share_pressure(s: Record, tank: Record) -> float:
    """Draw the vapour's share x of the pressure toward its share f of the volume. Gives its partial pressure.

    A real vapour's f falls as x rises, steeply near the critical point, so x = f is solved by Newton's method,
    one step in each sub-step. x lags a little, so that what it does to the volume vanishes with the sub-step.
    """
    ullage = s.nodes[tank.ullage]
    vapour = s.contents[tank.ullage, s.nodes[tank.liquid].fluid]
    x = vapour.pressure_share
    if vapour.v > 0.0 and vapour.quality > 0.0:
        own = vapour.fraction * vapour.v * vapour.void
        f = own / (own + max(ullage.v - vapour.fraction * vapour.v, 0.0))
        slope = f * (1.0 - f) * min(1.0 + ullage.pressure * vapour.v_p / vapour.v, 0.0) / x
        x = max(x + (f - x) / (1.0 - slope), LEAST_PRESSURE_SHARE)
        vapour.pressure_share = lerp(vapour.pressure_share, x, min(s.dt / _SHORTEST_LAG, 1.0))
    elif vapour.v == 0.0 and ullage.v > 0.0:
        x = vapour.pressure_share = LEAST_PRESSURE_SHARE
    return float(x * ullage.pressure)


@kernel
def accept_tank(s: Record, tank: Record) -> None:
    """Keep the surface and its layer, find the vapour's partial pressure, and share out the wall."""
    advance_slab(tank.layer)
    tank.surface_temperature, tank.surface_pressure = (
        tank.next_surface_temperature,
        tank.next_surface_pressure,
    )
    partial = _share_pressure(s, tank)
    tank.vapour_pressure_change, tank.vapour_pressure = partial - tank.vapour_pressure, partial
    tank.last_evaporated = tank.evaporated
    if tank.dry_wall != NONE:
        dry, wet = s.walls[tank.dry_wall], s.walls[tank.wet_wall]
        share = clamp(tank.wetted, _LEAST_WALL_SHARE, 1.0 - _LEAST_WALL_SHARE)
        wet.mass, dry.mass = share * tank.wall_mass, (1.0 - share) * tank.wall_mass
        wet.area, dry.area = share * tank.wall_area, (1.0 - share) * tank.wall_area
        wet.leak_share, dry.leak_share = share, 1.0 - share
