"""A liquid's properties from pressure and temperature, as Chebyshev series: ln y = Σ c_ij T_i(θ) T_j(π).

θ runs from the coldest to the warmest temperature of the table, and π from the vapour pressure to the
highest pressure. The series are within 0.02 % of CoolProp, sound speed included, but slow to sum.
"""

import math
from typing import NamedTuple

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import chebyshev

TEMPERATURE_TERMS, PRESSURE_TERMS = 18, 10


class Liquid(NamedTuple):
    """In kg/m³, m/s and Pa s."""

    rho: float
    sound_speed: float
    mu: float


@kernel
def _temperature_term(fluid: Record, order: int, t: float) -> float:
    return chebyshev(order, (t - fluid.liquid_coldest) / (fluid.liquid_warmest - fluid.liquid_coldest))


@kernel
def vapour_pressure(fluid: Record, t: float) -> float:
    """In Pa. Outside the table, that of its nearer end."""
    total = 0.0
    for i in range(TEMPERATURE_TERMS):
        total += fluid.liquid_boiling[i] * _temperature_term(fluid, i, t)
    return math.exp(total)


@kernel
def is_tabulated(fluid: Record, p: float, t: float) -> bool:
    """Whether the state is liquid and inside the table."""
    in_range = fluid.liquid_coldest <= t <= fluid.liquid_warmest
    return bool(in_range and vapour_pressure(fluid, t) <= p <= fluid.liquid_highest_pressure)


@kernel
def liquid_state(fluid: Record, p: float, t: float) -> Liquid:
    """The liquid at a state that `is_tabulated`."""
    boiling, series = vapour_pressure(fluid, t), fluid.liquid_series
    compression = (p - boiling) / (fluid.liquid_highest_pressure - boiling)
    rho = sound_speed = mu = 0.0
    for i in range(TEMPERATURE_TERMS):
        across = _temperature_term(fluid, i, t)
        for j in range(PRESSURE_TERMS):
            up = chebyshev(j, compression)
            rho += series[0, i, j] * across * up
            sound_speed += series[1, i, j] * across * up
            mu += series[2, i, j] * across * up
    return Liquid(math.exp(rho), math.exp(sound_speed), math.exp(mu))
