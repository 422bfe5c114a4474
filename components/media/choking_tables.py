"""Tabulates the flow at which a fluid chokes, for every state upstream. `equilibrium.choking` reads the table.

The fluid expands from rest along its isentrope, and its mass flux is G = sqrt(-2 integral of v dp) / v.
The flow chokes where G is greatest. A liquid has too little time to flash in full, so within the dome

    dv = N dv_equilibrium + (1 - N) dv_frozen,    N = min(1, (x / x_e)^2 (v_l / v_g)^k)

where x is the quality at equilibrium, and v_l and v_g are the saturated volumes. When frozen, only the vapour
that has already formed expands. The form is that of Henry and Fauske (1971), whose N is x / 0.14.
The square, x_e and k are fitted to nitrogen from 95 to 130 K: that of Simoneau and Hendricks (NASA TP-1484,
1979) in a nozzle, and of Simoneau (NASA TM X-71760, 1975) in a sharp orifice, which flashes only where its
vapour is dense.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.media import two_phase_properties as columns
from coldflow.components.media.equilibrium import (
    DOME_STEPS,
    HIGHEST_PRESSURE,
    LIQUID_STEPS,
    SHARP,
    SMOOTH,
    VAPOUR_STEPS,
)
from coldflow.components.media.two_phase_tables import liquid_sound_speeds, two_phase_tables

FLASHING = {SMOOTH: (0.2, 0), SHARP: (0.38, 1)}
"""x_e and k for each edge."""

_Array = NDArray[np.float64]
_PRESSURE_RATIO = 1.03
_FROZEN_EXPONENT = 1.3


def _enthalpies(tables: dict[str, Any]) -> _Array:
    """The enthalpy at each row and column."""
    hl, hg, hottest = (
        tables["saturated"][:, [column]] for column in (columns.H_LIQUID, columns.H_VAPOUR, columns.H_HOTTEST)
    )
    liquid = hl - (hl - tables["liquid_enthalpies"][0]) * np.linspace(1.0, 0.0, LIQUID_STEPS + 1)[:-1] ** 2
    dome = hl + (hg - hl) * np.linspace(0.0, 1.0, DOME_STEPS + 1)[:-1] ** 2
    return np.hstack([liquid, dome, hg + (hottest - hg) * np.linspace(0.0, 1.0, VAPOUR_STEPS + 1) ** 2])


def _isobar(tables: dict[str, Any], p: float, h: _Array) -> tuple[_Array, _Array, float, float]:
    """The specific volume and the quality at each of `h`, and the saturated liquid's and vapour's volumes."""
    pressures = tables["pressures"]
    row = min(max(int(np.searchsorted(pressures, p)) - 1, 0), len(pressures) - 2)
    weight = (p - pressures[row]) / (pressures[row + 1] - pressures[row])

    def between(table: _Array) -> _Array:
        return np.asarray((1.0 - weight) * table[row] + weight * table[row + 1])

    saturated = between(tables["saturated"])
    hl, hg, vl = saturated[[columns.H_LIQUID, columns.H_VAPOUR, columns.VOLUME]]
    is_liquid = tables["liquid_enthalpies"] < hl
    vapour = between(tables["vapour"][..., columns.VOLUME]) / p
    superheats = (saturated[columns.H_HOTTEST] - hg) * np.linspace(0.0, 1.0, len(vapour)) ** 2
    nodes = np.concatenate([tables["liquid_enthalpies"][is_liquid], [hl], hg + superheats])
    volumes = np.concatenate([between(tables["liquid"][..., columns.VOLUME])[is_liquid], [vl], vapour])
    return np.interp(h, nodes, volumes), (h - hl) / (hg - hl), float(vl), float(vapour[0])


def _expand(tables: dict[str, Any], equilibrium_quality: float, density_exponent: int) -> _Array:
    """Lower the pressure by steps. Each row's states join in as theirs is reached, and leave once they choke."""
    pressures, start = tables["pressures"], _enthalpies(tables)
    width = start.shape[1]
    table = np.zeros((start.size, 2))
    # For each state on its way: place in the table, enthalpy and volume at equilibrium, volume, first
    # pressure and volume, work done, G^2, its last slope with the pressure at which that was found, and the
    # liquid's volume where it entered the dome.
    moving = np.zeros((11, 0))
    for row in range(len(pressures) - 1, 0, -1):
        high = pressures[row]
        low = pressures[row - 1] if row > 1 else high / 100.0
        first, _, vl, _ = _isobar(tables, high, start[row])
        places = row * width + np.arange(width)
        joining = np.broadcast_arrays(
            places, start[row], first, first, high, first, 0.0, 0.0, 2.0 / first, high, vl
        )
        moving = np.hstack([moving, joining])
        ladder = np.geomspace(high, low, 1 + math.ceil(math.log(high / low) / math.log(_PRESSURE_RATIO)))
        for above, p in itertools.pairwise(ladder):
            place, h, v_before, v, p0, v0, work, flux, slope, slope_at, unflashed = moving
            fall, middle = above - p, 0.5 * (above + p)
            predicted = _isobar(tables, p, h - v_before * fall)[0]
            h = h - 0.5 * (v_before + predicted) * fall
            v_equilibrium, x, vl, vg = _isobar(tables, p, h)
            is_flashing = (x > 0.0) & (x < 1.0) & (p <= tables["critical_pressure"])
            flashed = (x / equilibrium_quality) ** 2 * (vl / vg) ** density_exponent
            share = np.where(is_flashing, np.minimum(flashed, 1.0), 1.0)
            # Liquid that has not flashed has not cooled either, so it keeps its volume.
            unflashed = np.where(is_flashing, unflashed, vl)
            frozen = np.maximum(v - unflashed, 0.0) * fall / (_FROZEN_EXPONENT * middle)
            v_new = v + share * (v_equilibrium - v_before) + (1.0 - share) * frozen
            work = work + 0.5 * (v + v_new) * fall
            new_flux = 2.0 * work / v_new**2
            new_slope = (new_flux - flux) / fall
            chokes = (new_slope <= 0.0) | (row == 1 and p == ladder[-1])
            along = slope / (slope - np.minimum(new_slope, 0.0))
            effective = 0.5 * v0 * np.maximum(flux, new_flux)
            drop = np.maximum(p0 - slope_at - along * (middle - slope_at), effective)
            table[place[chokes].astype(int)] = np.column_stack([drop, effective])[chokes]
            state = place, h, v_equilibrium, v_new, p0, v0, work, new_flux, new_slope, middle, unflashed
            moving = np.array(np.broadcast_arrays(*state))[:, ~chokes]
    return table.reshape(len(pressures), width, 2)


def full_range_tables(name: str) -> dict[str, Any]:
    """The two-phase tables to 1,000 bar, and `choking`, with an entry for each edge, row of pressure and column."""
    tables = two_phase_tables(name, HIGHEST_PRESSURE)
    choking = np.array([_expand(tables, *FLASHING[edge]) for edge in (SMOOTH, SHARP)])
    return tables | {"choking": choking, "sound_speeds": liquid_sound_speeds(name, tables)}
