"""LU factorisation of a sparse matrix with a symmetric pattern, for kernels.

`Pattern` orders the unknowns by minimum degree (Tinney and Walker, 1967) and lays out the factors when a
model is declared. The kernels only follow its index tables. There is no pivoting, so the matrix must be
diagonally dominant, or nearly so. Its entries lie in one array: the diagonal first, then all the others.
"""

import heapq
from collections.abc import Iterable
from typing import Any

import numpy as np

from coldflow.components.core.compiled import Record, kernel

_PIVOT = np.dtype([(name, np.int64) for name in ("row", "last_pair", "last_update")])
_PAIR = np.dtype([(name, np.int64) for name in ("pivot", "other", "lower", "upper")])
_UPDATE = np.dtype([(name, np.int64) for name in ("target", "lower", "upper")])


class Pattern:
    """The matrix of `size` unknowns in which each of `pairs` is coupled, with the fill of its factors."""

    def __init__(self, size: int, pairs: Iterable[tuple[int, int]]) -> None:
        self._entries = {(row, row): row for row in range(size)}
        neighbours: list[set[int]] = [set() for _ in range(size)]
        for row, column in pairs:
            if row != column:
                neighbours[row].add(column)
                neighbours[column].add(row)
        self._pivots: list[tuple[int, ...]] = []
        self._pairs: list[tuple[int, ...]] = []
        self._updates: list[tuple[int, ...]] = []
        waiting = sorted((len(others), row) for row, others in enumerate(neighbours) if others)
        while waiting:
            degree, pivot = heapq.heappop(waiting)
            if degree == 0 or degree != len(neighbours[pivot]):
                continue
            others = sorted(neighbours[pivot])
            self._eliminate(pivot, others)
            neighbours[pivot] = set()
            for other in others:
                neighbours[other] = (neighbours[other] | set(others)) - {pivot, other}
                heapq.heappush(waiting, (len(neighbours[other]), other))

    def _eliminate(self, pivot: int, others: list[int]) -> None:
        def place(row: int, column: int) -> int:
            return self._entries.setdefault((row, column), len(self._entries))

        self._pairs += [(pivot, other, place(other, pivot), place(pivot, other)) for other in others]
        self._updates += [
            (place(row, column), place(row, pivot), place(pivot, column))
            for row in others
            for column in others
        ]
        self._pivots.append((pivot, len(self._pairs), len(self._updates)))

    def __len__(self) -> int:
        """The length of the array of entries. Its last is spare."""
        return len(self._entries) + 1

    def entry(self, row: int, column: int) -> int:
        """Where an entry lies. One outside the pattern gets the spare place, which nothing reads."""
        return self._entries.get((row, column), len(self._entries))

    def tables(self) -> dict[str, Any]:
        """What the kernels need among a model's tables."""
        return {
            "lu_pivots": np.array(self._pivots, _PIVOT),
            "lu_pairs": np.array(self._pairs, _PAIR),
            "lu_updates": np.array(self._updates, _UPDATE),
        }


@kernel
def factorise(tables: Record, matrix: Record) -> None:
    """Overwrite the entries with those of L, whose diagonal is 1, and U."""
    pairs, updates = tables.lu_pairs, tables.lu_updates
    pair = update = 0
    for pivot in tables.lu_pivots:
        reciprocal = 1.0 / matrix[pivot.row]
        while pair < pivot.last_pair:
            matrix[pairs[pair].lower] *= reciprocal
            pair += 1
        while update < pivot.last_update:
            matrix[updates[update].target] -= matrix[updates[update].lower] * matrix[updates[update].upper]
            update += 1


@kernel
def solve(tables: Record, matrix: Record, x: Record) -> None:
    """Overwrite the right-hand side `x` with the solution, given the factors."""
    pairs = tables.lu_pairs
    for pair in pairs:
        x[pair.other] -= matrix[pair.lower] * x[pair.pivot]
    for row in range(len(x)):
        x[row] /= matrix[row]
    for index in range(len(pairs) - 1, -1, -1):
        pair = pairs[index]
        x[pair.pivot] -= matrix[pair.upper] / matrix[pair.pivot] * x[pair.other]


@kernel
def solve_columns(tables: Record, matrix: Record, x: Record) -> None:
    """As `solve`, for each column of `x`."""
    pairs, columns = tables.lu_pairs, x.shape[1]
    for pair in pairs:
        factor = matrix[pair.lower]
        if factor != 0.0:
            for column in range(columns):
                x[pair.other, column] -= factor * x[pair.pivot, column]
    for row in range(len(x)):
        factor = 1.0 / matrix[row]
        for column in range(columns):
            x[row, column] *= factor
    for index in range(len(pairs) - 1, -1, -1):
        pair = pairs[index]
        if matrix[pair.upper] != 0.0:
            factor = matrix[pair.upper] / matrix[pair.pivot]
            for column in range(columns):
                x[pair.pivot, column] -= factor * x[pair.other, column]
