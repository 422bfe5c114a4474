"""The FMI variables of a line, apart from its correlations' constants."""

from coldflow.components.core.constants import ATMOSPHERE
from coldflow.components.core.declaration import Input, Output, Parameter, Variable
from coldflow.components.media.two_phase_properties import HIGHEST_TEMPERATURE
from coldflow.components.plants.cryo_line.description import Line
from coldflow.components.plants.cryo_line.grid import profile_positions

_LEAST_PRESSURE, _MOST_PRESSURE = 1e3, 2e7
# Liquid a little below its boiling point at one atmosphere.
_SUPPLY_TEMPERATURES = {"Nitrogen": 77.0, "Oxygen": 90.0, "ParaHydrogen": 20.0, "Methane": 111.0}
_LONGEST_STEPS = {"moving-front": 0.35, "two-fluid": 0.1}
# unit, quantity, nominal value, unit for display
_READINGS = {
    "temperature": ("K", "Fluid temperature", 100.0, None),
    "pressure": ("Pa", "Pressure", 1e5, "bar"),
    "wall": ("K", "Wall temperature", 100.0, None),
    "void": ("1", "Void fraction", 1.0, None),
    "quality": ("1", "Vapour's share of the flow", 1.0, None),
    "flow": ("kg/s", "Mass flow", 1.0, None),
}


def _pressure(kind: type[Input | Parameter], name: str, description: str, default: float) -> Variable:
    return kind(
        name,
        "Pa",
        description,
        default=default,
        low=_LEAST_PRESSURE,
        high=_MOST_PRESSURE,
        display_unit="bar",
    )


def _temperature(kind: type[Input | Parameter], name: str, description: str, default: float) -> Variable:
    return kind(name, "K", description, default=default, low=4.0, high=HIGHEST_TEMPERATURE)


def _settings(line: Line) -> list[Variable]:
    return [
        _pressure(Parameter, "initial_pressure", "Pressure in the line at the start", ATMOSPHERE),
        _temperature(Parameter, "initial_temperature", "Temperature of wall and fluid at the start", 295.0),
        Parameter(
            "longest_step", "s", "Longest inner step", default=_LONGEST_STEPS[line.model], low=1e-5, high=10.0
        ),
        Parameter(
            "tolerance", "1", "Scale on the change allowed in an inner step", default=1.0, low=0.01, high=2.0
        ),
        Parameter(
            "heat_leak_scale",
            "1",
            "Scale on the pipes' heat leak",
            default=1.0,
            low=0.0,
            high=20.0,
            tags=("heat_leak",),
        ),
        Parameter(
            "liquid_recovery",
            "1",
            "Valves' FL",
            default=0.9,
            low=0.4,
            high=1.0,
            assumed=True,
            tags=("choking",),
        ),
        Parameter(
            "terminal_drop_ratio",
            "1",
            "Valves' xT",
            default=0.7,
            low=0.1,
            high=0.95,
            assumed=True,
            tags=("choking",),
        ),
        *(
            Parameter(
                f"{valve.name}_scale",
                "1",
                f"Scale on the Cv of {valve.name}",
                default=1.0,
                low=0.1,
                high=10.0,
                field="valve_scale",
                tags=("valve",),
            )
            for valve in line.valves
        ),
        *(
            Parameter(
                f"{loss.name}_k",
                "1",
                f"Velocity heads lost at {loss.name}",
                default=loss.k,
                low=0.0,
                high=max(100.0, 10.0 * loss.k),
                field="loss_k",
                tags=("loss",),
            )
            for loss in line.losses
        ),
    ]


def _boundaries(line: Line) -> list[Variable]:
    supply_temperature = _SUPPLY_TEMPERATURES[line.fluid] if line.supply == "liquid" else 295.0
    return [
        _pressure(Input, "supply_pressure", "Pressure at the supply", 3e5),
        _temperature(
            Input, "supply_temperature", f"Temperature of the {line.supply} supplied", supply_temperature
        ),
        _pressure(Input, "outlet_pressure", "Pressure past the outlet, or in the vehicle tank", ATMOSPHERE),
        _pressure(Input, "ambient_pressure", "Pressure past bleeds and leaks", ATMOSPHERE),
        _temperature(Input, "ambient_temperature", "Temperature around the line", 295.0),
    ]


