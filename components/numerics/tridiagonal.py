"""Tridiagonal systems, as the cells of a pipe give them."""

from coldflow.components.core.compiled import Record, kernel


@kernel
def solve_tridiagonal(lower: Record, diagonal: Record, upper: Record, rhs: Record, x: Record, n: int) -> None:
    """Solve diagonal[i] x[i] - lower[i] x[i-1] - upper[i] x[i+1] = rhs[i] for i from 1 to n, with x = 0 beyond.

    This is Thomas's algorithm. It does not pivot, so the diagonal must dominate. It spoils `upper` and `rhs`.
    """
    factor = value = 0.0
    for i in range(1, n + 1):
        pivot = 1.0 / (diagonal[i] - lower[i] * factor)
        factor = upper[i] * pivot
        value = (rhs[i] + lower[i] * value) * pivot
        upper[i], rhs[i] = factor, value
    value = x[0] = x[n + 1] = 0.0
    for i in range(n, 0, -1):
        value = x[i] = rhs[i] + upper[i] * value
