"""Samples CoolProp into the tables that `two_phase_properties` reads.

Rows are pressures. The liquid's columns are the enthalpies at which the rows boil, so saturation
is the table's diagonal, and the liquid's slight compressibility is not lost in interpolation error.
Below the triple point and above 99 % of the critical pressure, the two saturation enthalpies are
held: a line can then pass through the critical pressure with no change of equations.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.media import two_phase_properties as layout
from coldflow.components.media.coolprop import open_fluid, surface_tension, transport
from coldflow.components.media.two_phase_properties import BOILING_ROWS, ROWS, TEMPERATURE, VISCOSITY, VOLUME

_Array = NDArray[np.float64]
_FIRST_BOILING, _LAST_BOILING = 0.5, 0.99
_SUPERHEATED_SOUND_SPEED = 800.0


class _Fluid:
    """CoolProp's equation of state, solved from a nearby state: ten times faster than its own flash."""

    def __init__(self, name: str) -> None:
        self.keys, self.boiling = open_fluid(name)
        _, self.single = open_fluid(name)
        self.single.specify_phase(self.keys.iphase_gas)

    def saturated(self, p: float, quality: float) -> tuple[float, _Array]:
        """Enthalpy and table entry on the saturation line."""
        self.boiling.update(self.keys.PQ_INPUTS, p, quality)
        self.single.update(self.keys.DmassT_INPUTS, self.boiling.rhomass(), self.boiling.T())
        return self.single.hmass(), self._entry()

    def near(self, entry: _Array, p: float, h: float) -> _Array:
        """The table entry at `p` and `h`, by Newton's method from `entry`."""
        keys, state = self.keys, self.single
        density, t = 1.0 / float(entry[VOLUME]), float(entry[TEMPERATURE])
        for _ in range(100):
            state.update(keys.DmassT_INPUTS, density, t)
            dp, dh, slope = p - state.p(), h - state.hmass(), state.first_partial_deriv
            denser = (
                slope(keys.iDmass, keys.iP, keys.iHmass) * dp + slope(keys.iDmass, keys.iHmass, keys.iP) * dh
            )
            warmer = slope(keys.iT, keys.iP, keys.iHmass) * dp + slope(keys.iT, keys.iHmass, keys.iP) * dh
            size = max(abs(denser) / density, abs(warmer) / t)
            if size < 1e-10:
                return self._entry()
            damping = min(1.0, 0.3 / size)
            density, t = density + damping * denser, t + damping * warmer
        raise ArithmeticError(f"no state of {state.name()} was found at {p:g} Pa and {h:g} J/kg")

    def hottest(self, p: float) -> float:
        """The enthalpy at the top of the vapour's table."""
        self.single.update(self.keys.PT_INPUTS, p, layout.HIGHEST_TEMPERATURE)
        return float(self.single.hmass())

    def melting(self, p: float) -> float:
        """The melting point at a high pressure, or the triple point's temperature if CoolProp has none."""
        try:
            return float(self.single.melting_line(self.keys.iT, self.keys.iP, p))
        except ValueError:
            return float(self.single.Ttriple())

    def coldest(self, p: float, entry: _Array) -> tuple[float, _Array]:
        """The enthalpy and the table entry just short of melting, by Newton's method from `entry`."""
        keys, state = self.keys, self.single
        density, t = 1.0 / float(entry[VOLUME]), 1.1 * self.melting(p)
        for _ in range(20):
            state.update(keys.DmassT_INPUTS, density, t)
            density += (p - state.p()) * state.first_partial_deriv(keys.iDmass, keys.iP, keys.iT)
        return state.hmass(), self._entry()

    def _entry(self) -> _Array:
        state = self.single
        return np.array([1.0 / state.rhomass(), state.T(), *transport(state), state.cpmass()])


def _pressures(triple: float, critical: float, highest: float | None) -> _Array:
    """Even in log p, and closer toward the critical point from both sides."""
    last = _LAST_BOILING * critical
    fine = np.geomspace(max(1.001 * triple, _FIRST_BOILING), last, 20000)
    stretch = np.log(fine) - 0.6 * np.log1p(-fine / critical)
    boiling = np.interp(np.linspace(stretch[0], stretch[-1], BOILING_ROWS), stretch, fine)
    # High enough for the water hammer when a cavity collapses.
    origin, highest = 0.95 * critical, highest or max(2e7, 15.0 * critical)
    above = origin + np.geomspace(last - origin, highest - origin, ROWS - BOILING_ROWS)[1:]
    return np.concatenate([[layout.LOWEST_PRESSURE], boiling, above])


def _liquid_table(fluid: _Fluid, pressures: _Array, enthalpies: _Array, boiling: _Array) -> _Array:
    table = np.zeros((ROWS, BOILING_ROWS, 5))
    freezing = fluid.boiling.Ttriple()
    for row in range(1, ROWS):
        top = min(row, BOILING_ROWS) - 1
        p, line = pressures[row], table[row]
        if row > BOILING_ROWS and table[row - 1, top, TEMPERATURE] < 1.1 * fluid.melting(p):
            line[:] = table[row - 1]  # all of it solid in truth, and only there to complete the table
            line[:, VOLUME] *= 0.99
            continue
        line[top] = (
            boiling[top] if row <= BOILING_ROWS else fluid.near(table[row - 1, top], p, enthalpies[top])
        )
        for column in range(top - 1, -1, -1):
            warmer = line[column + 1]
            if warmer[TEMPERATURE] > freezing or column + 2 > top:
                line[column] = fluid.near(warmer, p, enthalpies[column])
            else:  # solid in truth, and only there to complete the table
                low, middle, high = enthalpies[column : column + 3]
                line[column] = warmer + (warmer - line[column + 2]) * (middle - low) / (high - middle)
                line[column, VISCOSITY:] = warmer[VISCOSITY:]
    for row in range(BOILING_ROWS - 1, -1, -1):
        _superheat(table, row, pressures[row + 1] - pressures[row], enthalpies)
    return table


