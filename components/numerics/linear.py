"""Small dense linear algebra for kernels.

Each function works on the leading `n` by `n` block of its matrices, so one stack of scratch matrices
serves every size.
"""

import math

from coldflow.components.core.compiled import Record, kernel

EXPONENTIAL_WORK = 2
"""How many scratch matrices `exponential` needs."""

# With a norm of at most 1/2, the first term left out is below the rounding error.
_TAYLOR_TERMS = 14
_MOST_SWEEPS = 50


@kernel
def add_scaled(vector: Record, factor: float, out: Record, n: int) -> None:
    """out += factor vector, for vectors."""
    for i in range(n):
        out[i] += factor * vector[i]


@kernel
def dot(one: Record, other: Record, n: int) -> float:
    """The scalar product of two vectors."""
    total = 0.0
    for i in range(n):
        total += one[i] * other[i]
    return total


@kernel
def set_diagonal(out: Record, value: float, n: int) -> None:
    """out = value I"""
    for i in range(n):
        for j in range(n):
            out[i, j] = value if i == j else 0.0


@kernel
def copy(a: Record, out: Record, n: int) -> None:
    """out = a"""
    for i in range(n):
        for j in range(n):
            out[i, j] = a[i, j]


@kernel
def transpose(a: Record, out: Record, n: int) -> None:
    """out = a', where `out` is not `a`."""
    for i in range(n):
        for j in range(n):
            out[i, j] = a[j, i]


@kernel
def add_product(a: Record, b: Record, out: Record, n: int) -> None:
    """out += a b, where `out` is neither `a` nor `b`."""
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += a[i, k] * b[k, j]
            out[i, j] += total


@kernel
def multiply(a: Record, b: Record, out: Record, n: int) -> None:
    """out = a b, where `out` is neither `a` nor `b`."""
    set_diagonal(out, 0.0, n)
    add_product(a, b, out, n)


@kernel
def norm(a: Record, n: int) -> float:
    """The Frobenius norm."""
    total = 0.0
    for i in range(n):
        for j in range(n):
            total += a[i, j] * a[i, j]
    return math.sqrt(total)


@kernel
def solve(a: Record, b: Record, n: int, columns: int) -> bool:
    """Replace the first `columns` of `b` by inverse(a) b, and overwrite `a`. False if `a` is singular.

    Gauss-Jordan elimination with row pivoting.
    """
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[pivot, k]):
                pivot = i
        divisor = a[pivot, k]
        if not abs(divisor) > 0.0:
            return False
        for j in range(n):
            a[pivot, j], a[k, j] = a[k, j], a[pivot, j] / divisor
        for j in range(columns):
            b[pivot, j], b[k, j] = b[k, j], b[pivot, j] / divisor
        for i in range(n):
            if i != k:
                factor = a[i, k]
                for j in range(n):
                    a[i, j] -= factor * a[k, j]
                for j in range(columns):
                    b[i, j] -= factor * b[k, j]
    return True


@kernel
def exponential(a: Record, h: float, out: Record, work: Record, n: int) -> None:
    """out = exp(a h), by scaling and squaring, as in the Modelica Standard Library's `Matrices.exp`.

        exp(a h) = exp(a h / 2^k)^(2^k)

    k brings the norm of a h / 2^k to 1/2 or less, and a Taylor series gives that exponential. Any finite
    `a` serves, but each squaring doubles the rounding error, so scale its rows and columns alike.
    """
    size = norm(a, n) * abs(h)
    squarings = 0
    while 0.5 < size < math.inf:
        size *= 0.5
        h *= 0.5
        squarings += 1
    scaled, previous = work[0], work[1]
    set_diagonal(out, 1.0, n)
    for term in range(_TAYLOR_TERMS, 0, -1):
        for i in range(n):
            for j in range(n):
                scaled[i, j] = a[i, j] * (h / term)
        copy(out, previous, n)
        set_diagonal(out, 1.0, n)
        add_product(scaled, previous, out, n)
    for _ in range(squarings):
        copy(out, previous, n)
        multiply(previous, previous, out, n)


@kernel
def diagonalise(a: Record, vectors: Record, n: int) -> None:
    """Leave the eigenvalues of `a` on its diagonal, and its eigenvectors in the columns of `vectors`.

    Jacobi's method: each rotation zeroes one a[p, q], by tan(2 angle) = 2 a[p, q] / (a[q, q] - a[p, p]).
    `a` is symmetric, with entries of the order of 1, as a correlation matrix is.
    """
    set_diagonal(vectors, 1.0, n)
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                if abs(a[p, q]) > 1e-14:
                    _rotate(a, vectors, p, q, n)
                    rotated = True
        if not rotated:
            return


@kernel
def _rotate(a: Record, vectors: Record, p: int, q: int, n: int) -> None:
    angle = 0.5 * math.atan2(2.0 * a[p, q], a[q, q] - a[p, p])
    if abs(angle) > 0.25 * math.pi:
        angle -= math.copysign(0.5 * math.pi, angle)
    cosine, sine = math.cos(angle), math.sin(angle)
    for k in range(n):
        a[k, p], a[k, q] = cosine * a[k, p] - sine * a[k, q], sine * a[k, p] + cosine * a[k, q]
        first, second = vectors[k, p], vectors[k, q]
        vectors[k, p], vectors[k, q] = cosine * first - sine * second, sine * first + cosine * second
    for k in range(n):
        a[p, k], a[q, k] = cosine * a[p, k] - sine * a[q, k], sine * a[p, k] + cosine * a[q, k]
