"""Small dense linear algebra for kernels.

Each function works on the leading `n` by `n` block of its matrices, so one stack of scratch matrices
serves every size. Pass views, such as `s.work[0]` or `s.matrix[:]`: a record's own arrays carry their
shape in their type, and each shape would be compiled anew.
"""

import math

from coldflow.components.core.compiled import Record, kernel

EXPONENTIAL_WORK, RICCATI_WORK = 2, 5
"""How many scratch matrices each function needs."""

# With a norm of at most 1/2, the first term left out is below the rounding error.
_TAYLOR_TERMS = 14
_MOST_DOUBLINGS = 60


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
    """Replace the first `columns` of `b` by inverse(a) b, and spoil `a`. False if `a` is singular.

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
    """out = exp(a h), by scaling, a Taylor series and squaring."""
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
def riccati(a: Record, g: Record, x: Record, work: Record, n: int) -> bool:
    """Solve X = A X inverse(I + G X) A' + Q by doubling. False if no stabilising X is found.

    For a Kalman filter, A is the transition matrix, G = C' inverse(R) C, and X is the steady
    covariance of the prediction. `x` holds Q on entry and X on return; `a` and `g` are spoilt.
    Each pass doubles the number of filter steps that `x` stands for.
    """
    system, inverse, turned, first, second = work[0], work[1], work[2], work[3], work[4]
    for _ in range(_MOST_DOUBLINGS):
        if norm(a, n) < 1e-12:
            return True
        set_diagonal(system, 1.0, n)
        add_product(x, g, system, n)
        set_diagonal(inverse, 1.0, n)
        if not solve(system, inverse, n, n):
            return False
        transpose(a, turned, n)
        multiply(g, inverse, first, n)
        multiply(first, a, second, n)
        add_product(turned, second, g, n)
        multiply(a, inverse, first, n)
        multiply(first, x, second, n)
        add_product(second, turned, x, n)
        multiply(first, a, second, n)
        copy(second, a, n)
    return False
