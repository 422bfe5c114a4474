"""Implicit upwind transport along the line, which no Courant number limits."""

from coldflow.components.core.compiled import Record, kernel


@kernel
def solve_tridiagonal(s: Record, n: int, result: Record) -> None:
    """Solve diagonal[i] x[i] - lower[i] x[i-1] - upper[i] x[i+1] = rhs[i], with x zero outside the line."""
    lower, diagonal, upper, rhs = s.lower, s.diagonal, s.upper, s.rhs
    carried = value = 0.0
    for i in range(1, n + 1):
        pivot = 1.0 / (diagonal[i] - lower[i] * carried)
        carried = upper[i] * pivot
        value = (rhs[i] + lower[i] * value) * pivot
        upper[i], rhs[i] = carried, value
    value = 0.0
    for i in range(n, 0, -1):
        value = rhs[i] + upper[i] * value
        result[i] = value
    result[0] = result[n + 1] = 0.0


@kernel
def advect_enthalpy(
    s: Record,
    n: int,
    dt: float,
    flow: Record,
    h: Record,
    west: Record,
    east: Record,
    gain: Record,
    dh: Record,
) -> None:
    """Solve for each cell's change of enthalpy, `dh`, under the mass flows `flow`.

    The caller has put the old mass and the sources in `s.diagonal` and `s.rhs`. What leaves a cell
    has the enthalpy `west` or `east`, plus `gain` times the cell's change. The mass balance is
    subtracted, which leaves the equations conservative and well posed as a cell empties.
    """
    lower, diagonal, upper, rhs = s.lower, s.diagonal, s.upper, s.rhs
    for i in range(1, n + 1):
        from_west, to_west = dt * max(flow[i - 1], 0.0), dt * max(-flow[i - 1], 0.0)
        from_east, to_east = dt * max(-flow[i], 0.0), dt * max(flow[i], 0.0)
        lower[i], upper[i] = from_west * gain[i - 1], from_east * gain[i + 1]
        diagonal[i] += from_west + from_east + (to_west + to_east) * (gain[i] - 1.0)
        rhs[i] += from_west * (east[i - 1] - h[i]) + from_east * (west[i + 1] - h[i])
        rhs[i] -= to_west * (west[i] - h[i]) + to_east * (east[i] - h[i])
    solve_tridiagonal(s, n, dh)
