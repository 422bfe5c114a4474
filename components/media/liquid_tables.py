"""Fits the Chebyshev series that `liquid_properties` reads to CoolProp, at the Chebyshev points."""

from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from coldflow.components.media.coolprop import open_fluid
from coldflow.components.media.liquid_properties import PRESSURE_TERMS, TEMPERATURE_TERMS

# Nearer the critical point the liquid is too compressible to have one density.
_MAX_REDUCED_TEMPERATURE, _MAX_REDUCED_PRESSURE = 0.9, 3.0


def liquid_tables(name: str) -> dict[str, Any]:
    """The series of the liquid `name`, and their range."""
    keys, state = open_fluid(name)
    coldest, warmest = state.Tmin(), _MAX_REDUCED_TEMPERATURE * state.T_critical()
    highest = min(_MAX_REDUCED_PRESSURE * state.p_critical(), state.pmax())
    across, up = chebpts1(TEMPERATURE_TERMS), chebpts1(PRESSURE_TERMS)
    boiling, values = np.empty(len(across)), np.empty((3, len(across), len(up)))
    for i, temperature in enumerate(np.interp(across, (-1, 1), (coldest, warmest))):
        state.unspecify_phase()
        state.update(keys.QT_INPUTS, 0.0, temperature)
        boiling[i] = state.p()
        state.specify_phase(keys.iphase_liquid)
        for j, pressure in enumerate(np.interp(up, (-1, 1), (boiling[i], highest))):
            state.update(keys.PT_INPUTS, pressure, temperature)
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
