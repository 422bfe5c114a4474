"""Samples a posterior with emcee, asking for costs in batches so that a pool can share them out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference.measurements import Array

BatchCost: TypeAlias = Callable[[Array], ArrayLike]
"""For each row, -2 ln(likelihood), such as a sum of squared residuals over their noise; inf if its run failed."""

_STARTING_TRIES = 8
_BURNT_SHARE = 0.4
_SETTLED_LENGTHS = 10


@dataclass(frozen=True)
class Chain:
    """`samples` has a row for each draw after burn-in. `effective` is what they are worth as independent ones."""

    samples: Array
    acceptance: float
    effective: float
    settled: bool
    """Whether the kept part is ten autocorrelation times long."""

    def interval(self, level: float = 0.9) -> Array:
        """The lower and upper ends of each coordinate's central interval, as two rows."""
        return np.asarray(np.quantile(self.samples, [(1 - level) / 2, (1 + level) / 2], axis=0))


def walkers_for(dimensions: int) -> int:
    """The size of the ensemble. A step costs a run for each walker."""
    return max(8, 2 * dimensions + 2)


def reflect(points: Array, low: Array, high: Array) -> Array:
    """`points`, folded back into the box at its walls."""
    width = high - low
    return np.asarray(high - np.abs((points - low) % (2 * width) - width))


def sample_posterior(
    cost: BatchCost,
    centre: ArrayLike,
    covariance: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    *,
    steps: int,
    seed: int = 0,
) -> Chain:
    """A Markov chain with the density exp(-cost / 2), under a flat prior from `low` to `high`.

    It uses emcee's ensemble sampler with the differential-evolution move of Nelson et al. (2013), in which a walker x
    proposes x + g (x_a - x_b) from two others, with g near 2.38 / sqrt(2 n) in n dimensions.
    The walkers start as draws about `centre`; the better `covariance` is, the less burn-in they need.
    A vector for `covariance` holds variances. `cost` is never asked about a point outside the bounds.
    """
    import emcee

    middle, lowest, highest = (np.atleast_1d(np.asarray(each, float)) for each in (centre, low, high))
    variances = np.atleast_1d(np.asarray(covariance, float))
    variances = np.diag(variances) if variances.ndim == 1 else variances
    random, walkers = np.random.default_rng(seed), walkers_for(len(middle))

    def log_probability(points: Array) -> Array:
        inside = ((points >= lowest) & (points <= highest)).all(axis=1)
        found = np.full(len(points), -math.inf)
        if inside.any():
            found[inside] = -0.5 * np.asarray(cost(points[inside]), float)
        return np.where(np.isnan(found), -math.inf, found)

    points, logs = np.empty((walkers, len(middle))), np.full(walkers, -math.inf)
    for attempt in range(_STARTING_TRIES):
        if not (bad := np.isinf(logs)).any():
            break
        drawn = random.multivariate_normal(
            middle, variances / 4**attempt, int(bad.sum()), check_valid="ignore"
        )
        points[bad] = reflect(drawn, lowest, highest)
        logs[bad] = log_probability(points[bad])
    if np.isinf(logs).any():
        raise InputError("MCMC cannot start, since the runs near the best fit fail")
    # Differential evolution mixes several times faster than emcee's default stretch move.
    sampler = emcee.EnsembleSampler(
        walkers, len(middle), log_probability, moves=emcee.moves.DEMove(), vectorize=True
    )
    state = emcee.State(points, log_prob=logs, random_state=np.random.RandomState(seed % 2**32).get_state())
    sampler.run_mcmc(state, steps, skip_initial_state_check=True)
    every = sampler.get_chain()
    burnt = int(_BURNT_SHARE * steps)
    with np.errstate(invalid="ignore", divide="ignore"):  # a walker that never moved has no autocorrelation
        lengths = emcee.autocorr.integrated_time(every[burnt:], tol=0)
    length = max(float(np.where(np.isfinite(lengths), lengths, steps).max()), 1.0)
    # The estimate never exceeds about a tenth of the chain, so a short chain would flatter itself.
    length = max(length, 2.0 * len(middle) + 2.0)
    return Chain(
        samples=every[burnt:].reshape(-1, len(middle)),
        acceptance=float(sampler.acceptance_fraction.mean()),
        effective=walkers * (steps - burnt) / length,
        settled=steps - burnt >= _SETTLED_LENGTHS * length,
    )
