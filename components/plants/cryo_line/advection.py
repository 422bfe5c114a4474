"""Implicit upwind transport along the line, which no Courant number limits."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.tridiagonal import solve_tridiagonal


@kernel
def advect_enthalpy(
    s: Record,
    dt: float,
    flow: Record,
    h: Record,
    west: Record,
    east: Record,
    gain: Record,
    dh: Record,
    n: int,
) -> None:
    """Solve for each cell's change of enthalpy, `dh`, under the mass flows `flow`, by backward Euler.

        (m h)_new - (m h)_old = dt (Σ inflow h_donor - Σ outflow h_leaving + sources)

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
    solve_tridiagonal(lower, diagonal, upper, rhs, dh, n)
