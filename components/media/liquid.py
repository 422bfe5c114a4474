"""Density, sound speed and viscosity of a liquid, from Chebyshev series fitted to CoolProp."""

import functools
import math
from typing import Any

import numpy as np

from coldflow.components.core.compiled import Record, kernel

DENSITY, SOUND_SPEED, VISCOSITY = 0, 1, 2

_TEMPERATURE_TERMS, _PRESSURE_TERMS = 18, 10
# Nearer the critical point the liquid is too compressible to have one density.
_HIGHEST_REDUCED_TEMPERATURE = 0.9
_HIGHEST_REDUCED_PRESSURE = 3.0


@kernel
def _chebyshev(order: int, fraction: float) -> float:
    return math.cos(order * math.acos(min(1.0, max(-1.0, 2.0 * fraction - 1.0))))


@kernel
def _warmth(tables: Record, temperature: float) -> float:
    return float((temperature - tables.liquid_coldest) / (tables.liquid_warmest - tables.liquid_coldest))


@kernel
def vapour_pressure(tables: Record, temperature: float) -> float:
    """In Pa. Outside the table, that of its nearer end."""
    total = 0.0
    for i in range(_TEMPERATURE_TERMS):
        total += tables.liquid_boiling[i] * _chebyshev(i, _warmth(tables, temperature))
    return math.exp(total)


@kernel
def is_tabulated(tables: Record, pressure: float, temperature: float) -> bool:
    """Whether the state is liquid and inside the table."""
    return bool(
        tables.liquid_coldest <= temperature <= tables.liquid_warmest
        and vapour_pressure(tables, temperature) <= pressure <= tables.liquid_highest_pressure
    )


@kernel
def liquid_property(tables: Record, which: int, pressure: float, temperature: float) -> float:
    """`DENSITY`, `SOUND_SPEED` or `VISCOSITY`, in SI units, at a state that `is_tabulated`."""
    boiling = vapour_pressure(tables, temperature)
    compression = (pressure - boiling) / (tables.liquid_highest_pressure - boiling)
    total = 0.0
    for i in range(_TEMPERATURE_TERMS):
        weight = _chebyshev(i, _warmth(tables, temperature))
        for j in range(_PRESSURE_TERMS):
            total += tables.liquid_series[which, i, j] * weight * _chebyshev(j, compression)
    return math.exp(total)


@functools.cache
def liquid_tables(fluid: str) -> dict[str, Any]:
    """The tables that the kernels above read. A `ValueError` says why CoolProp cannot give them."""
    from CoolProp import CoolProp
    from numpy.polynomial.chebyshev import chebpts1, chebvander

    state = CoolProp.AbstractState("HEOS", fluid)
    coldest, warmest = state.Tmin(), _HIGHEST_REDUCED_TEMPERATURE * state.T_critical()
    highest = min(_HIGHEST_REDUCED_PRESSURE * state.p_critical(), state.pmax())
    across, up = chebpts1(_TEMPERATURE_TERMS), chebpts1(_PRESSURE_TERMS)
    boiling = np.empty(len(across))
    values = np.empty((3, len(across), len(up)))
    for i, temperature in enumerate(np.interp(across, (-1, 1), (coldest, warmest))):
        state.unspecify_phase()
        state.update(CoolProp.QT_INPUTS, 0.0, temperature)
        boiling[i] = state.p()
        state.specify_phase(CoolProp.iphase_liquid)
        for j, pressure in enumerate(np.interp(up, (-1, 1), (boiling[i], highest))):
            state.update(CoolProp.PT_INPUTS, pressure, temperature)
            values[:, i, j] = state.rhomass(), state.speed_sound(), state.viscosity()
    if not (np.all(values > 0) and np.all(np.isfinite(values)) and np.all(boiling > 0)):
        raise ValueError("some of its liquid properties are not positive numbers")
    fit_across, fit_up = (np.linalg.inv(chebvander(nodes, len(nodes) - 1)) for nodes in (across, up))
    return {
        "liquid_coldest": coldest,
        "liquid_warmest": warmest,
        "liquid_highest_pressure": highest,
        "liquid_boiling": fit_across @ np.log(boiling),
        "liquid_series": fit_across @ np.log(values) @ fit_up.T,
    }
