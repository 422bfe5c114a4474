"""A component whose options change every kind of shape, with arrays of records in its state and tables."""

import numpy as np

from coldflow.components import OK, Component, Input, Model, Options, Output, Parameter, kernel

TOO_HIGH = 100_000
NODE = np.dtype([("pressure", float), ("open", bool), ("visits", np.int32), ("past", float, (2,))])


class Shape(Options):
    nodes: int = 3
    fluids: int = 2
    columns: int = 4
    table_rows: int = 5
    fixed: bool = False
    unread: tuple[str, ...] = ()


@kernel
def initialise(s, tables, t):
    for i in range(len(s.nodes)):
        s.nodes[i].open = i % 2 == 0
    return OK


@kernel
def saturation(fluid, p):
    return fluid.scale * p + fluid.grid[len(fluid.grid) - 1, 2]


@kernel
def update(s, tables, node, i):
    node.past[1], node.past[0] = node.past[0], node.pressure
    node.pressure = s.gain * saturation(tables.fluids[i % len(tables.fluids)], s.feed[i])
    node.visits += 1


@kernel
def step(s, tables, t, h):
    s.before = s.sums
    s["total"] = tables.site.height
    for i in range(len(s.nodes)):
        node = s.nodes[i]
        update(s, tables, node, i)
        s.sums[i] = node.pressure + node.past[1] + node.visits * node.open
        for j in range(tables.weights.shape[1]):
            s.cube[i, j, 1] += tables.weights[i, j]
            s.sums[i] += s.cube[i][j][-1]
        s.total += s.sums[i] - 0.5 * s.before[i]
    return TOO_HIGH if s.total > 1e9 else OK


def declare(shape):
    fluids = np.zeros(shape.fluids, [("scale", float), ("grid", float, (shape.table_rows, 3))])
    fluids["scale"] = 2.0 + np.arange(shape.fluids)
    fluids["grid"] = np.random.default_rng(0).random(fluids["grid"].shape)
    feeds = [Input(f"feed_{i}", "", "Feed", default=1.0 + i, field="feed") for i in range(shape.nodes)]
    return Model(
        variables=[
            *(Parameter(name, "", "Named by no kernel", default=0.0) for name in shape.unread),
            Parameter("gain", "", "Gain", default=1.5),
            *feeds,
            Output("total", "", "Total"),
        ],
        state={
            **({} if feeds else {"feed": (float, (0,))}),
            "nodes": (NODE, (shape.nodes,)),
            "cube": (float, (shape.nodes, shape.columns, 2)),
            **dict.fromkeys(("sums", "before"), (float, (shape.nodes,))),
        },
        tables={
            "fluids": fluids,
            "weights": np.arange(1.0 * shape.nodes * shape.columns).reshape(shape.nodes, shape.columns),
            "site": np.array((7.0,), [("height", float)]),
        },
        initialise=initialise,
        step=step,
        fixed_shapes=shape.fixed,
        messages={TOO_HIGH: "the total is {total}"},
    )


COMPONENT = Component(name="network", description="Nodes and fluids.", declare=declare, options=Shape)
