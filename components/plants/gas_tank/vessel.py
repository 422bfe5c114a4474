"""The options and variables of `balances.py`, for each component that holds such a tank."""

from functools import partial
from typing import Any

from pydantic import Field

from coldflow.components.core.declaration import Input, Output, Parameter, Variable
from coldflow.components.media import gas_checks
from coldflow.components.media.fluids import GasOptions
from coldflow.components.plants.gas_tank.balances import STARTS_LIQUID, TANK

assumed = partial(Parameter, assumed=True, low=0.0)
pressure_setting = partial(assumed, low=1.0, display_unit="bar")
pressure_output = partial(Output, unit="Pa", display_unit="bar")
temperature_output = partial(Output, unit="K", nominal=300.0)
leak_input = partial(Input, unit="m2", default=0.0, low=0.0, high=1e-2, display_unit="mm2")

VOLUME = Parameter("volume", "m3", "Tank volume", default=3.2774e-3, low=1e-6, display_unit="l")
AMBIENT_PRESSURE = Input(
    "ambient_pressure", "Pa", "Pressure outside", default=0.0, low=0.0, display_unit="bar"
)

MESSAGES = gas_checks.messages(TANK, "the tank") | {
    STARTS_LIQUID: "at {initial_pressure} Pa and {tank_temperature} K the tank would hold liquid, not gas"
}


class VesselOptions(GasOptions):
    """The gas, and where its temperature comes from."""

    measured_temperature: bool = Field(False, description="An input of this name sets the gas temperature")


def feedthrough(options: VesselOptions) -> tuple[str, ...]:
    """The inputs that reach the gas's pressure and temperature directly."""
    return ("measured_temperature",) if options.measured_temperature else ()


def variables(options: VesselOptions) -> list[Variable]:
    """All but the gas's pressure and temperature, which each component names for itself."""
    kelvins = partial(Input, unit="K", default=293.15, low=1.0, high=2000.0)
    if options.measured_temperature:
        temperature: Variable = kelvins("measured_temperature", description="Measured gas temperature")
    else:
        temperature = assumed(
            "initial_temperature", "K", "Gas and wall at the start", default=293.15, low=1.0, high=2000.0
        )
    return [
        VOLUME,
        pressure_setting("initial_pressure", "Pa", "Tank pressure at the start", default=34.474e6, high=1e8),
        temperature,
        assumed("inner_area", "m2", "Wall area that the gas touches", default=0.1468),
        assumed("outer_area", "m2", "Wall area outside", default=0.171),
        assumed("wall_mass", "kg", "Mass of the wall", default=7.43, low=1e-6),
        assumed("wall_heat_capacity", "J/(kg.K)", "Specific heat of the wall", default=500.0, low=1.0),
        assumed("outer_heat_transfer", "W/(m2.K)", "Heat transfer coefficient outside the wall", default=5.0),
        assumed("convection_factor", "1", "Scales convection inside: (acceleration/g)^(1/3)", default=1.0),
        AMBIENT_PRESSURE,
        kelvins("ambient_temperature", description="Temperature outside"),
        leak_input("tank_leak", description="Fault: effective area of a hole in the tank"),
        Output("gas_left", "kg", "Gas in the tank", nominal=1.0),
        temperature_output("wall_temperature", description="Temperature of the tank's wall"),
    ]


def state(options: VesselOptions) -> dict[str, Any]:
    """The hidden fields. The kernel names both temperatures, so the unused one is hidden."""
    unused = "initial_temperature" if options.measured_temperature else "measured_temperature"
    return {"tank_energy": float, "tank_cv": float, unused: float, **gas_checks.STATE}


def tables(options: VesselOptions) -> dict[str, Any]:
    """The gas, and where its temperature comes from."""
    return options.gas_tables() | {"temperature_is_measured": options.measured_temperature}
