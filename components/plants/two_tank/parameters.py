"""The rig's dimensions and constants. Tables and sections are those of Chambers (2024)."""

from typing import Any

from coldflow.components.core.constants import BAR, ZERO_CELSIUS
from coldflow.components.core.declaration import Parameter, Variable
from coldflow.components.plants.two_tank.naming import (
    LIQUID,
    LITRES_PER_MINUTE,
    NORMAL_LEVEL,
    NORMAL_LIFTS,
    NORMAL_TEMPERATURE,
    PERCENT,
    SHARE,
    per_line,
    per_tank,
)

_ASSUMED: dict[str, Any] = {"assumed": True}
_KV: dict[str, Any] = {"display_unit": "m3/h", "low": 0.0, "high": 0.01}
# The lower limit keeps a reservoir larger than what passes through it in one sub-step.
_VESSEL: dict[str, Any] = _ASSUMED | {"display_unit": "l", "low": 0.01, "high": 1e3}
_DROOP = BAR / LITRES_PER_MINUTE**2
# From l/min per root of a level in %.
_DRAIN = 10.0 * LITRES_PER_MINUTE


def _by_loop(cold: float, hot: float) -> tuple[float, ...]:
    return cold, cold, hot, hot


# fmt: off
_LINES = [
    *per_line(Parameter, "{}_bore", "m", "pipe bore (Table 4.4)",
              default=_by_loop(0.0216, 0.0202), low=1e-3, high=1.0, display_unit="mm"),
    *per_line(Parameter, "{}_length", "m", "equivalent length, with the coil if any (Table 4.4)",
              default=(9.5, 12.4, 145.0, 185.0), low=0.0, high=1e4),
    *per_line(Parameter, "{}_rise", "m", "rise of the pipe (Table 4.4)",
              default=(2.4, 1.0, 0.04, 0.04), low=0.0, high=1e3),
    *per_line(Parameter, "{}_roughness", "m", "wall roughness (Table 4.4)",
              default=_by_loop(7e-6, 1.5e-6), low=0.0, high=1e-3, display_unit="mm"),
    *per_line(Parameter, "{}_pump_pressure", "Pa", "pump pressure at zero flow",
              default=_by_loop(2.2 * BAR, 2.164 * BAR), low=0.0, high=10 * BAR, display_unit="bar",
              relative=True, **_ASSUMED),
    *per_line(Parameter, "{}_pump_droop", "Pa.s2/m6", "fall of pump pressure with the flow squared",
              default=_by_loop(1.26e-4 * _DROOP, 2.3e-4 * _DROOP), low=0.0, **_ASSUMED),
    *per_line(Parameter, "{}_kvs", "m3/s", "Kv of the open control valve (Table 4.9)",
              default=_by_loop(2.5 / 3600, 2.1 / 3600), **_KV),
    *per_line(Parameter, "{}_leak_kvs", "m3/s", "Kv of the open leak valve",
              default=3.4 / 3600, **_KV, **_ASSUMED),
    Parameter("rangeability", "1", "Rangeability of equal-percentage valves (fitted, Table 5.23)",
              default=40.0, low=2.0, high=1e3),
    Parameter("valve_lag", "s", "Time constant of the control valves", default=2.0, low=0.0, **_ASSUMED),
    Parameter("flow_sensor_loss", "Pa.s/m3", "Pressure lost in a flow sensor (from Tables 4.6, 4.7)",
              default=0.0055 * BAR / LITRES_PER_MINUTE, low=0.0),
    Parameter("density", "kg/m3", "Density of the water", default=997.0, low=500.0, high=2e3),
    Parameter("heat_capacity", "J/(kg.K)", "Heat capacity of the water",
              default=4180.0, low=500.0, high=1e4, **_ASSUMED),
    Parameter("cold_viscosity", "Pa.s", "Viscosity of the cold water", default=1e-3, low=1e-5, high=1.0),
    Parameter("hot_viscosity", "Pa.s", "Viscosity of the hot water", default=0.6531e-3, low=1e-5, high=1.0),
]

