"""Parses a fault's `when`. It is never run as Python."""

import re
from dataclasses import dataclass

from coldflow.components.core.errors import InputError
from coldflow.components.signals import faults

_RELATIONS = {
    "<=": faults.AT_MOST,
    ">=": faults.AT_LEAST,
    "==": faults.EQUAL,
    "!=": faults.UNEQUAL,
    "<": faults.LESS,
    ">": faults.MORE,
}


@dataclass(frozen=True)
class ParsedComparison:
    """`right` is a signal or a quantity. `starts_clause` is set after an `or`."""

    left: str
    relation: int
    right: str
    starts_clause: bool


def parse_condition(text: str) -> list[ParsedComparison]:
    """Comparisons joined by `and` and `or`; `and` binds closer. A bare signal means "is not zero"."""
    comparisons = []
    parts = ["and", *re.split(r"\s(and|or)\s", text)]
    for joint, part in zip(parts[::2], parts[1::2], strict=True):
        sides = [side.strip() for side in re.split(f"({'|'.join(_RELATIONS)})", part)]
        if len(sides) == 1:
            negated = sides[0].startswith("not ")
            sides = [sides[0].removeprefix("not ").strip(), "==" if negated else "!=", "0"]
        if len(sides) != 3 or "" in sides or "=" in sides[0] + sides[2]:
            raise InputError(f"'{part.strip()}' is not a comparison such as \"manifold.P_m < 5.5 bar\"")
        right = {"true": "1", "false": "0"}.get(sides[2], sides[2])
        comparisons.append(ParsedComparison(sides[0], _RELATIONS[sides[1]], right, joint == "or"))
    return comparisons
