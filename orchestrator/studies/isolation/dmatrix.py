"""The diagnosis matrix: which fault trips which test, and what follows for telling faults apart."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class DMatrix:
    """`entries` has a row for each fault and a column for each test."""

    faults: Sequence[str]
    tests: Sequence[str]
    entries: NDArray[np.bool_]

    def only(self, tests: Sequence[str]) -> "DMatrix":
        """The matrix of these tests alone."""
        return DMatrix(self.faults, tests, self.entries[:, [self.tests.index(test) for test in tests]])

    def undetected(self) -> list[str]:
        """The faults that trip no test."""
        return [fault for fault, row in zip(self.faults, self.entries, strict=True) if not row.any()]

    def groups(self) -> list[list[str]]:
        """The detected faults, with those of equal rows together. A group of several is ambiguous."""
        return _equal(self.faults, self.entries)

    def equal_tests(self) -> list[list[str]]:
        """Each set of tests that trip, and always together."""
        return [group for group in _equal(self.tests, self.entries.T) if len(group) > 1]

    def reduced(self) -> "DMatrix":
        """A row for each group, and tests that detect and separate them with none to spare."""
        groups = self.groups()
        rows = self.entries[[self.faults.index(group[0]) for group in groups]]
        with_healthy = [*rows, np.zeros(len(self.tests), bool)]
        separates = np.array([one != other for one, other in itertools.combinations(with_healthy, 2)])
        # The least such set is a set cover, so take the greedy one and strip it.
        chosen: list[int] = []
        left = separates
        while len(left):
            chosen.append(int(left.sum(axis=0).argmax()))
            left = left[~left[:, chosen[-1]]]
        for test in list(chosen):
            if separates[:, [other for other in chosen if other != test]].any(axis=1).all():
                chosen.remove(test)
        merged = DMatrix([" | ".join(group) for group in groups], self.tests, rows)
        return merged.only([self.tests[index] for index in sorted(chosen)])

    def gain(self, present: Sequence[str], further: Sequence[str]) -> tuple[list[list[list[str]]], list[str]]:
        """What `further` tests add to those `present`: the parts of each group split, and the faults detected."""
        before, after = self.only(present), self.only([*present, *further])
        parts = ([part for part in after.groups() if part[0] in group] for group in before.groups())
        detected = [fault for fault in before.undetected() if fault not in after.undetected()]
        return [split for split in parts if len(split) > 1], detected


def _equal(names: Sequence[str], rows: Iterable[NDArray[np.bool_]]) -> list[list[str]]:
    groups: dict[bytes, list[str]] = {}
    for name, row in zip(names, rows, strict=True):
        if row.any():
            groups.setdefault(row.tobytes(), []).append(name)
    return list(groups.values())
