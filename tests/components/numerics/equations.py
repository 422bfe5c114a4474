"""Differential equations to test the integrator on, in one component so that it is compiled once."""

import math

import numpy as np

from coldflow.components import OK, Component, Input, Model, Options, Output, Parameter, kernel

EQUATIONS = f"{__name__}:COMPONENT"
PROBLEMS = ("decay", "oscillator", "prothero", "robertson", "van_der_pol", "tank", "heat", "blow_up", "relay")
DECAY, OSCILLATOR, PROTHERO, ROBERTSON, VAN_DER_POL, TANK, HEAT, BLOW_UP, RELAY = range(len(PROBLEMS))
OVERFLOW, HIGH = 1, -1


class Problem(Options):
    name: str = "decay"
    start: tuple[float, ...] = (1.0,)
    nominal: float | tuple[float, ...] = 1.0
    tolerance: float = 1e-6


@kernel
def initialise(s, tables, t):
    for i in range(len(s.y)):
        s.y[i] = tables.start[i]
    return OK


@kernel
def equations(problem, t, y, dy, k, u):
    if problem == DECAY:
        dy[0] = k * (u - y[0])
    elif problem == OSCILLATOR:
        dy[0], dy[1] = y[1], -k * k * y[0]
    elif problem == PROTHERO:
        dy[0] = -k * (y[0] - math.sin(t)) + math.cos(t)
    elif problem == ROBERTSON:
        dy[0], dy[2] = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]
        dy[1] = -dy[0] - dy[2]
    elif problem == VAN_DER_POL:
        dy[0], dy[1] = y[1], k * (1.0 - y[0] * y[0]) * y[1] - y[0]
    elif problem == TANK:
        dy[0] = u - k * math.sqrt(max(y[0], 0.0))
    elif problem == HEAT:
        for i in range(len(y)):
            dy[i] = k * ((y[i - 1] if i > 0 else 0.0) - 2.0 * y[i] + (y[i + 1] if i < len(y) - 1 else 0.0))
    elif problem == BLOW_UP:
        dy[0] = y[0] * y[0] + math.sqrt(k - t)
    else:
        dy[0] = -k if y[0] > 0.0 else k


@kernel
def derivatives(s, tables, t):
    equations(tables.problem, t, s.y, s.der_y, s.k, s.u)
    s.der_area = s.y[0]
    s.twice, s.mean = 2.0 * s.y[0], s.area / t if t > 0.0 else s.y[0]
    if s.y[0] > s.top:
        return OVERFLOW
    return HIGH if s.y[0] > 0.9 * s.top else OK


def declare(problem):
    return Model(
        variables=[
            Parameter("k", "1", "The equation's constant", default=1.0),
            Parameter("top", "1", "Where the first state overflows", default=1e300),
            Input("u", "1", "Forcing", default=0.0),
            *(Output(f"y{i}", "1", "A state", field="y") for i in range(len(problem.start))),
            Output("twice", "1", "Twice the first state"),
            Output("mean", "1", "Mean of the first state"),
        ],
        state={"area": float},
        continuous_states={"y": problem.nominal, "area": 1.0},
        tolerance=problem.tolerance,
        tables={"problem": PROBLEMS.index(problem.name), "start": np.array(problem.start)},
        initialise=initialise,
        derivatives=derivatives,
        messages={OVERFLOW: "overflow at {twice}", HIGH: "high at {twice}"},
    )


COMPONENT = Component(name="equations", description="Test equations.", declare=declare, options=Problem)
