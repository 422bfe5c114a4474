import numpy as np
import pytest
from scipy import stats

from coldflow.orchestrator import InputError
from coldflow.orchestrator.inference.sampling import sample_posterior


def test_it_finds_a_correlated_gaussian_from_a_poor_start():
    covariance = np.array([[1.0, 1.8], [1.8, 4.0]])

    def cost(points):
        return np.einsum("ij,jk,ik->i", points - 1, np.linalg.inv(covariance), points - 1)

    chain = sample_posterior(cost, [0, 0], [0.01, 0.01], [-20, -20], [20, 20], steps=1200)
    assert np.cov(chain.samples.T) == pytest.approx(covariance, rel=0.15)
    assert chain.interval()[:, 0] == pytest.approx([1 - 1.645, 1 + 1.645], abs=0.25)
    assert chain.settled
    short, again = (sample_posterior(cost, [0, 0], [1, 1], [-20, -20], [20, 20], steps=20) for _ in range(2))
    assert not short.settled and (short.samples == again.samples).all()


def test_bounds_and_failed_runs_cut_the_posterior():
    def cost(points):
        assert (points >= 0).all()
        return np.where(points[:, 0] > 1, np.inf, points[:, 0] ** 2)

    chain = sample_posterior(cost, [0.5], [1.0], [0], [5], steps=600)
    assert chain.samples.max() <= 1
    assert chain.samples.mean() == pytest.approx(stats.truncnorm(0, 1).mean(), abs=0.03)
    with pytest.raises(InputError, match="cannot start"):
        sample_posterior(cost, [4.0], [1e-4], [0], [5], steps=5)
