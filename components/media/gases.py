"""The choice of a gas, and the constants and tables that `real_gas.py` reads."""

import functools
import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.options import Options
from coldflow.components.media.real_gas import REFERENCE_TEMPERATURE

_MOLAR_GAS_CONSTANT = 8.314462618
_NODES = 128
_HOTTEST = 800.0
_THIN = 1e-9


class GasOptions(Options):
    """Which gas, and where its properties come from."""

    gas: str = Field("argon", description="argon, nitrogen or hydrogen; with tables, any CoolProp fluid")
    properties: Literal["van-der-waals", "coolprop"] = Field(
        "van-der-waals", description="van-der-waals, or coolprop for tables"
    )


@dataclass(frozen=True)
class _Gas:
    """Per unit mass. `cv`, `viscosity` and `conductivity` are the thin gas's at 300 K."""

    gas_constant: float
    cv: float
    viscosity: float
    conductivity: float
    critical_temperature: float
    critical_pressure: float
    acentric_factor: float
    attraction: float = 0.0
    covolume: float = 0.0


def _from_molar(mass: float, a: float, b: float, cv_over_r: float, *others: float) -> _Gas:
    constant = _MOLAR_GAS_CONSTANT / mass
    return _Gas(constant, cv_over_r * constant, *(*others, a / mass**2, b / mass))


# Handbook values: kg/mol, Pa m6/mol2, m3/mol, cv/R, then the rest in the order of _Gas.
_VAN_DER_WAALS = {
    "argon": _from_molar(0.039948, 0.1355, 3.201e-5, 1.5, 2.27e-5, 0.0178, 150.69, 4.863e6, -0.002),
    "nitrogen": _from_molar(0.0280135, 0.1370, 3.87e-5, 2.5, 1.79e-5, 0.026, 126.19, 3.396e6, 0.037),
    "hydrogen": _from_molar(0.00201588, 0.02476, 2.661e-5, 2.43, 8.9e-6, 0.187, 33.14, 1.296e6, -0.219),
}


def _coolprop_state(name: str) -> Any:
    from CoolProp import CoolProp

    fluids = CoolProp.FluidsList()
    spelt = {fluid.lower(): fluid for fluid in fluids}.get(name.lower(), name)
    try:
        state = CoolProp.AbstractState("HEOS", spelt)
    except ValueError as error:
        raise InputError(f"CoolProp has no gas '{name}'. {nearest(name, fluids)}") from error
    if len(state.fluid_names()) > 1:
        raise InputError(f"the gas '{name}' is a mixture; give one fluid")
    return state


def _transport(state: Any) -> tuple[float, float]:
    """CoolProp's viscosity and conductivity, or Lucas's and Eucken's thin-gas estimates if it has none."""
    try:
        found = state.viscosity(), state.conductivity()
        if all(0.0 < value < math.inf for value in found):
            return found
    except ValueError:
        pass
    return _estimated_transport(state)


def _estimated_transport(state: Any) -> tuple[float, float]:
    reduced = state.T() / state.T_critical()
    grams, bars = 1e3 * state.molar_mass(), 1e-5 * state.p_critical()
    scale = 0.176 * (state.T_critical() / (grams**3 * bars**4)) ** (1 / 6)
    shape = 0.807 * reduced**0.618 - 0.357 * math.exp(-0.449 * reduced) + 0.34 * math.exp(-4.058 * reduced)
    viscosity = 1e-7 * (shape + 0.018) / scale
    return viscosity, viscosity * (state.cp0mass() + 1.25 * _MOLAR_GAS_CONSTANT / state.molar_mass())


def _coolprop_gas(state: Any) -> _Gas:
    from CoolProp import CoolProp

    state.update(CoolProp.DmassT_INPUTS, _THIN, max(REFERENCE_TEMPERATURE, state.Tmin()))
    critical = state.T_critical(), state.p_critical(), state.acentric_factor()
    return _Gas(state.gas_constant() / state.molar_mass(), state.cvmass(), *_transport(state), *critical)


