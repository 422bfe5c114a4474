"""Short ways to write a network, and to run one."""

import numpy as np
import pandas as pd

from tests.support import start

BAR, ROOM = 1e5, 293.15


def boundary(fluid, pressure, temperature=ROOM):
    return {"kind": "boundary", "fluid": fluid, "pressure": pressure, "temperature": temperature}


def vessel(fluid, volume, pressure, temperature=ROOM, **keys):
    return boundary(fluid, pressure, temperature) | {"kind": "vessel", "volume": volume, **keys}


def link(kind, start, end, **keys):
    return {"kind": kind, "from": start, "to": end, **keys}


def started(nodes, links=None, values=None, **options):
    return start("fluid_network", {"nodes": nodes, "links": links or {}, **options}, **(values or {}))


def trace(network, names, step, stop, inputs=None):
    """The named variables at each step. `inputs` maps a time to the values that are set then."""
    changes = {round(time / step): values for time, values in (inputs or {}).items()}
    rows = [[network[name] for name in names]]
    for index in range(round(stop / step)):
        network.update(changes.get(index, {}))
        network.step(index * step, step)
        rows.append([network[name] for name in names])
    return pd.DataFrame(rows, step * np.arange(len(rows)), names)
