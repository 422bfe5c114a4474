import numpy as np
import pytest
from scipy import linalg

from coldflow.components.numerics.linear import EXPONENTIAL_WORK, RICCATI_WORK, exponential, riccati, solve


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


@pytest.mark.parametrize("seed", range(3))
def test_riccati_matches_scipy_for_an_unstable_plant(seed):
    a, c, root = random_matrix(seed), random_matrix(seed + 10)[:2], random_matrix(seed + 20)
    x = root @ root.T
    expected = linalg.solve_discrete_are(a.T, c.T, x, np.eye(2))
    assert riccati(a, c.T @ c, x, np.empty((RICCATI_WORK, 4, 4)), 4)
    assert x == pytest.approx(expected, rel=1e-8)


def test_riccati_fails_for_a_drift_that_no_sensor_sees():
    assert not riccati(np.eye(1), np.zeros((1, 1)), np.eye(1), np.empty((RICCATI_WORK, 1, 1)), 1)
