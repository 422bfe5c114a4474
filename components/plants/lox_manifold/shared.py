"""What the manifold and its observers declare alike: the fluid, the geometry and the known inputs."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from pydantic import Field

from coldflow.components import Input, Options, Parameter
from coldflow.components.media.fluids import fluid_tables
from coldflow.components.media.liquid_properties import is_tabulated, vapour_pressure

PIPE_NAMES = {"s1": "engine line 1", "s2": "engine line 2", "s3": "engine line 3", "m": "the main line"}
NOMINAL_FLOW = 230.0
STEP_SIZE = 0.001


class ManifoldOptions(Options):
    """Options of `lox_manifold` and of the components that watch it."""

    fluid: str = Field("Oxygen", description="The liquid, by its name in CoolProp")

    def liquid_tables(self) -> dict[str, Any]:
        """The tables of this liquid."""
        return fluid_tables(self.fluid, "liquid")


def default_inlet(tables: dict[str, Any]) -> tuple[float, float]:
    """A pressure and a temperature at which the fluid is liquid: 6 bar and 90 K where they serve."""
    liquid = SimpleNamespace(**tables)
    for temperature in (90.0, 293.15):
        if is_tabulated(liquid, 6e5, temperature):
            return 6e5, temperature
    temperature = round(0.5 * (liquid.liquid_coldest + liquid.liquid_warmest), 1)
    pressure = min(6e5 + vapour_pressure(liquid, temperature), liquid.liquid_highest_pressure)
    return round(pressure - 1), temperature


def pressure_input(name: str, description: str, default: float, **more: Any) -> Input:
    """An input in Pa."""
    return Input(name, "Pa", description, default=default, high=1e9, display_unit="bar", **more)


def known_inputs(tables: dict[str, Any]) -> list[Input]:
    """The tank's state and the engines' flows."""
    pressure, temperature = default_inlet(tables)
    drawn = partial(Input, unit="kg/s", default=NOMINAL_FLOW, low=-1e5, high=1e5, field="drawn")
    return [
        pressure_input("P_in", "Pressure at the inlet of the main line", pressure, low=0.0),
        Input(
            "T_in", "K", "Temperature at the inlet of the main line", default=temperature, low=0.0, high=2e3
        ),
        *(drawn(f"q_o{n}", description=f"Flow that engine {n} draws") for n in (1, 2, 3)),
    ]


def pipe_parameters() -> list[Parameter]:
    """The geometry, and the overrides of the fluid's properties."""
    pipes = (("main", "the main line", 8.0, 0.25), ("secondary", "each engine line", 2.0, 0.13))
    dimension = partial(Parameter, assumed=True, tags=("geometry",))
    override = partial(Parameter, default=0.0, low=0.0)
    geometry = [
        dimension(
            f"{pipe}_{size}", "m", f"{size.capitalize()} of {words}", default=default, low=low, high=high
        )
        for pipe, words, length, diameter in pipes
        for size, default, low, high in (
            ("length", length, 0.01, 1e4),
            ("diameter", diameter, 1e-3, 10.0),
            ("roughness", 15e-6, 0.0, 0.01),
        )
    ]
    return geometry + [
        override(name, unit, f"{words}; 0 takes the fluid's at the initial inlet state", high=high)
        for name, unit, words, high in (
            ("density", "kg/m3", "Density", 3e4),
            ("sound_speed", "m/s", "Speed of sound", 1e4),
            ("viscosity", "Pa.s", "Dynamic viscosity", 1e3),
        )
    ]
