"""Tube roughness, and the loss coefficients K of fittings in turbulent flow: Δp = K ρ u² / 2."""

import math

from coldflow.components.core.compiled import kernel
from coldflow.components.numerics.interpolation import interpolate

ROUGHNESS = {"stainless": 1.4e-6, "aluminium": 0.381e-6, "cupronickel": 0.254e-6}
"""In metres, from Armen (2010), section 12. Stainless is the middle of 1.02 to 1.78 µm."""

MAX_ROUNDING = 0.5
"""The largest edge radius over bore."""

_TEE_ROUNDING = (0.0, 0.1, 0.2, 0.3, MAX_ROUNDING)
_TEE_LOSS = (66.0, 38.0, 32.0, 30.0, 29.0)


@kernel
def rounded_tee(rounding: float) -> float:
    """A dividing tee's K over a sharp one's, at edge radius / bore (Armen, 2010, table 12.2)."""
    return interpolate(_TEE_ROUNDING, _TEE_LOSS, rounding) / _TEE_LOSS[0]


@kernel
def _entrance_loss(rounding: float) -> float:
    jet = 1.0 + 0.622 * math.pow(1.0 - 0.3 * math.sqrt(rounding) - 0.7 * rounding, 4.0)
    return 0.0696 * (1.0 - 0.569 * rounding) * jet * jet + (jet - 1.0) * (jet - 1.0)


@kernel
def rounded_contraction(rounding: float) -> float:
    """A contraction's K over a sharp one's, at an edge radius / bore r under 1, as of an entrance.

    K = 0.0696 (1 - 0.569 r) λ² + (λ - 1)²,    λ = 1 + 0.622 (1 - 0.3 √r - 0.7 r)⁴    (Rennels and Hudson, 2012)
    """
    return _entrance_loss(rounding) / _entrance_loss(0.0)


@kernel
def sudden_expansion(narrow_area: float, wide_area: float) -> float:
    """K = (1 - A_narrow/A_wide)², referred to the narrow side (Borda and Carnot)."""
    unfilled = max(0.0, 1.0 - narrow_area / wide_area)
    return unfilled * unfilled


@kernel
def sharp_orifice(free: float) -> float:
    """K = ((1 - a + 0.707 √(1 - a)) / a)² of a thin plate that leaves the fraction a of the pipe free (Idelchik)."""
    return ((1.0 + 0.707 * math.sqrt(1.0 - free) - free) / free) ** 2
