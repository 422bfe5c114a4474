"""Names the faults that explain a set of flags."""

from coldflow.components.core.compiled import Record, kernel

NEVER, ALWAYS, MAYBE = 0, 1, 2
"""What a fault does to a residual's flag."""

_LOCATED, _FIRST_FAULT = 0, 1
"""Places in `s.verdict`, which starts with the output `located` so that it exists even with no fault."""


@kernel
def _explains(s: Record, tables: Record, one: int, other: int) -> bool:
    """Whether two faults together, or one given twice, would raise just these flags."""
    for i in range(len(s.flag)):
        first, second = tables.signature[one, i], tables.signature[other, i]
        if s.flag[i] != 0.0:
            if first == NEVER and second == NEVER:
                return False
        elif first == ALWAYS or second == ALWAYS:
            return False
    return True


@kernel
def locate(s: Record, tables: Record) -> None:
    """Name the faults that are part of every smallest explanation."""
    s.verdict[:] = 0.0
    if s.alarm == 0.0:
        return
    named = s.verdict[_FIRST_FAULT:]
    count, explanations = tables.fault_count, 0
    for one in range(count):
        if _explains(s, tables, one, one):
            explanations += 1
            named[one] += 1.0
    if explanations == 0 and s.max_faults > 1.0:
        for one in range(count):
            for other in range(one):
                if _explains(s, tables, one, other):
                    explanations += 1
                    named[one] += 1.0
                    named[other] += 1.0
    for one in range(count):
        named[one] = explanations > 0 and named[one] == explanations
        s.verdict[_LOCATED] = max(s.verdict[_LOCATED], named[one])
