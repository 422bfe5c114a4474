"""Solves A x = b for many b in turn, by Gaussian elimination with row pivoting: P A = L U."""

from coldflow.components.core.compiled import Record, kernel


@kernel
def factorise(a: Record, pivots: Record) -> bool:
    """Replace the square `a` by L, below its diagonal, and U. False if it is singular.

    `pivots[k]` becomes the row that was swapped with row k.
    """
    n = len(a)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(a[i, k]) > abs(a[pivot, k]):
                pivot = i
        if not abs(a[pivot, k]) > 0.0:
            return False
        pivots[k] = pivot
        for j in range(n):
            a[pivot, j], a[k, j] = a[k, j], a[pivot, j]
        for i in range(k + 1, n):
            if a[i, k] != 0.0:
                factor = a[i, k] / a[k, k]
                a[i, k] = factor
                for j in range(k + 1, n):
                    a[i, j] -= factor * a[k, j]
    return True


@kernel
def substitute(a: Record, pivots: Record, b: Record) -> None:
    """Replace `b` by x, given what `factorise` left."""
    n = len(a)
    for i in range(n):
        total = b[pivots[i]]
        b[pivots[i]] = b[i]
        for j in range(i):
            total -= a[i, j] * b[j]
        b[i] = total
    for i in range(n - 1, -1, -1):
        total = b[i]
        for j in range(i + 1, n):
            total -= a[i, j] * b[j]
        b[i] = total / a[i, i]
