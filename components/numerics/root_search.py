"""A safeguarded secant search, turned inside out, since a kernel cannot be passed a function.

search = open_search(low, high)
for _ in range(MOST_TRIALS):
    residual = ...  # at x; negative below the root and positive above it
    if abs(residual) < tolerance or is_exhausted(search):
        break
    search, x = next_trial(search, x, residual, rough_slope)
"""

from typing import TypeAlias

from coldflow.components.core.compiled import kernel

Search: TypeAlias = tuple[float, float, float, float, int]
"""The bracket's ends, the last trial, its residual, and the number of trials."""

MOST_TRIALS = 200

# From here on every other trial halves the bracket, so the search ends whatever the function.
_FREE_TRIALS = 8


@kernel
def open_search(low: float, high: float) -> Search:
    """A search for a root that lies between `low` and `high`."""
    return low, high, 0.0, 0.0, 0


@kernel
def is_exhausted(search: Search) -> bool:
    """Whether the bracket has shrunk to rounding error."""
    return search[1] - search[0] <= 1e-14 * (abs(search[0]) + abs(search[1]))


@kernel
def next_trial(search: Search, x: float, residual: float, slope: float) -> tuple[Search, float]:
    """The narrowed search and where to look next. `slope` serves until there is a secant."""
    low, high, last_x, last_residual, trials = search
    if residual > 0.0:
        high = x
    else:
        low = x
    if trials > 0 and (residual - last_residual) * (x - last_x) > 0.0:
        slope = (residual - last_residual) / (x - last_x)
    trial = x - residual / slope
    if not low < trial < high or (trials >= _FREE_TRIALS and trials % 2 == 0):
        trial = 0.5 * (low + high)
    return (low, high, x, residual, trials + 1), trial
