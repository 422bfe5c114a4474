"""Principal components of the whitened signals, with Hotelling's T², the residual Q, and their limits."""

import math

from coldflow.components.core.compiled import Record, kernel

_MOST_SWEEPS = 50
# Signals that repeat one another give variances of zero, up to rounding.
_LEAST_VARIANCE = 1e-9


@kernel
def _rotate(a: Record, vectors: Record, p: int, q: int) -> None:
    """One of Jacobi's rotations, which zeroes a[p, q]."""
    angle = 0.5 * math.atan2(2.0 * a[p, q], a[q, q] - a[p, p])
    if abs(angle) > 0.25 * math.pi:
        angle -= math.copysign(0.5 * math.pi, angle)
    cosine, sine = math.cos(angle), math.sin(angle)
    for k in range(len(a)):
        a[k, p], a[k, q] = cosine * a[k, p] - sine * a[k, q], sine * a[k, p] + cosine * a[k, q]
        first, second = vectors[k, p], vectors[k, q]
        vectors[k, p], vectors[k, q] = cosine * first - sine * second, sine * first + cosine * second
    for k in range(len(a)):
        a[p, k], a[q, k] = cosine * a[p, k] - sine * a[q, k], sine * a[p, k] + cosine * a[q, k]


@kernel
def diagonalise(a: Record, vectors: Record) -> None:
    """Leave the eigenvalues of the correlation matrix `a` on its diagonal, and the vectors in columns."""
    for p in range(len(a)):
        for q in range(len(a)):
            vectors[p, q] = 1.0 if p == q else 0.0
    for _ in range(_MOST_SWEEPS):
        turned = False
        for p in range(len(a)):
            for q in range(p + 1, len(a)):
                if abs(a[p, q]) > 1e-14:
                    _rotate(a, vectors, p, q)
                    turned = True
        if not turned:
            return


@kernel
def chi_square_quantile(confidence: float, freedom: float) -> float:
    """Wilson and Hilferty's cube of a normal deviate, which is found by bisection."""
    low, high = 0.0, 10.0
    for _ in range(50):
        middle = 0.5 * (low + high)
        if 0.5 * math.erfc(middle / math.sqrt(2.0)) > 1.0 - confidence:
            low = middle
        else:
            high = middle
    variance = 2.0 / (9.0 * freedom)
    return freedom * (1.0 - variance + low * math.sqrt(variance)) ** 3


@kernel
def _retain(s: Record) -> None:
    """Mark the largest components, until they explain enough."""
    count, explained = len(s.white), 0.0
    while explained < s.explained_variance * count and s.components < count:
        largest = -1
        for j in range(count):
            if s.retained[j] == 0.0 and (largest < 0 or s.variances[j, j] > s.variances[largest, largest]):
                largest = j
        if s.variances[largest, largest] < _LEAST_VARIANCE:
            return
        s.retained[largest] = 1.0
        s.components += 1.0
        explained += s.variances[largest, largest]


@kernel
def learn_components(s: Record, first: int, end: int) -> None:
    """Find the components and the limits from the whitened rows `first` to `end`."""
    count = len(s.white)
    for i in range(count):
        # A signal that varied less than its floor counts as having noise of its own up to it.
        s.variances[i, i] = 1.0
        for j in range(i):
            total = 0.0
            for row in range(first, end):
                total += s.samples[row, i] * s.samples[row, j]
            s.variances[i, j] = s.variances[j, i] = total / (end - first)
    diagonalise(s.variances[:], s.loadings[:])
    _retain(s)
    s.t_squared_limit = s.margin * chi_square_quantile(s.confidence, s.components)
    # Box's approximation: Q is a scaled chi-square with the same mean and variance.
    total, squares = 0.0, 0.0
    for j in range(count):
        if s.retained[j] == 0.0:
            variance = max(s.variances[j, j], _LEAST_VARIANCE)
            total += variance
            squares += variance * variance
    if total > 0.0:
        s.q_limit = s.margin * squares / total * chi_square_quantile(s.confidence, total * total / squares)


@kernel
def score(s: Record) -> bool:
    """Work out T², Q and the contributions from `s.averaged`. True if either is past its limit."""
    count = len(s.white)
    for j in range(count):
        s.scores[j] = 0.0
        for i in range(count):
            s.scores[j] += s.loadings[i, j] * s.averaged[i]
    s.t_squared = s.q_statistic = 0.0
    for i in range(count):
        inside, outside = 0.0, 0.0
        for j in range(count):
            if s.retained[j] != 0.0:
                inside += s.loadings[i, j] * s.scores[j] / math.sqrt(s.variances[j, j])
            else:
                outside += s.loadings[i, j] * s.scores[j]
        s.t_squared += inside * inside
        s.q_statistic += outside * outside
        s.contribution[i] = inside * inside / s.t_squared_limit
        if s.q_limit > 0.0:
            s.contribution[i] += outside * outside / s.q_limit
    return bool(s.t_squared > s.t_squared_limit or s.q_statistic > s.q_limit)