_VESSELS = [
    *per_tank(Parameter, "tank_volume", "m3", "volume at a level of 100 %", default=0.1, **_VESSEL),
    Parameter("spill_level", "1", "Level at which a tank spills into the cold reservoir",
              default=1.1, low=1.0, high=1.5, **PERCENT, **_ASSUMED),
    *per_tank(Parameter, "drain_coefficient", "m3/s", "k in k sqrt(level + head) (fitted, Tables 5.19, 5.21)",
              default=(2.008 * _DRAIN, 4.989 * _DRAIN), low=0.0, high=0.01, display_unit="l/min",
              tags=("drains",)),
    *per_tank(Parameter, "drain_head", "1", "fall from the zero mark to the outlet (fitted likewise)",
              default=(0.468, 0.381), low=0.0, high=10.0, tags=("drains",), **PERCENT),
    *per_tank(Parameter, "coil_ua", "W/K", "UA of the coil at 15 l/min (fitted, Table 5.23)",
              default=(465.0, 759.0), low=0.0, high=1e4, tags=("coils",)),
    Parameter("coil_exponent", "1", "Power of the flow to which UA is proportional (fitted, Table 5.23)",
              default=1.0, low=0.0, high=2.0),
    Parameter("coil_top", "1", "Level that covers the coil",
              default=0.7, low=0.01, high=1.0, **PERCENT, **_ASSUMED),
    Parameter("fouling_factor", "1", "Share of UA that is left without the agitator",
              default=0.7, **SHARE, **_ASSUMED),
    Parameter("cooler_conductance", "W/K", "Effective conductance of the cooler (fitted, Table 5.25)",
              default=452.5, low=0.0, high=1e6, tags=("cooler",)),
    Parameter("cooler_temperature", "K", "Effective sink temperature of the cooler (fitted, Table 5.25)",
              default=ZERO_CELSIUS + 10.0, tags=("cooler",), **LIQUID),
    Parameter("hot_reservoir_volume", "m3", "Water in the hot reservoir", default=0.15, **_VESSEL),
    Parameter("heater_power", "W", "Power of the gas heater",
              default=2e4, low=0.0, high=1e6, display_unit="kW", **_ASSUMED),
    Parameter("heater_dead_time", "s", "Delay from hot_circulation to heat",
              default=30.0, low=0.0, **_ASSUMED),
]

_SENSORS = [
    Parameter("noise", "1", "Whether the level and tank temperature sensors are noisy",
              default=True, kind=bool),
    Parameter("seed", "1", "Seed of the noise", default=0, kind=int),
    Parameter("noise_period", "s", "Time between two draws of the noise", default=1.0, low=1e-6, **_ASSUMED),
    Parameter("level_noise", "1", "Standard deviation of a calm tank's level reading",
              default=0.0015, low=0.0, high=0.05, **PERCENT, **_ASSUMED),
    Parameter("agitated_level_noise", "1", "Standard deviation of an agitated tank's level reading",
              default=0.008, low=0.0, high=0.05, **PERCENT, **_ASSUMED),
    Parameter("temperature_noise", "K", "Standard deviation of a tank's temperature reading",
              default=0.02, low=0.0, high=2.0, relative=True, **_ASSUMED),
    Parameter("line_resolution", "K", "Resolution of the supply lines' thermometers; 0 is exact",
              default=1.0, low=0.0, high=10.0, relative=True),
    Parameter("coil_resolution", "K", "Resolution of the coil and hot reservoir thermometers; 0 is exact",
              default=0.04, low=0.0, high=10.0, relative=True),
    Parameter("pressure_resolution", "Pa", "Resolution of the pressure sensors; 0 is exact",
              default=0.05 * BAR, low=0.0, high=BAR, display_unit="bar", relative=True),
]

_START = [
    *per_tank(Parameter, "initial_level", "1", "level at the start",
              default=NORMAL_LEVEL, low=0.0, high=1.5, **PERCENT),
    *per_tank(Parameter, "initial_temperature", "K", "temperature at the start",
              default=NORMAL_TEMPERATURE, **LIQUID),
    *per_line(Parameter, "initial_{}_lift", "1", "valve lift at the start", default=NORMAL_LIFTS, **SHARE),
    Parameter("initial_cold_water", "m3", "Water in the cold reservoir at the start", default=0.3, **_VESSEL),
    Parameter("initial_cold_reservoir_temperature", "K", "Cold reservoir at the start",
              default=ZERO_CELSIUS + 26.1, **LIQUID),
    Parameter("initial_hot_reservoir_temperature", "K", "Hot reservoir at the start",
              default=ZERO_CELSIUS + 40.0, **LIQUID),
]
# fmt: on

PARAMETERS: list[Variable] = [*_LINES, *_VESSELS, *_SENSORS, *_START]
