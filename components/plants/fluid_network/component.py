"""The declaration of `fluid_network`."""

import numpy as np

from coldflow.components.core.declaration import Component, Model
from coldflow.components.media.materials import energy_table
from coldflow.components.plants.fluid_network import records, status
from coldflow.components.plants.fluid_network.description import Network
from coldflow.components.plants.fluid_network.faults import DiagnosableNetwork
from coldflow.components.plants.fluid_network.layout import ARRAYS, Layout
from coldflow.components.plants.fluid_network.species import fluid_records
from coldflow.components.plants.fluid_network.start import initialise
from coldflow.components.plants.fluid_network.stepping import step


def declare(network: Network) -> Model:
    """Every network has the same fields, so one compiled kernel serves them all."""
    layout = Layout(network)
    variables, arrays = layout.variables, {name: layout.array(name) for name in ARRAYS}
    nodes, species = len(arrays["nodes"]), len(arrays["species"])
    return Model(
        variables=[*variables.parameters, *variables.inputs, *variables.outputs],
        state={
            **{name: records.SCALARS[name] for name in records.SCALARS.names or ()},
            **{name: (array.dtype, array.shape) for name, array in arrays.items()},
            "given": (float, (1 + len(variables.parameters) + len(variables.inputs),)),
            "contents": (records.CONTENT, (nodes, species)),
            "points": (records.POINT, (layout.points,)),
            "feeds": (np.int64, (len(layout.feeds),)),
            "matrix": (float, (len(layout.pattern),)),
            "corrections": (float, (nodes,)),
            "mixing": (float, (len(layout.pattern),)),
            "mixed": (float, (nodes, 2 * species)),
        },
        tables={
            **arrays,
            **layout.pattern.tables(),
            "fluids": fluid_records(layout.fluids),
            "wall_energies": energy_table(),
            "feeds": np.array(layout.feeds, np.int64),
            "first_leak": layout.first_leak,
            "first_network_output": layout.first_network_output,
            "wants_waves": layout.points > 0,
            "acceleration_key": variables.index(layout.keys["acceleration"]),
            "tolerance_key": variables.index(layout.keys["tolerance"]),
        },
        initialise=initialise,
        step=step,
        messages=status.messages(layout.names),
        step_size=0.001,
    )


COMPONENT = Component(
    name="fluid_network",
    description="Any feed system, from its P&ID: tanks, bottles, pipes, valves, regulators, pumps and chambers.",
    declare=declare,
    options=DiagnosableNetwork,
)
