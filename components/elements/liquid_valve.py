"""Control valves in turbulent liquid flow. A flow coefficient Kv is in m3/s of water at 1 bar."""

import math

from coldflow.components.core.compiled import kernel

BAR = 1e5
REFERENCE_DENSITY = 999.1
"""Water at 15 degC, for which IEC 60534-2-1 defines Kv."""

LINEAR, EQUAL_PERCENTAGE, QUICK_OPENING = 0, 1, 2
CHARACTERISTICS = {"linear": LINEAR, "equal-percentage": EQUAL_PERCENTAGE, "quick-opening": QUICK_OPENING}


@kernel
def inherent_opening(characteristic: int, lift: float, rangeability: float) -> float:
    """Kv/Kvs at a lift u from 0 to 1: u, R^(u - 1) or sqrt(u). Every valve is tight at u = 0."""
    if lift <= 0.0:
        return 0.0
    if characteristic == EQUAL_PERCENTAGE:
        return math.pow(rangeability, lift - 1.0)
    return math.sqrt(lift) if characteristic == QUICK_OPENING else lift


@kernel
def conductance(kv: float, density: float) -> float:
    """C in Q = C sqrt(dp), with Q in m3/s and dp in Pa."""
    return kv * math.sqrt(REFERENCE_DENSITY / (density * BAR))
