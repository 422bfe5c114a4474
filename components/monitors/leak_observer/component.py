"""Declares `leak_observer`."""

from coldflow.components import Component, Model, Output
from coldflow.components.monitors.leak_observer import kernels
from coldflow.components.monitors.manifold_variables import HIGH_GAIN_PARAMETERS, watcher_model
from coldflow.components.numerics.linear import EXPONENTIAL_WORK
from coldflow.components.plants.lox_manifold.equations import PIPES
from coldflow.components.plants.lox_manifold.shared import (
    NOMINAL_FLOW,
    PIPE_NAMES,
    ManifoldOptions,
    fluid_tables,
)


def declare(options: ManifoldOptions) -> Model:
    """The observer of a manifold that is filled with `options.fluid`."""
    outputs = [
        Output(f"{symbol}_{line}", "kg/s", f"Estimated {field} in {words}", field=field, nominal=NOMINAL_FLOW)
        for symbol, field in (("leak", "leak"), ("q", "flow"))
        for line, words in PIPE_NAMES.items()
    ]
    state = {
        **dict.fromkeys(("started", "interval", "last_time", "last_inlet"), float),
        **dict.fromkeys(("last_pressure", "mean_flow", "error"), (float, (PIPES,))),
        "carry": (float, (2, 2)),
        "work": (float, (1 + EXPONENTIAL_WORK, 2, 2)),
    }
    return watcher_model(kernels, fluid_tables(options.fluid), [*HIGH_GAIN_PARAMETERS, *outputs], state, {})


COMPONENT = Component(
    name="leak_observer",
    description="An unknown-input high-gain observer of lox_manifold, which estimates all four leaks at once.",
    declare=declare,
    options=ManifoldOptions,
)
