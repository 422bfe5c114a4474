"""Kernels that the manifold's observers and its locator share. `watcher.py` declares their fields."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.core.sampling import start_clock
from coldflow.components.numerics.linear import exponential
from coldflow.components.plants.lox_manifold.equations import size_pipes


@kernel
def start_watching(s: Record, tables: Record, t: float) -> int:
    """Start the clock, and size the pipes."""
    start_clock(s, t)
    return size_pipes(s, tables)


@kernel
def is_new_interval(s: Record, interval: float) -> bool:
    """Whether the matrices that were made for `s.interval` must be made again."""
    return bool(abs(interval - s.interval) > 1e-6 * interval)


@kernel
def set_high_gain_carry(s: Record, interval: float, carry: Record) -> None:
    """Fill `carry` for a high-gain observer of one measurement, whose rate has an unexplained part."""
    system = s.work[0]
    system[0, 0], system[0, 1] = -s.hgo_a1 / s.hgo_epsilon, -1.0
    system[1, 0], system[1, 1] = s.hgo_a2 / s.hgo_epsilon**2, 0.0
    exponential(system, interval, carry, s.work[1:], 2)


@kernel
def carry_high_gain(carry: Record, error: float, estimate: float, unexplained: float) -> tuple[float, float]:
    """That observer's error, and its estimate of the `unexplained` rate, one interval later."""
    excess = estimate - unexplained
    return (
        carry[0, 0] * error + carry[0, 1] * excess,
        unexplained + carry[1, 0] * error + carry[1, 1] * excess,
    )
