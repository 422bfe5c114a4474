"""What the components that watch the manifold declare alike."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from coldflow.components import Model, Parameter
from coldflow.components.core import sampling
from coldflow.components.core.declaration import Variable
from coldflow.components.monitors.inputs import GATE
from coldflow.components.plants.lox_manifold import equations
from coldflow.components.plants.lox_manifold.shared import (
    PIPE_NAMES,
    STEP_SIZE,
    default_inlet,
    known_inputs,
    pipe_parameters,
    pressure_input,
)

HIGH_GAIN_PARAMETERS = [
    Parameter(name, unit, description, default=default, low=low, high=high)
    for name, unit, description, default, low, high in (
        ("hgo_epsilon", "s", "Time scale of the high-gain observers", 0.001, 1e-6, 10.0),
        ("hgo_a1", "1", "Their first gain is hgo_a1 / hgo_epsilon", 1.0, 1e-3, 1e3),
        ("hgo_a2", "1", "Their second gain is hgo_a2 / hgo_epsilon^2", 0.1, 1e-6, 1e3),
    )
]
"""The defaults are those of Murata et al. (2023)."""


def watcher_model(
    kernels: ModuleType,
    tables: dict[str, Any],
    variables: Sequence[Variable],
    state: Mapping[str, Any],
    messages: Mapping[int, str],
) -> Model:
    """A model with the geometry, a clock, the known inputs and the four pressures, beside what is given."""
    pressure, _ = default_inlet(tables)
    sensors = [
        pressure_input(f"P_{line}", f"Measured pressure of {words}", pressure, low=-1e9, field="pressure")
        for line, words in PIPE_NAMES.items()
    ]
    period = Parameter("sample_period", "s", "Time between samples", default=STEP_SIZE, low=1e-6, high=10.0)
    return Model(
        variables=[*pipe_parameters(), period, *known_inputs(tables), *sensors, *variables, GATE],
        state={**equations.STATE, **sampling.STATE, **state},
        tables=tables,
        initialise=kernels.initialise,
        step=kernels.step,
        messages={**equations.MESSAGES, **sampling.MESSAGES, **messages},
        step_size=STEP_SIZE,
    )
