"""A quarter truck that meets a step of 0.1 m in the road, with the constants of libcosim's example."""

import functools

import numpy as np

from tests.support import foreign

STEP = 0.1
NAMES = ("position", "velocity", "travel", "force", "force_in", "velocity_in", "road", "solver_step")
SHOWN = {"chassis": ((0, 1), (4,)), "wheel": ((0, 1, 3), (5, 6))}
# Of the chassis's position and velocity, then the wheel's.
SYSTEM = np.array(
    [[0, 1, 0, 0], [-15e3, -1e3, 15e3, 1e3], [0, 0, 0, 1], [15e3, 1e3, -165e3, -1e3]]
) / np.array([[1], [400], [1], [40]])


@functools.cache
def half(name, takes=False, gives=False):
    """`takes` and `gives` say whether it declares derivatives of its inputs and of its outputs."""
    outputs, inputs = SHOWN[name]
    rows = [(index, 'causality="output"', "") for index in outputs]
    rows += [(index, 'causality="input"', 'start="0"') for index in inputs]
    rows.append((7, 'causality="parameter" variability="fixed"', 'start="1e-4"'))
    variables = "".join(
        f'<ScalarVariable name="{NAMES[index]}" valueReference="{index}" {role}><Real {start}/></ScalarVariable>'
        for index, role, start in rows
    )
    unknowns = "".join(
        f'<Unknown index="{place}" dependencies="{"4" * (NAMES[index] == "force")}"/>'
        for place, index in enumerate(outputs, 1)
    )
    description = f"""<fmiModelDescription fmiVersion="2.0" modelName="{name}" guid="{name}">
        <CoSimulation modelIdentifier="truck" canHandleVariableCommunicationStepSize="true" canGetAndSetFMUstate="true"
        canSerializeFMUstate="true" canInterpolateInputs="{str(takes).lower()}" maxOutputDerivativeOrder="{int(gives)}"/>
        <ModelVariables>{variables}</ModelVariables><ModelStructure><Outputs>{unknowns}</Outputs></ModelStructure>
        </fmiModelDescription>"""
    files = {"modelDescription.xml": description, "binaries/linux64/truck.so": foreign._library("truck")}
    return foreign.zipped(f"{name}-{takes}-{gives}", files)


def truck(takes=False, gives=False, solver_step=1e-4):
    """The blocks. The nominals are about the largest that each signal gets."""
    blocks = {
        "chassis": {"inputs": {"force_in": "wheel.force"}, "nominal": {"velocity": 0.5}},
        "wheel": {"inputs": {"velocity_in": "chassis.velocity", "road": STEP}, "nominal": {"force": 5000}},
    }
    return {
        name: block | {"fmu": half(name, takes, gives), "set": {"solver_step": solver_step}}
        for name, block in blocks.items()
    }


def truck_error(signals, name="chassis.position"):
    """The largest error of that signal or of `wheel.force`, against the sum of the system's modes."""
    rates, modes = np.linalg.eig(SYSTEM)
    row, rest = {"chassis.position": ([1, 0, 0, 0], STEP), "wheel.force": (400 * SYSTEM[1], 0)}[name]
    weights = (row @ modes) * np.linalg.solve(modes, [-STEP, 0, -STEP, 0])
    exact = rest + (np.exp(np.outer(signals["time"], rates)) @ weights).real
    return float(abs(signals[name] - exact).max())
