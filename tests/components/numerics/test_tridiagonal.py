import numpy as np
from pytest import approx

from coldflow.components.numerics.tridiagonal import solve_tridiagonal


def test_the_solution_matches_numpy():
    lower, diagonal, upper, rhs, x = np.random.default_rng(1).uniform(size=(5, 9))
    diagonal += 2.0
    matrix = np.diag(diagonal[1:8]) - np.diag(lower[2:8], -1) - np.diag(upper[1:7], 1)
    expected = np.linalg.solve(matrix, rhs[1:8])
    solve_tridiagonal(lower, diagonal, upper, rhs, x, 7)
    assert x == approx([0.0, *expected, 0.0])
