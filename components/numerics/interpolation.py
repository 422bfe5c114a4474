"""Interpolation in tables, and smooth blends between regimes."""

import math

from coldflow.components.core.compiled import Record, kernel


@kernel
def clamp(value: float, low: float, high: float) -> float:
    """`value`, held between `low` and `high`."""
    return min(max(value, low), high)


@kernel
def lerp(start: float, end: float, fraction: float) -> float:
    """The straight line start + fraction (end - start). It runs on outside 0 to 1."""
    return start + fraction * (end - start)


@kernel
def find_interval(nodes: Record, x: float) -> int:
    """The i with nodes[i] <= x < nodes[i + 1], by bisection. Outside the rising `nodes`, the end interval."""
    low, count = 0, len(nodes) - 1
    while count > 1:
        half = count >> 1
        if nodes[low + half] <= x:
            low += half
        count -= half
    return low


@kernel
def interpolate(nodes: Record, values: Record, x: float) -> float:
    """Piecewise linear interpolation over rising `nodes`. Outside them the end pieces run on."""
    i = find_interval(nodes, x)
    return lerp(values[i], values[i + 1], (x - nodes[i]) / (nodes[i + 1] - nodes[i]))


@kernel
def log_log(x: float, x1: float, y1: float, x2: float, y2: float) -> tuple[float, float]:
    """The power law through two points, at `x`, and its exponent. All five numbers are positive.

    y = y1 (x/x1)^n,    n = ln(y2/y1) / ln(x2/x1)
    """
    exponent = math.log(y2 / y1) / math.log(x2 / x1)
    return y1 * math.pow(x / x1, exponent), exponent


@kernel
def smooth_step(x: float, start: float, end: float) -> float:
    """0 up to `start` and 1 from `end`, joined with no kink by 3 f² - 2 f³, f = (x - start)/(end - start)."""
    fraction = clamp((x - start) / (end - start), 0.0, 1.0)
    return fraction * fraction * (3.0 - 2.0 * fraction)


@kernel
def van_leer(behind: float, ahead: float) -> float:
    """Half the change across a cell, from the differences a and b to its neighbours, by van Leer's limiter.

    It is a b / (a + b), and 0 at a peak or a trough, so that no new one appears.
    """
    return behind * ahead / (behind + ahead) if behind * ahead > 0.0 else 0.0


@kernel
def chebyshev(order: int, fraction: float) -> float:
    """The Chebyshev polynomial T_n(x) = cos(n arccos x), at x = 2 `fraction` - 1, held within -1 to 1."""
    return math.cos(order * math.acos(clamp(2.0 * fraction - 1.0, -1.0, 1.0)))
