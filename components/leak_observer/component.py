"""Declares `leak_observer`."""

from coldflow.components import Component, Model, Output, sampling
from coldflow.components.leak_observer import kernels
from coldflow.components.lox_manifold.shared import (
    GATE,
    NOMINAL_FLOW,
    PIPE_NAMES,
    SAMPLE_PERIOD,
    ManifoldOptions,
    fluid_tables,
    high_gain_parameters,
    known_inputs,
    measured_pressures,
    pipe_parameters,
)
from coldflow.components.physics import manifold
from coldflow.components.physics.linear import EXPONENTIAL_WORK
from coldflow.components.physics.manifold import PIPES


def declare(options: ManifoldOptions) -> Model:
    """The observer of a manifold that is filled with `options.fluid`."""
    tables = fluid_tables(options.fluid)
    parameters = [*pipe_parameters(), SAMPLE_PERIOD, *high_gain_parameters()]
    outputs = [
        Output(f"{symbol}_{line}", "kg/s", f"Estimated {field} in {words}", field=field, nominal=NOMINAL_FLOW)
        for symbol, field in (("leak", "leak"), ("q", "flow"))
        for line, words in PIPE_NAMES.items()
    ]
    return Model(
        variables=[*parameters, *known_inputs(tables), *measured_pressures(tables), GATE, *outputs],
        state={
            **manifold.STATE,
            **sampling.STATE,
            **dict.fromkeys(("started", "interval", "last_time", "last_inlet"), float),
            **dict.fromkeys(("last_pressure", "mean_flow", "error"), (float, (PIPES,))),
            "carry": (float, (2, 2)),
            "work": (float, (1 + EXPONENTIAL_WORK, 2, 2)),
        },
        tables=tables,
        initialise=kernels.initialise,
        step=kernels.step,
        messages={**manifold.MESSAGES, **sampling.MESSAGES},
        step_size=0.001,
    )


COMPONENT = Component(
    name="leak_observer",
    description="An unknown-input high-gain observer of lox_manifold, which estimates all four leaks at once.",
    declare=declare,
    options=ManifoldOptions,
)
