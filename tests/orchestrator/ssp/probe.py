"""A sampled block with many inputs, which sums the samples that it takes of the first."""

from coldflow.components import OK, Component, Input, Model, Output, Parameter, kernel

INPUTS = 20


@kernel
def initialise(s, tables, t):
    return OK


@kernel
def step(s, tables, t, h):
    s.total += s.u[0] * s.gate
    return OK


def declare(options):
    return Model(
        variables=[
            Parameter("sample_period", "s", "Marks the block as sampled", default=0.0),
            Parameter("seed", "1", "Not used", default=0, low=0, kind=int),
            *(Input(f"u{index}", "m", "A level", default=0.0, field="u") for index in range(INPUTS)),
            Input("count", "1", "A whole number", default=0, kind=int),
            Input("gate", "1", "Whether to take the sample", default=True, kind=bool),
            Output("total", "m", "Sum of the samples of u0"),
        ],
        initialise=initialise,
        step=step,
    )


COMPONENT = Component(name="probe", description="Takes samples.", declare=declare)
