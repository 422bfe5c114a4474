import numpy as np
import pytest
from scipy import linalg

from coldflow.components.numerics.linear import EXPONENTIAL_WORK, diagonalise, exponential, solve


def random_matrix(seed, n=4):
    return np.random.default_rng(seed).normal(size=(n, n))


@pytest.mark.parametrize("h", [0.0, 1e-3, -0.7, 30.0])
def test_the_exponential_of_the_leading_block_matches_scipy(h):
    a, out = random_matrix(0, 6), np.full((6, 6), 7.0)
    exponential(a, h, out, np.empty((EXPONENTIAL_WORK, 6, 6)), 4)
    assert out[:4, :4] == pytest.approx(linalg.expm(a[:4, :4] * h), rel=1e-10)
    assert (out[4:] == 7).all() and (out[:, 4:] == 7).all()


def test_solve_pivots_and_reports_a_singular_matrix():
    a, b = random_matrix(1), random_matrix(2, 6)[:4]
    a[0, 0] = 0.0
    expected = np.linalg.solve(a, b)
    assert solve(a, b, 4, 6)
    assert b == pytest.approx(expected)
    assert not solve(np.ones((2, 2)), b, 2, 1)


@pytest.mark.parametrize("size", [1, 2, 7])
def test_eigenvectors(size):
    matrix = np.atleast_2d(np.corrcoef(np.random.default_rng(size).standard_normal((size, 9))))
    worked, vectors = matrix.copy(), np.empty_like(matrix)
    diagonalise(worked, vectors, size)
    assert np.sort(np.diag(worked)) == pytest.approx(np.linalg.eigvalsh(matrix))
    assert vectors * np.diag(worked) @ vectors.T == pytest.approx(matrix)
