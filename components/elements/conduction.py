"""Conduction into a slab that is heated at one face: a thick wall, or the still liquid under a surface.

The face is warmer than the slab's mean by a sum of modes (the cosine series of the heat equation):

    T_face = T_mean + Σ θn,    dθn/dt = 2 Q / C - (n² π² α / L² + s) θn

Q is the heat flow into the face in W, C the slab's heat capacity in J/K, L its depth in m and α its diffusivity in
m²/s. The modes hold no heat of their own, so the mean alone balances energy. s, in 1/s, is the rate at which eddies
renew the fluid at the face, which gives it the coefficient H = √(k ρ cp s) (Danckwerts). A solid has none.

Twelve groups stand for the first 265,720 modes. Each spans a factor of three in n, and keeps its members' steady
response and their response in √t. The face's rise is then within 3 % of the series from α t / L² = 1e-8 on.
"""

import math

import numpy as np

from coldflow.components.core.compiled import Record, kernel

_GROUPS = 12
_INVERSES = np.split(1.0 / np.arange(1, 3**_GROUPS // 2 + 1), 3 ** np.arange(1, _GROUPS) // 2)
_SUMS, _SQUARE_SUMS = np.array([(group.sum(), (group * group).sum()) for group in _INVERSES]).T
_RATES = tuple(map(float, (math.pi * _SUMS / _SQUARE_SUMS) ** 2))
_WEIGHTS = tuple(map(float, 2.0 * _SUMS**2 / _SQUARE_SUMS))

SLAB = np.dtype([("modes", float, (_GROUPS,)), ("kept", float, (_GROUPS,)), ("warming", float)])
"""`warming` is the heat that enters the face in the step being tried, over C."""


@kernel
def face_response(slab: Record, fourier: float, renewal: float) -> tuple[float, float]:
    """Start a step of backward Euler, with `fourier` = α dt / L² and `renewal` = s dt.

    Over that step the face acts as a lumped body. Gives its excess over the mean, and its share of C.
    """
    excess, rise = 0.0, 1.0
    for group in range(_GROUPS):
        kept = slab.kept[group] = 1.0 / (1.0 + _RATES[group] * fourier + renewal)
        excess += kept * slab.modes[group]
        rise += kept * _WEIGHTS[group]
    return excess, 1.0 / rise


@kernel
def advance_slab(slab: Record) -> None:
    """End that step, once `slab.warming` is known."""
    for group in range(_GROUPS):
        mode = slab.kept[group] * (slab.modes[group] + _WEIGHTS[group] * slab.warming)
        # A mode that decays for ever would reach the subnormal numbers, which are slow.
        slab.modes[group] = mode if abs(mode) > 1e-30 else 0.0


@kernel
def outer_conductance(conductance: float, resistance: float) -> float:
    """The `conductance` at the far face of a wall, as seen from its mean. `resistance` is that from face to face.

    In a steady flow of heat the modes put a third of it between the heated face and the mean. The rest goes in
    series here, so the steady flow is exact, while a change outside reaches the heated face somewhat early.
    """
    return conductance / (1.0 + conductance * resistance * 2.0 / 3.0)
