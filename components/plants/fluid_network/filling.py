"""Fills a node at the start: a tank with its liquid and its ullage, and a wall with its heat."""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.media.equilibrium import boiling_pressure
from coldflow.components.media.two_phase_properties import enthalpy_at, saturation
from coldflow.components.plants.fluid_network import status
from coldflow.components.plants.fluid_network.contents import fill_with, species_enthalpy, update_properties
from coldflow.components.plants.fluid_network.records import (
    JUNCTION,
    NONE,
    TANK_LIQUID,
    ULLAGE,
)
from coldflow.components.plants.fluid_network.status import failure
from coldflow.components.plants.fluid_network.substep import (
    keep_contents,
)
from coldflow.components.plants.fluid_network.tank import (
    LEAST_PRESSURE_SHARE,
    accept_tank,
    forget_surface,
    wetted_share,
)


@kernel
def set_state(s: Record, tables: Record, index: int, p: float, mass: float) -> None:
    """Complete a node whose fractions and enthalpies are set. A negative `mass` fills its volume."""
    node = s.nodes[index]
    node.pressure = node.last_pressure = p
    update_properties(s, tables, index)
    node.mass = node.volume / node.v if mass < 0.0 else mass
    node.head = node.mass * node.head_per_mass
    keep_contents(s, index)


@kernel
def _fill_ullage(s: Record, tables: Record, tank: Record, p: float, t_liquid: float) -> None:
    """The propellant's vapour at its vapour pressure, and the pressurant for the rest."""
    species, given = s.nodes[tank.liquid].fluid, s.given[tank.key.ullage_temperature]
    t, share, vapour = given if given > 0.0 else t_liquid, 0.0, s.contents[tank.ullage, species]
    if (
        tank.gas != NONE
        and given == 0.0
        and t < 1.05 * saturation(tables.fluids[s.species[tank.gas].table], p).t_dew
    ):
        t = max(t, s.ambient_temperature)  # it would condense, so it must have come in warm
    if s.species[species].table != NONE:
        fluid = tables.fluids[s.species[species].table]
        is_alone = tank.gas == NONE or tank.gas == species
        share = 1.0 if is_alone else min(boiling_pressure(fluid, min(t, t_liquid)) / p, 1.0)
        fill_with(s, tank.ullage, species, enthalpy_at(fluid, saturation(fluid, share * p), t, False))
    vapour.pressure_share = max(share, LEAST_PRESSURE_SHARE)
    if share < 1.0:
        gas, fluid = s.contents[tank.ullage, tank.gas], tables.fluids[s.species[tank.gas].table]
        h_vapour, h_gas = vapour.enthalpy_share, enthalpy_at(fluid, saturation(fluid, p), t, False)
        vapour.fraction = 0.5 if share > 0.0 else 0.0
        gas.fraction, gas.enthalpy_share, vapour.enthalpy_share = 0.5, 0.5 * h_gas, vapour.fraction * h_vapour
        s.nodes[tank.ullage].pressure = p
        update_properties(s, tables, tank.ullage)
        density = share / vapour.v if share > 0.0 else 0.0
        vapour.fraction = density / (density + (1.0 - share) / gas.v)
        gas.fraction = 1.0 - vapour.fraction
        gas.enthalpy_share, vapour.enthalpy_share = gas.fraction * h_gas, vapour.fraction * h_vapour


@kernel
def fill_tank(s: Record, tables: Record, tank: Record) -> int:
    """Give a tank its liquid and its ullage. Gives a status."""
    ullage, liquid, found = s.nodes[tank.ullage], s.nodes[tank.liquid], OK
    p, t, table = s.given[ullage.key.pressure], s.given[ullage.key.temperature], s.species[liquid.fluid].table
    if table != NONE:
        p = p if p > 0.0 else boiling_pressure(tables.fluids[table], t)
        boiling_point = saturation(tables.fluids[table], p).t
        if t > boiling_point * (1.0 + 2e-3):
            found, s.failed_temperature = status.STARTS_BOILING, boiling_point
        t = min(t, boiling_point) if t > 0.0 else boiling_point
    fill_with(s, tank.liquid, liquid.fluid, species_enthalpy(s, tables, liquid.fluid, p, t))
    set_state(s, tables, tank.liquid, p, 1.0)
    mass = s.given[tank.key.liquid_mass] + s.given[tank.key.fill] * ullage.volume / liquid.v
    room = ullage.volume - mass * liquid.v
    if room < -1e-9 * ullage.volume:
        return failure(s, status.OVERFILLED, tank.ullage)
    _fill_ullage(s, tables, tank, p, t)
    set_state(s, tables, tank.ullage, p, 1.0)
    set_state(s, tables, tank.ullage, p, max(room, 0.0) / ullage.v)
    set_state(s, tables, tank.liquid, p, mass)
    tank.vapour_pressure = p * s.contents[tank.ullage, liquid.fluid].pressure_share
    forget_surface(s, tables, tank)
    ullage.other_share, liquid.other_share = 1.0 if ullage.v == 0.0 else 0.0, 1.0 if liquid.v == 0.0 else 0.0
    return found


@kernel
def _start_wall(s: Record, wall: Record) -> None:
    node, key = s.nodes[wall.node], wall.key
    volume = s.nodes[node.row].volume
    wall.length = math.pow(6.0 * volume / math.pi, 1.0 / 3.0)
    wall.area = math.pi * wall.length**2
    if node.kind == ULLAGE or node.kind == TANK_LIQUID:
        wall.length = s.given[s.tanks[node.part].key.diameter]
        wall.area = s.tanks[node.part].wall_area
    elif node.kind == JUNCTION and node.part != NONE:
        wall.length = s.given[s.pipes[node.part].key.bore]
        wall.area = 4.0 * volume / wall.length
    wall.area = s.given[key.area] if key.area != 0 else wall.area
    density = s.given[key.density] if key.density != 0 else wall.density
    wall.mass = s.given[key.mass] + s.given[key.thickness] * wall.area * density
    if key.conductivity != 0:
        wall.resistance = wall.mass / (density * wall.area * s.given[key.conductivity])
    if wall.material != NONE:
        wall.shares[wall.material] = 1.0
    fluid = node.temperature if node.v > 0.0 else s.nodes[node.other].temperature
    wall.temperature = s.given[key.temperature] if key.temperature != 0 else fluid


@kernel
def start_walls(s: Record) -> None:
    """Size each wall, and give it its temperature."""
    for tank in s.tanks:
        tank.wall_area = 4.0 * s.nodes[tank.ullage].volume / s.given[tank.key.diameter] + 2.0 * tank.area
    for wall in s.walls:
        _start_wall(s, wall)
    for tank in s.tanks:
        if tank.dry_wall != NONE:
            tank.wall_area, tank.wall_mass = s.walls[tank.dry_wall].area, s.walls[tank.dry_wall].mass
            for index in (tank.dry_wall, tank.wet_wall):
                key = s.walls[index].key
                key.heat_leak, key.lost_vacuum = tank.key.heat_leak, tank.key.lost_vacuum
                key.lost_vacuum_heat_transfer = tank.key.lost_vacuum_heat_transfer
        tank.wetted = wetted_share(s, tank)
        accept_tank(s, tank)