def _isotherm(state: Any, gas: _Gas, densities: Any, temperature: float) -> list[tuple[float, ...]]:
    """Under the dome, pressure and energy are the mixture's, and the rest the saturated vapour's."""
    from CoolProp import CoolProp

    def single_phase(density: float) -> tuple[float, ...]:
        state.specify_phase(CoolProp.iphase_gas)
        state.update(CoolProp.DmassT_INPUTS, density, temperature)
        thermal = state.p(), state.umass(), state.cvmass(), state.cpmass(), state.speed_sound()
        return *thermal, *_transport(state)

    dome = [0.0, 0.0]
    if temperature < gas.critical_temperature:
        for side, quality in enumerate((1.0, 0.0)):
            state.unspecify_phase()
            state.update(CoolProp.QT_INPUTS, quality, temperature)
            dome[side] = state.rhomass()
        vapour, liquid = single_phase(dome[0]), single_phase(dome[1])
    rows = []
    for density in densities:
        if dome[0] < density < dome[1]:
            quality = (1 / density - 1 / dome[1]) / (1 / dome[0] - 1 / dome[1])
            row = (vapour[0], quality * vapour[1] + (1 - quality) * liquid[1], *vapour[2:])
        else:
            row = single_phase(density)
        rows.append((row[0] / (density * gas.gas_constant * temperature), *row[1:]))
    return rows


@functools.cache
def _sample_coolprop(name: str) -> tuple[_Gas, float, Any, Any]:
    from CoolProp import CoolProp

    state = _coolprop_state(name)
    try:
        gas = _coolprop_gas(state)
        temperatures = np.geomspace(state.Tmin(), min(state.Tmax(), _HOTTEST), _NODES)
        state.update(CoolProp.QT_INPUTS, 0.0, state.Tmin())
        densest = state.rhomass()
        densities = np.maximum(densest * np.linspace(0.0, 1.0, _NODES) ** 2, _THIN)
        grid = np.array([_isotherm(state, gas, densities, temperature) for temperature in temperatures])
    except ValueError as error:
        raise InputError(f"CoolProp cannot tabulate the gas '{name}': {error}") from error
    return gas, densest, temperatures, np.ascontiguousarray(grid.swapaxes(0, 1))


def _constants(gas: _Gas) -> dict[str, Any]:
    return asdict(gas) | {"gamma": 1.0 + gas.gas_constant / gas.cv}


def perfect_gas_tables(name: str) -> dict[str, Any]:
    """The constants alone, of any gas: enough for `gas_dynamics.py` and for `phase_risk`."""
    return _constants(_VAN_DER_WAALS.get(name.lower()) or _coolprop_gas(_coolprop_state(name)))


def real_gas_tables(options: GasOptions) -> dict[str, Any]:
    """All that `real_gas.py` reads."""
    tabulated = options.properties == "coolprop"
    if tabulated:
        gas, densest, temperatures, grid = _sample_coolprop(options.gas)
    elif options.gas.lower() in _VAN_DER_WAALS:
        gas = _VAN_DER_WAALS[options.gas.lower()]
        densest, temperatures, grid = 0.95 / gas.covolume, np.array([1.0, 2000.0]), np.zeros((2, 2, 7))
    else:
        raise InputError(
            f"there are no van der Waals constants for the gas '{options.gas}'. "
            f'{nearest(options.gas, _VAN_DER_WAALS)} For other gases, set properties = "coolprop".'
        )
    return _constants(gas) | {
        "tabulated": tabulated,
        "grid": grid,
        "temperatures": temperatures,
        "log_temperature_step": math.log(temperatures[1] / temperatures[0]),
        "lowest_temperature": temperatures[0],
        "highest_temperature": temperatures[-1],
        "highest_density": densest,
    }