def _superheat(table: _Array, row: int, fall: float, enthalpies: _Array) -> None:
    """Fill a row past saturation from the row above. The liquid must swell as it expands, to stay stable."""
    above, line = table[row + 1], table[row]
    line[row:] = above[row:]
    volume = above[row:, VOLUME]
    slopes = np.diff(above[:, VOLUME]) / np.diff(enthalpies)
    steepest = np.maximum(np.append(slopes, slopes[-1]), np.insert(slopes, 0, slopes[0]))[row:]
    line[row:, VOLUME] += fall * volume * (1.2 * steepest + volume / _SUPERHEATED_SOUND_SPEED**2)
    if row > 0:
        shift = line[row - 1] - above[row - 1]
        line[row:, TEMPERATURE] += shift[TEMPERATURE]
        # A plane across the diagonal meets the saturation table exactly.
        line[row] = above[row] + shift


def _vapour_table(fluid: _Fluid, pressures: _Array, saturated: _Array, dew: _Array) -> _Array:
    table = np.zeros((ROWS, layout.VAPOUR_STEPS + 1, 5))
    shares = np.linspace(0.0, 1.0, layout.VAPOUR_STEPS + 1) ** 2
    for row, p in enumerate(pressures):
        low, high = saturated[row, layout.H_VAPOUR], saturated[row, layout.H_HOTTEST]
        entry = dew[max(row - 1, 0)] if row <= BOILING_ROWS else table[row - 1, 0]
        if row > BOILING_ROWS and entry[TEMPERATURE] < 1.1 * fluid.melting(p):
            # At such a pressure, helium and hydrogen are solid at the held enthalpy.
            low, entry = fluid.coldest(p, entry)
            low = saturated[row, layout.H_VAPOUR] = max(low, saturated[row, layout.H_VAPOUR])
        for column, share in enumerate(shares):
            entry = table[row, column] = fluid.near(entry, p, low + share * (high - low))
    table[:, :, VOLUME] *= pressures[:, None]
    return table


def liquid_sound_speeds(name: str, tables: dict[str, Any]) -> _Array:
    """The speed of sound at each entry of the liquid's table. Where that is solid or superheated, a neighbour's."""
    fluid, speeds = _Fluid(name), np.full((ROWS, BOILING_ROWS), _SUPERHEATED_SOUND_SPEED)
    for row in range(1, ROWS):
        top = min(row, BOILING_ROWS) - 1
        for column in range(top, -1, -1):
            v, t = tables["liquid"][row, column, [VOLUME, TEMPERATURE]]
            if column == top or t > tables["triple_temperature"]:
                fluid.single.update(fluid.keys.DmassT_INPUTS, 1.0 / v, max(t, tables["triple_temperature"]))
                speed = fluid.single.speed_sound()
            speeds[row, column] = speed if speed > 0.0 else _SUPERHEATED_SOUND_SPEED
    for row in range(BOILING_ROWS - 1, -1, -1):
        speeds[row, row:] = speeds[row + 1, row:]
    return speeds


def two_phase_tables(name: str, highest_pressure: float | None = None) -> dict[str, Any]:
    """The tables of the CoolProp fluid `name`. Their shapes are the same for every fluid."""
    fluid = _Fluid(name)
    state = fluid.boiling
    state.update(fluid.keys.QT_INPUTS, 0.0, state.Ttriple())
    pressures = _pressures(state.p(), state.p_critical(), highest_pressure)
    saturated = np.zeros((ROWS, layout.TENSION + 1))
    bubble, dew = np.zeros((2, BOILING_ROWS, 5))
    for index, p in enumerate(pressures[1 : BOILING_ROWS + 1]):
        saturated[index + 1, layout.H_LIQUID], bubble[index] = fluid.saturated(p, 0.0)
        saturated[index + 1, layout.H_VAPOUR], dew[index] = fluid.saturated(p, 1.0)
        saturated[index + 1, layout.TENSION] = surface_tension(state)
    saturated[0], saturated[BOILING_ROWS:] = saturated[1], saturated[BOILING_ROWS]
    saturated[:, layout.H_HOTTEST] = [fluid.hottest(p) for p in pressures]
    enthalpies = saturated[1 : BOILING_ROWS + 1, layout.H_LIQUID].copy()
    liquid = _liquid_table(fluid, pressures, enthalpies, bubble)
    vapour = _vapour_table(fluid, pressures, saturated, dew)
    rows = np.arange(ROWS)
    saturated[:, : layout.DEW] = liquid[rows, np.clip(rows - 1, 0, BOILING_ROWS - 1)]
    saturated[:, layout.DEW : layout.H_LIQUID] = vapour[:, 0]
    return {
        "pressures": pressures,
        "saturated": saturated,
        "liquid_enthalpies": enthalpies,
        "liquid": liquid,
        "vapour": vapour,
        "critical_pressure": state.p_critical(),
        "critical_temperature": state.T_critical(),
        "triple_temperature": state.Ttriple(),
        "gas_constant": state.gas_constant() / state.molar_mass(),
    }
