"""How well the logs pin the parameters down, judged from the residuals and their Jacobian at the best fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, stats
from scipy.sparse.csgraph import connected_components

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.inference.sampling import reflect

# The bounds say as much as a normal with the variance of a flat distribution between them.
PRECISION_OF_BOUNDS = 12.0
# For two parameters this is a correlation of 0.995: each is known ten times worse for the other's being free.
_LEAST_DISTINCT = 0.005
_LEAST_SHARE_IN_GROUP = 0.25
_DRAWS_FOR_EACH_KEPT = 2000
# An interval is unreliable if it would be this many times as wide but for the noise in the Jacobian.
_TOO_NARROW = 1.2


@dataclass(frozen=True)
class Linearised:
    """The posterior about the best point as a normal, in the unit cube.

    `inflation` is how many times the cost overstates the evidence, and `independent` is the number of
    independent samples that the logs are worth. The lists hold indices of unknowns.
    """

    residuals: Array
    jacobian: Array
    covariance: Array
    inflation: float
    independent: float
    unidentifiable: list[int]
    collinear: list[list[int]]
    unreliable: list[int]

    def interval(self, point: Array, level: float) -> Array:
        """The lower and the upper ends, as two rows."""
        reach = stats.norm.ppf((1 + level) / 2) * np.sqrt(np.diag(self.covariance))
        reach[self.unidentifiable] = 1.0
        return np.array([np.maximum(point - reach, 0.0), np.minimum(point + reach, 1.0)])

    @property
    def correlation(self) -> Array:
        deviations = np.sqrt(np.diag(self.covariance))
        return np.asarray(self.covariance / np.outer(deviations, deviations))

    def draw(self, point: Array, count: int, random: np.random.Generator) -> Array:
        """Points of this normal that lie within the bounds; folded into them if too few do."""
        points = random.multivariate_normal(
            point, self.covariance, min(count * _DRAWS_FOR_EACH_KEPT, 100_000)
        )
        outside = ((points < 0) | (points > 1)).any(axis=1)
        return reflect(points[np.argsort(outside, kind="stable")[:count]], np.zeros(1), np.ones(1))


def correlation_length(residuals: Array) -> float:
    """How many neighbouring samples err as one: the integrated autocorrelation time, of at least one sample.

        tau = -1 + 2 sum_k (rho_2k + rho_(2k+1))

    The sum of autocorrelations rho ends before the first pair that is not positive (Geyer, 1992).
    """
    products = signal.correlate(residuals, residuals, method="fft")[len(residuals) - 1 :]
    if not products[0] > 0:
        return 1.0
    pairs = products[: len(products) // 2 * 2].reshape(-1, 2).sum(axis=1) / products[0]
    return max(1.0, 2.0 * float(pairs[np.cumprod(pairs > 0) > 0].sum()) - 1.0)


def _collinear(precision: Array, seen: Sequence[int]) -> list[list[int]]:
    """Groups whose joint change hardly moves the residuals: the weak eigenvectors of the scaled information."""
    within = precision[np.ix_(seen, seen)]
    sizes = np.sqrt(np.diag(within))
    strengths, axes = np.linalg.eigh(within / np.outer(sizes, sizes))
    weak = axes[:, strengths < _LEAST_DISTINCT]
    # Weak axes of equal strength mix at will, but the projection onto them does not.
    linked = np.abs(weak @ weak.T) > _LEAST_SHARE_IN_GROUP**2
    count, group_of = connected_components(linked)
    groups = ([seen[int(index)] for index in np.flatnonzero(group_of == group)] for group in range(count))
    return [group for group in groups if len(group) > 1]


@dataclass(frozen=True)
class Evidence:
    """`information` is J'J, and `gradient_covariance` the covariance of J'r. `independent` counts samples."""

    information: Array
    gradient_covariance: Array
    independent: float

    @property
    def inflation(self) -> float:
        felt = np.diag(self.information) > 0
        return (
            float(np.mean(np.diag(self.gradient_covariance)[felt] / np.diag(self.information)[felt]))
            if felt.any()
            else 1.0
        )


def weigh_traces(
    traces: Iterable[tuple[slice, float]], residuals: Array, jacobian: Array, jitter: float
) -> Evidence:
    """The evidence of several traces, each given as its rows and the variance of its noise alone.

        B = sum over traces of J'J (max(mean(r^2) tau, noise variance) + jitter)

    tau is the trace's correlation length. A rough model's jitter counts since no search can tell costs apart more finely.
    """
    count = jacobian.shape[1]
    information, gradient_covariance, independent = np.zeros((count, count)), np.zeros((count, count)), 0.0
    for rows, least_variance in traces:
        length, own = correlation_length(residuals[rows]), jacobian[rows].T @ jacobian[rows]
        information += own
        gradient_covariance += own * (
            max(float(np.mean(residuals[rows] ** 2)) * length, least_variance) + jitter
        )
        independent += len(residuals[rows]) / length
    return Evidence(information, gradient_covariance, independent)


def sandwich(information: Array, gradient_covariance: Array, prior_precision: Array) -> Array:
    """The sandwich estimate of a fit's covariance, which holds even if the residuals are wrongly weighted.

        C = (A + P)^-1 (B + P) (A + P)^-1

    A = J'J is the information, B the covariance of the gradient J'r, and P the prior's precision (Zeileis, 2006).
    For white residuals of variance one, B = A and so C = (A + P)^-1.
    """
    inverse = np.linalg.inv(information + prior_precision)
    return np.asarray(inverse @ (gradient_covariance + prior_precision) @ inverse)


def _unreliable(information: Array, noise: Array, known: Array) -> list[int]:
    """The unknowns whose variance is too small because noise in the Jacobian passes for information.

        E[J'J] = A + diag(n)

    A is the true information, and n each column's sum of squared errors. Little noise is enough where columns are
    nearly collinear, since it is then most of what tells them apart.
    """
    sizes = np.sqrt(np.diag(information + known))
    scale = np.outer(sizes, sizes)
    strengths, axes = np.linalg.eigh((information - np.diag(noise)) / scale)
    true = axes * np.maximum(strengths, 0.0) @ axes.T
    seeming, corrected = (
        np.diag(np.linalg.inv(each + known / scale)) for each in (information / scale, true)
    )
    return [int(index) for index in np.flatnonzero(corrected > _TOO_NARROW**2 * seeming)]


def linearise(
    residuals: Array, jacobian: Array, jacobian_noise: Array, found: Evidence, prior_precision: Array
) -> Linearised:
    """The posterior about a best fit. Wrong noise levels, weights and lasting model errors widen it.

    `jacobian_noise` is the sum of squares that a rough model adds to each column.
    """
    information, inflation, count = found.information / found.inflation, found.inflation, len(prior_precision)
    known = prior_precision + np.diag(PRECISION_OF_BOUNDS * (np.diag(prior_precision) == 0))
    covariance = sandwich(information, found.gradient_covariance / inflation**2, known)
    evidence = information + prior_precision
    seen = [
        index
        for index in range(count)
        if prior_precision[index, index] or evidence[index, index] > PRECISION_OF_BOUNDS
    ]
    return Linearised(
        residuals=residuals,
        jacobian=jacobian,
        covariance=(covariance + covariance.T) / 2,
        inflation=inflation,
        independent=found.independent,
        unidentifiable=[index for index in range(count) if index not in seen],
        collinear=_collinear(evidence, seen) if len(seen) > 1 else [],
        unreliable=_unreliable(information, jacobian_noise / inflation, known)
        if jacobian_noise.any()
        else [],
    )
