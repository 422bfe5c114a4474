"""The secant method within a bracket, with bisection as its safeguard.

    x' = x - r (x - x_last) / (r - r_last)

The residual r must be negative below the root and positive above it. A step that would leave the
bracket bisects it instead. The caller owns the loop, so the residual may use whatever it needs:

    search = start_search(low, high)
    for _ in range(MAX_ITERATIONS):
        residual = ...  # at x
        if abs(residual) < tolerance or is_converged(search):
            break
        search, x = next_iterate(search, x, residual, rough_slope)
"""

from typing import NamedTuple

from coldflow.components.core.compiled import kernel

MAX_ITERATIONS = 200

# From here on every other iteration bisects, so the search ends whatever the function.
_SECANT_ITERATIONS = 8


class Search(NamedTuple):
    """The bracket, and the last iterate with its residual."""

    low: float
    high: float
    x: float
    residual: float
    iterations: int


@kernel
def start_search(low: float, high: float) -> Search:
    """A search for a root that lies between `low` and `high`."""
    return Search(low, high, 0.0, 0.0, 0)


@kernel
def is_converged(search: Search) -> bool:
    """Whether the bracket has shrunk to rounding error."""
    return search.high - search.low <= 1e-14 * (abs(search.low) + abs(search.high))


@kernel
def next_iterate(search: Search, x: float, residual: float, slope: float) -> tuple[Search, float]:
    """The narrowed search and where to look next. `slope` serves until there is a secant."""
    low, high = (search.low, x) if residual > 0.0 else (x, search.high)
    if search.iterations > 0 and (residual - search.residual) * (x - search.x) > 0.0:
        slope = (residual - search.residual) / (x - search.x)
    trial = x - residual / slope
    if not low < trial < high or (search.iterations >= _SECANT_ITERATIONS and search.iterations % 2 == 0):
        trial = 0.5 * (low + high)
    return Search(low, high, x, residual, search.iterations + 1), trial
