"""Kernels that the manifold's observers and its locator share. `manifold_variables` declares their fields."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.sampling import start_clock
from coldflow.components.numerics.linear import exponential
from coldflow.components.plants.lox_manifold.equations import SIZE, set_healthy_steady, size_pipes


@kernel
def start_monitor(s: Record, tables: Record, t: float) -> int:
    """Start the clock, and size the pipes."""
    start_clock(s, t)
    s.last_time = -math.inf
    return size_pipes(s, tables)


@kernel
def time_sample(s: Record, t: float) -> float:
    """Note a sample at `t`. Returns the time since the one before, which is infinite for the first."""
    elapsed, s.last_time = t - s.last_time, t
    return float(elapsed)


@kernel
def is_new_interval(s: Record, interval: float) -> bool:
    """Whether the matrices that were made for `s.interval` must be made again."""
    return bool(abs(interval - s.interval) > 1e-6 * interval)


@kernel
def move_steady_state(s: Record, change: Record) -> None:
    """Put `s.steady` where the known inputs now have it, and fill `change` with how far it moved."""
    for i in range(SIZE):
        change[i] = -s.steady[i]
    set_healthy_steady(s)
    for i in range(SIZE):
        change[i] += s.steady[i]


@kernel
def discretise_high_gain(s: Record, interval: float, transition: Record) -> None:
    """Fill `transition` for a high-gain observer of one measurement (Murata et al., 2023, equations 21, 22).

    The measurement's rate has a part d that the model does not explain, and that is constant over the
    `interval`. With the observer's error e, and its estimate z of d:

        de/dt = -(a1 / epsilon) e - (z - d)
        dz/dt = (a2 / epsilon^2) e

    epsilon is in s. It is stable for any positive a1, a2 and epsilon, and is solved exactly.
    """
    system = s.work[0]
    system[0, 0], system[0, 1] = -s.hgo_a1 / s.hgo_epsilon, -1.0
    system[1, 0], system[1, 1] = s.hgo_a2 / s.hgo_epsilon**2, 0.0
    exponential(system, interval, transition, s.work[1:], 2)


@kernel
def step_high_gain(transition: Record, error: float, estimate: float, unknown: float) -> tuple[float, float]:
    """That observer's error, and its estimate of the `unknown` rate, one interval later."""
    excess = estimate - unknown
    return (
        transition[0, 0] * error + transition[0, 1] * excess,
        unknown + transition[1, 0] * error + transition[1, 1] * excess,
    )
