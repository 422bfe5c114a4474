"""The lightest of models, so that a benchmark measures the master and not the FMU."""

from typing import Any

from coldflow.components import OK, Component, Input, Model, Output, Record, kernel


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    return OK


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    s.y += h * (1.0 + 0.5 * s.u - s.y)
    return OK


def declare(options: Any) -> Model:
    variables = [Input("u", "1", "Input", default=0.0), Output("y", "1", "Output")]
    return Model(variables=variables, initialise=initialise, step=step)


COMPONENT = Component(name="relay", description="y' = 1 + u/2 - y", declare=declare)


def ring(blocks: int, steps: int) -> dict[str, Any]:
    """A scenario in which each relay feeds the next, at a step of 1 ms."""
    inputs = [{"u": f"n{(index - 1) % blocks}.y"} for index in range(blocks)]
    return {
        "master": {"stop": steps / 1000, "step": 0.001, "method": "jacobi"},
        "blocks": {
            f"n{i}": {"component": f"{__name__}:COMPONENT", "inputs": own} for i, own in enumerate(inputs)
        },
    }
