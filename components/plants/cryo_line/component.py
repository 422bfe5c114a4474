"""Declares `cryo_line`."""

from typing import Any

import numpy as np

from coldflow.components.core.declaration import Component, Model
from coldflow.components.media.fluids import fluid_tables
from coldflow.components.media.two_phase_properties import ROWS
from coldflow.components.plants.cryo_line import moving_front, status, two_fluid
from coldflow.components.plants.cryo_line.constants import correlation_parameters
from coldflow.components.plants.cryo_line.description import Line
from coldflow.components.plants.cryo_line.grid import capacity, grid_tables
from coldflow.components.plants.cryo_line.stepping import SPARE_ROWS
from coldflow.components.plants.cryo_line.variables import line_variables

_SCALARS = (
    *("next_step", "settling_time", "correction", "inner_steps", "refused_steps", "stored_at_start"),
    *("supply_power", "outlet_power", "vent_power"),
)
_ARRAYS = (
    *("p", "mean_enthalpy", "density", "temperature", "void", "quality", "vl", "vg", "misfit", "misfit_left"),
    *("boiling_pressure", "bubble_enthalpy", "dew_enthalpy", "flow", "vent_flow", "vent_area", "leak_area"),
    *("wall", "wall_heat", "wall_capacity", "heat_in", "local_heat", "loss", "fitting_loss"),
    *("lower", "diagonal", "upper", "rhs", "guess", "dp"),
)
# Arrays of variables. A line that has none of one kind still needs the field.
_LISTS = ("command", "stuck", "valve_clog", "valve_scale", "travel", "loss_k", "reading")


def _state(line: Line, fields: set[str | None]) -> dict[str, Any]:
    size, valves = capacity(line), len(line.valves) + 1
    readings = len(line.sensors) + 2 * line.profile_points + 1
    state: dict[str, Any] = status.STATE | dict.fromkeys(_SCALARS, float)
    state |= dict.fromkeys(_ARRAYS, (float, (size,)))
    state |= {name: (float, (1,)) for name in _LISTS if name not in fields}
    state |= dict.fromkeys(("opening", "next_opening", "open_area", "bleed_share"), (float, (valves,)))
    state |= {
        "bleed_cell": (np.int64, (valves,)),
        "reading_slot": (np.int64, (readings,)),
        "reading_share": (float, (readings,)),
        "spare": (float, (SPARE_ROWS, size)),
        "landmarks": (float, (ROWS, 3)),
    }
    if line.model == "moving-front":
        return state | dict.fromkeys(moving_front.ARRAYS, (float, (size,)))
    return state | two_fluid.own_state(size)


def declare(line: Line) -> Model:
    """The model of `line`. Only the chosen model's kernels are compiled."""
    kernels = moving_front if line.model == "moving-front" else two_fluid
    variables = [*line_variables(line), *correlation_parameters(line.model)]
    return Model(
        variables=variables,
        initialise=kernels.initialise,
        step=kernels.step,
        state=_state(line, {variable.field for variable in variables}),
        tables=grid_tables(line) | fluid_tables(line.fluid, "two-phase"),
        messages=status.MESSAGES,
        step_size=1.0,
    )


COMPONENT = Component(
    name="cryo_line",
    description="A cryogenic transfer line with valves, bleeds and tanks: chilldown and loading.",
    declare=declare,
    options=Line,
)
