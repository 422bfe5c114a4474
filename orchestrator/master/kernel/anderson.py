"""Anderson acceleration of the fixed-point iteration x = g(x), where g is one sweep over a loop's blocks.

With the residual f = (g(x) - x) / scale, and the columns of dF and dG holding the changes of f and of g
from sweep to sweep, the next guess is

    x = g - dG c - (1 - b) scale (f - dF c),    where c minimises |f - dF c|

and b is the relaxation. dF is kept orthonormal by modified Gram-Schmidt, so c = dF' f. A linear loop
of n values is solved in n + 2 sweeps. After `SECANTS` columns, or one that adds no direction, it restarts.

Source: the user guide of KINSOL, in SUNDIALS, under "Anderson Acceleration".
"""

import math
from typing import Any

from coldflow.components.core.compiled import Record, kernel
from coldflow.orchestrator.master.memory import SECANTS

# The weight of the residual that is followed where no secant explains it.
_RELAXATION = 0.5


@kernel
def first_guess(m: Record, unknowns: Any) -> None:
    """Start from the values as they stand."""
    for index in range(len(unknowns)):
        u = unknowns[index]
        u.guess = m.values[u.slot]
        u.scale = max(u.nominal, abs(u.guess))


@kernel
def has_converged(m: Record, unknowns: Any) -> bool:
    """Whether the last sweep gave back its guess."""
    tolerance = m.settings[0].iteration_tolerance
    for index in range(len(unknowns)):
        u = unknowns[index]
        result = m.values[u.slot]
        if not abs(result - u.guess) <= (0.0 if u.discrete else tolerance * max(u.scale, abs(result))):
            m.clock[0].culprit = u.slot
            return False
    return True


@kernel
def _residual(m: Record, u: Record) -> float:
    return 0.0 if u.discrete else float((m.values[u.slot] - u.guess) / u.scale)


@kernel
def _add_secant(m: Record, unknowns: Any, new: int) -> bool:
    """Store the last sweep's secant at `new`. False if the older ones already span it."""
    whole = 0.0
    for index in range(len(unknowns)):
        u = unknowns[index]
        u.residual_changes[new] = _residual(m, u) - u.residual
        u.result_changes[new] = m.values[u.slot] - u.result
        whole += u.residual_changes[new] * u.residual_changes[new]
    for old in range(new + 1):
        overlap = 0.0
        for index in range(len(unknowns)):
            overlap += unknowns[index].residual_changes[old] * unknowns[index].residual_changes[new]
        if old == new and not overlap > 1e-14 * whole:
            return False
        for index in range(len(unknowns)):
            u = unknowns[index]
            if old < new:
                u.residual_changes[new] -= overlap * u.residual_changes[old]
                u.result_changes[new] -= overlap * u.result_changes[old]
            else:
                u.residual_changes[new] /= math.sqrt(overlap)
                u.result_changes[new] /= math.sqrt(overlap)
    return True


@kernel
def next_guess(m: Record, unknowns: Any, sweeps: int, secants: int) -> int:
    """Put a better guess in the unknowns' slots, and return how many secants are kept."""
    if sweeps > 1:
        if secants < SECANTS and _add_secant(m, unknowns, secants):
            secants += 1
        else:
            secants = 1 if _add_secant(m, unknowns, 0) else 0
    for index in range(len(unknowns)):
        u = unknowns[index]
        u.residual, u.result = _residual(m, u), m.values[u.slot]
        u.guess = u.result - (1.0 - _RELAXATION) * u.residual * u.scale
    for secant in range(secants):
        weight = 0.0
        for index in range(len(unknowns)):
            weight += unknowns[index].residual_changes[secant] * unknowns[index].residual
        for index in range(len(unknowns)):
            u = unknowns[index]
            if not u.discrete:
                u.guess -= weight * (
                    u.result_changes[secant] - (1.0 - _RELAXATION) * u.residual_changes[secant] * u.scale
                )
    for index in range(len(unknowns)):
        m.values[unknowns[index].slot] = unknowns[index].guess
    return secants
