"""Declares a network's FMI variables, and notes where the kernels find each."""

import dataclasses
import math
from typing import Any

from coldflow.components.core.declaration import Input, Output, Parameter, Variable
from coldflow.components.plants.fluid_network.parts import INITIAL, INPUT, NetworkTable

OUTPUTS = {
    "pressure": ("Pa", "Pressure", "bar", 1e6),
    "bottom_pressure": ("Pa", "Pressure at the bottom port", "bar", 1e6),
    "temperature": ("K", "Temperature; in a tank, the liquid's", None, 300.0),
    "ullage_temperature": ("K", "Temperature of the ullage", None, 300.0),
    "surface_temperature": ("K", "Temperature of the liquid's surface", None, 300.0),
    "wall_temperature": ("K", "Temperature of the wall; in a tank, of its dry part", None, 300.0),
    "wet_wall_temperature": ("K", "Temperature of the wall's wet part", None, 300.0),
    "mass": ("kg", "Mass of all that it holds", None, 1.0),
    "liquid_mass": ("kg", "Mass of the liquid", None, 1.0),
    "fill": ("1", "Share of the volume that is liquid", None, 1.0),
    "level": ("m", "Depth of the liquid", None, 1.0),
    "void_fraction": ("1", "Share of the volume that is gas or vapour", None, 1.0),
    "flow": ("kg/s", "Mass flow; in a pipe, at its start", None, 1.0),
    "outlet_flow": ("kg/s", "Mass flow at its end", None, 1.0),
    "leak_flow": ("kg/s", "Mass flow out through its leak", None, 1.0),
    "top_leak_flow": ("kg/s", "Mass flow out through the leak in its ullage", None, 1.0),
    "opening": ("1", "From 0, shut, to 1, open", None, 1.0),
    "thrust": ("N", "Thrust", None, 1e3),
    "mixture_ratio": ("1", "Oxidiser over fuel, by mass, of what flows in", None, 1.0),
    "mass_held": ("kg", "All the fluid in the network, short of its chambers", None, 1.0),
    "energy_held": ("J", "Its internal energy", None, 1e6),
    "mass_supplied": ("kg", "Net mass in from boundaries, chambers and leaks since the start", None, 1.0),
    "energy_supplied": ("J", "Net enthalpy, heat and pump work in since the start", None, 1e6),
    "substeps": ("1", "Sub-steps taken since the start", None, 1e6),
}

FAULTS: dict[str, dict[str, Any]] = {
    "leak": {
        "unit": "m2",
        "description": "effective area of a hole to the surroundings",
        "display_unit": "mm2",
    },
    "top_leak": {
        "unit": "m2",
        "description": "effective area of a hole in the ullage",
        "display_unit": "mm2",
    },
    "leak_position": {"description": "where the hole is, from 0 at `from` to 1 at `to`", "default": 0.5},
    "blockage": {"description": "share of the flow area that is blocked"},
    "stuck": {
        "description": "the opening at which it is stuck; negative leaves it free",
        "default": -1.0,
        "low": -1.0,
    },
    "creep": {"description": "share of the full opening that passes its seat when shut"},
    "failed_open": {"description": "it is fully open", "kind": bool, "default": False},
    "lost_vacuum": {"description": "share of `lost_vacuum_heat_transfer` that reaches it"},
}


@dataclasses.dataclass
class Key:
    """Where a number will lie in `s.given`, which is only known once all parameters are declared."""

    is_input: bool
    position: int


class Variables:
    """The parameters, inputs and outputs so far. Each kind is one array of the record."""

    def __init__(self) -> None:
        self.parameters: list[Variable] = []
        self.inputs: list[Variable] = []
        self.outputs: list[Variable] = []

    def index(self, key: Key) -> int:
        """Its place in `s.given`."""
        return 1 + key.position + (len(self.parameters) if key.is_input else 0)

    def add(self, variable: Parameter | Input) -> Key:
        """Declare a parameter or an input."""
        is_input = isinstance(variable, Input)
        declared = self.inputs if is_input else self.parameters
        declared.append(dataclasses.replace(variable, field="inputs" if is_input else "parameters"))
        return Key(is_input, len(declared) - 1)

    def numbers(self, name: str, part: NetworkTable, **defaults: float) -> dict[str, Key]:
        """Declare each number of a part. `defaults` are for keys that the user may leave to be worked out."""
        keys = {}
        for key, field in type(part).model_fields.items():
            facts: Any = field.json_schema_extra
            value = getattr(part, key)
            value = defaults.get(key) if value is None else value
            if not facts or value is None:
                continue
            bounds = {
                side: getattr(item, side)
                for item in field.metadata
                for side in ("ge", "le")
                if hasattr(item, side)
            }
            common: dict[str, Any] = {
                "name": ".".join(filter(None, [name, f"initial_{key}" if facts["role"] == INITIAL else key])),
                "unit": facts["unit"],
                "description": field.description,
                "default": value,
                "low": bounds.get("ge", -math.inf),
                "high": bounds.get("le", math.inf),
                "display_unit": facts["shown_in"],
                "relative": facts["difference"],
            }
            is_assumed = key not in part.model_fields_set
            keys[key] = self.add(
                Input(**common) if facts["role"] == INPUT else Parameter(**common, assumed=is_assumed)
            )
        return keys

    def rows(self, name: str, rows: list[tuple[float, float]], *columns: tuple[str, str]) -> Key:
        """Declare a table's numbers row by row, as `NAME.COLUMN_1` and on. A column is its name and its unit."""
        keys = [
            self.add(
                Parameter(
                    f"{name}.{column}_{row}", unit, f"In row {row} of its table", default=value, low=0.0
                )
            )
            for row, values in enumerate(rows, 1)
            for (column, unit), value in zip(columns, values, strict=True)
        ]
        return keys[0]

    def faults(self, name: str, *faults: str) -> dict[str, Key]:
        """Declare a part's fault inputs."""
        keys = {}
        for fault in faults:
            facts: dict[str, Any] = {"unit": "1", "default": 0.0, "low": 0.0, "high": 1.0} | FAULTS[fault]
            facts["description"] = f"Fault: {facts['description']}"
            keys[fault] = self.add(Input(f"{name}.{fault}", **facts))
        return keys

    def add_output(self, output: Output) -> int:
        """Declare an output, and give its place in `s.outputs`."""
        self.outputs.append(dataclasses.replace(output, field="outputs"))
        return len(self.outputs) - 1

    def output(self, name: str, quantity: str) -> int:
        """Declare one of `OUTPUTS` for a part."""
        unit, description, shown_in, nominal = OUTPUTS[quantity]
        return self.add_output(
            Output(f"{name}.{quantity}", unit, description, nominal=nominal, display_unit=shown_in)
        )

    def outputs_of(self, name: str, *quantities: str) -> dict[str, int]:
        """Declare several."""
        return {quantity: self.output(name, quantity) for quantity in quantities}
