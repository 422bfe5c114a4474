"""A user's own component, in one file."""

import math

from coldflow.components import OK, Component, Input, Model, Output, Parameter, kernel

OVERFLOW, NEARLY_FULL = 1, -1


@kernel
def initialise(s, tables, t):
    s.y = s.initial
    return OK


@kernel
def step(s, tables, t, h):
    s.y += (s.gain * s.u - s.y) * -math.expm1(-h / s.time_constant)
    s.steps += 1
    s.high = s.y > 0.5
    if s.y > tables.capacity:
        return OVERFLOW
    return NEARLY_FULL if s.y > 0.9 * tables.capacity else OK


def declare(options):
    return Model(
        variables=[
            Parameter("time_constant", "s", "Time constant", default=1.0, low=1e-6),
            Parameter("initial", "m", "Level at the start", default=0.0),
            Parameter("gain", "1", "Steady gain", default=1.0, tunable=True),
            Input("u", "m", "Demanded level", default=0.0, low=-1e4, high=1e4),
            Output("y", "m", "Level", nominal=1.0, display_unit="mm"),
            Output("steps", "1", "Steps taken", kind=int),
            Output("high", "1", "Whether the level is over 0.5 m", kind=bool),
        ],
        tables={"capacity": 1000.0},
        initialise=initialise,
        step=step,
        messages={
            OVERFLOW: "the level of {y} m is over 100 % of the tank",
            NEARLY_FULL: "nearly full at {y} m",
        },
    )


COMPONENT = Component(name="lag", description="A first-order lag.", declare=declare)
