"""Writes the equations, each as g(x) = 0 with a variance, linearised at `s.point`."""

from coldflow.components.core.compiled import Record, kernel


@kernel
def begin(s: Record, row: int, residual: float, variance: float) -> None:
    """Let an equation count in this frame."""
    equation = s.equations[row]
    equation.is_active, equation.residual, equation.variance = True, residual, variance


@kernel
def add_term(s: Record, row: int, variable: int, slope: float) -> None:
    """Give it its derivative in one variable."""
    equation = s.equations[row]
    s.columns[row, equation.terms], s.slopes[row, equation.terms] = variable, slope
    equation.terms += 1


@kernel
def linear_residual(s: Record, row: int, state: Record) -> float:
    """g at `state`, by its linearisation."""
    total = s.equations[row].residual
    for term in range(s.equations[row].terms):
        total += s.slopes[row, term] * (state[s.columns[row, term]] - s.point[s.columns[row, term]])
    return float(total)
