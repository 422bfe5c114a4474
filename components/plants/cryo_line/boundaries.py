"""What lies outside the line: the supply, the outlet, the ambient and the two tanks."""

from collections.abc import Callable
from typing import TypeAlias

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.media import two_phase_properties as media
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.plants.cryo_line import status

# Tables of measurements round a saturated supply's temperature by up to this much.
_ROUNDING = 0.1

CellKernel: TypeAlias = Callable[[Record, Record, int], None]
"""A model's kernel that works on one cell."""


@kernel
def fill_cell(s: Record, tables: Record, i: int, p: float, t: float, is_liquid: bool) -> None:
    """Put one phase in cell `i`."""
    sat = media.saturation(tables, p)
    h = media.enthalpy_at(tables, sat, t, is_liquid)
    s.p[i], s.mean_enthalpy[i] = p, h
    s.quality[i] = s.void[i] = 0.0 if is_liquid else 1.0
    s.vl[i] = media.liquid(tables, sat, h).v if is_liquid else sat.vl
    s.vg[i] = sat.vg if is_liquid else media.vapour(tables, sat, h).v
    s.density[i] = 1.0 / (s.vl[i] if is_liquid else s.vg[i])
    s.vapour_pressure[i] = media.vapour_pressure(tables, min(h, sat.hl))
    s.bubble_enthalpy[i], s.dew_enthalpy[i] = sat.hl, sat.hg


@kernel
def set_boundaries(s: Record, tables: Record, time: float, set_state: CellKernel) -> int:
    """Fill the three boundary cells from the inputs. Whatever flows in backward is the fluid's own vapour."""
    sat, t = media.saturation(tables, s.supply_pressure), s.supply_temperature
    s.failed_time, s.failed_value = time, sat.t if tables.liquid_supply else sat.t_dew
    if not tables.liquid_supply and t < sat.t_dew - _ROUNDING:
        return status.SUPPLY_CONDENSES
    if tables.liquid_supply and t > sat.t + _ROUNDING:
        return status.SUPPLY_BOILS
    if t < tables.triple_temperature:
        s.failed_value = tables.triple_temperature
        return status.SUPPLY_FROZEN
    n = tables.cells
    # A vehicle tank is chilled, so its vapour is saturated.
    outlet_temperature = 0.0 if tables.vehicle_volume > 0.0 else s.ambient_temperature
    fill_cell(s, tables, 0, s.supply_pressure, t, tables.liquid_supply != 0)
    fill_cell(s, tables, n + 1, s.outlet_pressure, outlet_temperature, False)
    fill_cell(s, tables, n + 2, s.ambient_pressure, s.ambient_temperature, False)
    for i in (0, n + 1, n + 2):
        set_state(s, tables, i)
    return OK


@kernel
def fill_tanks(s: Record, tables: Record) -> None:
    """Put the first liquid in the tanks."""
    s.initial_storage_mass = tables.storage_volume * tables.storage_fill / s.vl[0]
    s.loaded_mass = tables.vehicle_volume * tables.vehicle_fill / s.vl[tables.cells + 1]


@kernel
def integrate_flows(s: Record, tables: Record, dt: float) -> int:
    """Add a step's flows to the totals. The vehicle keeps what stays liquid at its own pressure."""
    n = tables.cells
    s.propellant_used += dt * s.flow[0]
    s.delivered_mass += dt * s.flow[n]
    gained = s.supply_power - s.outlet_power - s.vent_power
    for i in range(1, n + 1):
        s.vented_mass += dt * s.vent_flow[i]
        gained += s.ambient_heat[i]
    s.energy_gained += dt * gained
    if s.flow[n] > 0.0:
        hl, hg = s.bubble_enthalpy[n + 1], s.dew_enthalpy[n + 1]
        s.loaded_mass += dt * clamp((s.flow[n] * hg - s.outlet_power) / (hg - hl), 0.0, s.flow[n])
    if tables.storage_volume > 0.0:
        s.storage_level = (s.initial_storage_mass - s.propellant_used) * s.vl[0] / tables.storage_volume
    if tables.vehicle_volume > 0.0:
        s.vehicle_level = s.loaded_mass * s.vl[n + 1] / tables.vehicle_volume
    if s.storage_level < 0.0:
        return status.STORAGE_EMPTY
    return status.VEHICLE_FULL if s.vehicle_level > 1.0 + 1e-9 else OK