def _valves(line: Line) -> list[Variable]:
    variables: list[Variable] = []
    for valve in line.valves:
        name = valve.name
        variables += [
            Input(
                name,
                "1",
                f"Command to {name}",
                default=valve.opening,
                low=0.0,
                high=1.0,
                field="command",
                display_unit="%",
            ),
            Input(
                f"{name}_stuck",
                "1",
                f"Fault: opening at which {name} sticks; negative if free",
                default=-1.0,
                low=-1.0,
                high=1.0,
                field="stuck",
            ),
            Input(
                f"{name}_clog",
                "1",
                f"Fault: share of the Cv of {name} that is lost",
                default=0.0,
                low=0.0,
                high=1.0,
                field="valve_clog",
            ),
            Output(
                f"{name}_opening",
                "1",
                f"True opening of {name}",
                field="travel",
                nominal=1.0,
                display_unit="%",
            ),
        ]
    return variables


def _faults(line: Line) -> list[Variable]:
    # A sum of lengths may round to just under the total that a user writes.
    end = line.length * (1.0 + 1e-12 * (len(line.pipes) - 1))
    return [
        Input("leak", "1", "Fault: Cv of a leak to ambient", default=0.0, low=0.0, high=1e4),
        Input("clog", "1", "Fault: share of the bore's area that is blocked", default=0.0, low=0.0, high=1.0),
        Input(
            "local_heat_leak", "W", "Fault: heat into the wall at one place", default=0.0, low=0.0, high=1e7
        ),
        *(
            Input(
                f"{name}_position",
                "m",
                f"Where `{name}` acts",
                default=0.5 * line.length,
                low=0.0,
                high=end,
            )
            for name in ("leak", "clog", "local_heat_leak")
        ),
    ]


def _reading(name: str, kind: str, position: float) -> Output:
    unit, quantity, nominal, shown = _READINGS[kind]
    return Output(
        name, unit, f"{quantity} at {position:.4g} m", field="reading", nominal=nominal, display_unit=shown
    )


def _outputs(line: Line) -> list[Variable]:
    digits = max(2, len(str(line.profile_points)))
    return [
        *(_reading(sensor.name, sensor.kind, sensor.position) for sensor in line.sensors),
        *(
            _reading(f"{kind}_{index + 1:0{digits}}", kind, position)
            for kind in ("wall", "void")
            for index, position in enumerate(profile_positions(line))
        ),
        Output("front_position", "m", "Length of line that liquid has reached", nominal=line.length),
        Output("supply_flow", "kg/s", "Flow from the supply", nominal=1.0),
        Output("outlet_flow", "kg/s", "Flow through the outlet", nominal=1.0),
        Output("bleed_flow", "kg/s", "Flow through bleeds and leaks", nominal=1.0),
        Output("propellant_used", "kg", "Net mass taken from the supply", nominal=100.0),
        Output("vented_mass", "kg", "Net mass lost through bleeds and leaks", nominal=100.0),
        Output("delivered_mass", "kg", "Net mass through the outlet", nominal=100.0),
        Output(
            "loaded_mass",
            "kg",
            "Liquid past the outlet after flashing, with the vehicle's first fill",
            nominal=100.0,
        ),
        Output(
            "storage_level",
            "1",
            "Liquid's share of the storage tank; 0 with no tank",
            nominal=1.0,
            display_unit="%",
        ),
        Output(
            "vehicle_level",
            "1",
            "Liquid's share of the vehicle tank; 0 with no tank",
            nominal=1.0,
            display_unit="%",
        ),
        Output("line_mass", "kg", "Fluid in the line", nominal=100.0),
        Output("line_energy", "J", "Internal energy of fluid and wall, from an arbitrary zero", nominal=1e7),
        Output("energy_gained", "J", "Net enthalpy and heat that have entered the line", nominal=1e7),
    ]


def line_variables(line: Line) -> list[Variable]:
    """Settings, boundary states, valves, faults and outputs."""
    return [*_settings(line), *_boundaries(line), *_valves(line), *_faults(line), *_outputs(line)]
