import numpy as np
import pytest
from scipy import linalg

from coldflow.components.numerics.kalman import RICCATI_WORK, STEADY_GAIN_WORK, riccati, steady_gain, update
from tests.components.numerics.test_linear import random_matrix


def test_measurements_taken_one_by_one_give_the_posterior_of_the_information_form():
    root, rows, noise = random_matrix(0), random_matrix(1)[:3], np.array([0.5, 2.0, 0.1])
    state, covariance, measured = np.arange(4.0), root @ root.T, np.array([1.0, -2.0, 0.5])
    posterior = np.linalg.inv(np.linalg.inv(covariance) + rows.T / noise @ rows)
    mean = posterior @ (np.linalg.solve(covariance, state) + rows.T @ (measured / noise))
    for row, value, variance in zip(rows, measured, noise, strict=True):
        cross = covariance @ row
        update(state, covariance, cross, value - row @ state, row @ cross + variance, np.empty(4), 4)
    assert state == pytest.approx(mean)
    assert covariance == pytest.approx(posterior)


def test_the_steady_gain_matches_scipy():
    a, root, noise, gain = random_matrix(2), random_matrix(3), np.array([0.5, 2.0]), np.empty((2, 4))
    steady = linalg.solve_discrete_are(a.T, np.eye(4, 2), root @ root.T, np.diag(noise))
    assert steady_gain(a.T, root @ root.T, noise, gain, np.empty((STEADY_GAIN_WORK, 4, 4)), 4)
    assert gain == pytest.approx(np.linalg.solve(steady[:2, :2] + np.diag(noise), steady[:2]), rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_riccati_matches_scipy_for_an_unstable_plant(seed):
    a, c, root = random_matrix(seed), random_matrix(seed + 10)[:2], random_matrix(seed + 20)
    x = root @ root.T
    expected = linalg.solve_discrete_are(a.T, c.T, x, np.eye(2))
    assert riccati(a, c.T @ c, x, np.empty((RICCATI_WORK, 4, 4)), 4)
    assert x == pytest.approx(expected, rel=1e-8)


def test_riccati_fails_for_a_drift_that_no_sensor_sees():
    assert not riccati(np.eye(1), np.zeros((1, 1)), np.eye(1), np.empty((RICCATI_WORK, 1, 1)), 1)
