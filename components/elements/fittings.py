"""Tube materials, and how rounding an edge lowers a fitting's loss coefficient."""

import math

from coldflow.components.core.compiled import kernel

ROUGHNESS = {"stainless": 1.4e-6, "aluminium": 0.381e-6, "cupronickel": 0.254e-6}
"""In metres, from Armen (2010), section 12. Stainless is the middle of 1.02 to 1.78 µm."""

MOST_ROUNDING = 0.5

_TEE_ROUNDING = (0.0, 0.1, 0.2, 0.3, MOST_ROUNDING)
_TEE_LOSS = (66.0, 38.0, 32.0, 30.0, 29.0)


@kernel
def rounded_tee(rounding: float) -> float:
    """A dividing tee's loss over a sharp one's, at edge radius / bore (Armen, 2010, table 12.2)."""
    i = 0
    while i < len(_TEE_ROUNDING) - 2 and rounding > _TEE_ROUNDING[i + 1]:
        i += 1
    share = (rounding - _TEE_ROUNDING[i]) / (_TEE_ROUNDING[i + 1] - _TEE_ROUNDING[i])
    return (_TEE_LOSS[i] + share * (_TEE_LOSS[i + 1] - _TEE_LOSS[i])) / _TEE_LOSS[0]


@kernel
def _entrance_loss(rounding: float) -> float:
    jet = 1.0 + 0.622 * math.pow(1.0 - 0.3 * math.sqrt(rounding) - 0.7 * rounding, 4.0)
    return 0.0696 * (1.0 - 0.569 * rounding) * jet * jet + (jet - 1.0) * (jet - 1.0)


@kernel
def rounded_contraction(rounding: float) -> float:
    """A contraction's loss over a sharp one's, at edge radius / bore, by Rennels's entrance formula."""
    return _entrance_loss(rounding) / _entrance_loss(0.0)


@kernel
def sudden_expansion(narrow_area: float, wide_area: float) -> float:
    """The Borda-Carnot loss coefficient, referred to the narrow side."""
    unfilled = max(0.0, 1.0 - narrow_area / wide_area)
    return unfilled * unfilled
