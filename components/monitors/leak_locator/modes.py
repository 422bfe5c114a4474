"""The manifold's four modes, in which its waves are plain rotations.

A modal vector holds each mode's pressure amplitude, then its flow amplitude, both in bar, and then
the bias of each pressure sensor.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.linear import multiply, set_diagonal, solve, transpose
from coldflow.components.plants.lox_manifold.equations import FLOW, MAIN, PIPES, SIZE, lossless_matrix

MODES, BIAS, STATES = PIPES, SIZE, SIZE + PIPES
ENGINE_MODE, FASTEST_MODE, SLOWEST_MODE = 0, 2, 3


@kernel
def find_modes(s: Record) -> None:
    """Set `frequency` (rad/s), and the matrices `from_modes` and `to_modes`, which are stored by columns.

    Without friction the pressures obey d2P/dt2 = M P. The engine lines are alike, so two modes have
    w^2 = e, and the two in which those lines move together have

        w^2 = (e + m) / 2 +- sqrt((e - m)^2 / 4 + 3 M[s, main] M[main, s]),  e = -M[s, s],  m = -M[main, main]
    """
    system, square, basis = s.work[0], s.work[1], s.work[2]
    lossless_matrix(s, system)
    multiply(system, system, square, SIZE)
    engine, main = -square[0, 0], -square[MAIN, MAIN]
    half_gap = math.sqrt(0.25 * (engine - main) ** 2 + MAIN * square[0, MAIN] * square[MAIN, 0])
    basis[:] = 0.0
    # In two modes the engine lines swing against each other, and the junction is at rest.
    basis[0, 0], basis[1, 0] = math.sqrt(0.5), -math.sqrt(0.5)
    basis[0, 1] = basis[1, 1] = math.sqrt(1.0 / 6.0)
    basis[2, 1] = -2.0 * basis[0, 1]
    s.frequency[0] = s.frequency[1] = math.sqrt(engine)
    for mode in range(FASTEST_MODE, MODES):
        root = 0.5 * (engine + main) + (half_gap if mode == FASTEST_MODE else -half_gap)
        junction = (engine - root) / square[0, MAIN]
        s.frequency[mode] = math.sqrt(root)
        for pipe in range(PIPES):
            basis[pipe, mode] = (junction if pipe == MAIN else 1.0) / math.sqrt(MAIN + junction * junction)
    multiply(system, basis, square, SIZE)
    for mode in range(MODES):
        for pipe in range(PIPES):
            basis[FLOW + pipe, FLOW + mode] = -square[FLOW + pipe, mode] / s.frequency[mode]
    transpose(basis, s.from_modes[:], SIZE)
    set_diagonal(square, 1.0, SIZE)
    solve(basis, square, SIZE, SIZE)
    transpose(square, s.to_modes[:], SIZE)


@kernel
def set_rotation(s: Record, time: float, out: Record) -> None:
    """Fill `out` with the cosine of each mode's angle after `time`, then the sines."""
    for mode in range(MODES):
        out[mode] = math.cos(s.frequency[mode] * time)
        out[FLOW + mode] = math.sin(s.frequency[mode] * time)


@kernel
def rotate(vector: Record, rotation: Record, sense: float) -> None:
    """Rotate each mode: forwards if `sense` is 1, and by the transpose if it is -1."""
    for mode in range(MODES):
        cosine, sine = rotation[mode], sense * rotation[FLOW + mode]
        pressure, flow = vector[mode], vector[FLOW + mode]
        vector[mode] = cosine * pressure + sine * flow
        vector[FLOW + mode] = cosine * flow - sine * pressure


@kernel
def rotate_matrix(matrix: Record, rotation: Record, sense: float) -> None:
    """The same, from both sides."""
    for mode in range(MODES):
        cosine, sine = rotation[mode], sense * rotation[FLOW + mode]
        for j in range(STATES):
            pressure, flow = matrix[mode, j], matrix[FLOW + mode, j]
            matrix[mode, j] = cosine * pressure + sine * flow
            matrix[FLOW + mode, j] = cosine * flow - sine * pressure
    for i in range(STATES):
        rotate(matrix[i], rotation, sense)


@kernel
def measure(s: Record, vector: Record, sensor: int) -> float:
    """What a modal vector adds to one sensor's reading."""
    total = vector[BIAS + sensor]
    for mode in range(MODES):
        total += s.from_modes[mode, sensor] * vector[mode]
    return float(total)


@kernel
def add_sensor_row(s: Record, vector: Record, sensor: int, amount: float) -> None:
    """The transpose of `measure`: add `amount` times the sensor's row to `vector`."""
    vector[BIAS + sensor] += amount
    for mode in range(MODES):
        vector[mode] += s.from_modes[mode, sensor] * amount


@kernel
def modal_dot(one: Record, other: Record) -> float:
    """The product of two modal vectors, in three short sums that the processor overlaps."""
    total = 0.0
    for i in range(PIPES):
        total += one[i] * other[i] + one[FLOW + i] * other[FLOW + i] + one[BIAS + i] * other[BIAS + i]
    return float(total)
