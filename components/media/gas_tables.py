"""The constants and tables of a gas, which `gas_properties` reads."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from coldflow.components.core.constants import MOLAR_GAS_CONSTANT
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.media.coolprop import gas_transport, open_fluid
from coldflow.components.media.gas_properties import REFERENCE_TEMPERATURE

_NODES = 128
_HOTTEST = 800.0
_DILUTE = 1e-9


@dataclass(frozen=True)
class _Gas:
    """Per unit mass. `cv`, `viscosity` and `conductivity` are the dilute gas's at 300 K."""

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
    constant = MOLAR_GAS_CONSTANT / mass
    return _Gas(constant, cv_over_r * constant, *(*others, a / mass**2, b / mass))


# Handbook values: kg/mol, Pa m6/mol2, m3/mol, cv/R, then the rest in the order of _Gas.
_VAN_DER_WAALS = {
    "argon": _from_molar(0.039948, 0.1355, 3.201e-5, 1.5, 2.27e-5, 0.0178, 150.69, 4.863e6, -0.002),
    "nitrogen": _from_molar(0.0280135, 0.1370, 3.87e-5, 2.5, 1.79e-5, 0.026, 126.19, 3.396e6, 0.037),
    "hydrogen": _from_molar(0.00201588, 0.02476, 2.661e-5, 2.43, 8.9e-6, 0.187, 33.14, 1.296e6, -0.219),
}


def _coolprop_gas(keys: Any, state: Any) -> _Gas:
    state.update(keys.DmassT_INPUTS, _DILUTE, max(REFERENCE_TEMPERATURE, state.Tmin()))
    critical = state.T_critical(), state.p_critical(), state.acentric_factor()
    return _Gas(state.gas_constant() / state.molar_mass(), state.cvmass(), *gas_transport(state), *critical)


def _isotherm(
    keys: Any, state: Any, gas: _Gas, densities: Any, temperature: float
) -> list[tuple[float, ...]]:
    """Under the dome, pressure and energy are the mixture's, and the rest the saturated vapour's."""

    def single_phase(density: float) -> tuple[float, ...]:
        state.specify_phase(keys.iphase_gas)
        state.update(keys.DmassT_INPUTS, density, temperature)
        thermal = state.p(), state.umass(), state.cvmass(), state.cpmass(), state.speed_sound()
        return *thermal, *gas_transport(state)

    def saturated_density(quality: float) -> float:
        state.unspecify_phase()
        state.update(keys.QT_INPUTS, quality, temperature)
        return float(state.rhomass())

    rho_g = rho_l = 0.0
    if temperature < gas.critical_temperature:
        rho_g, rho_l = saturated_density(1.0), saturated_density(0.0)
        (boiling, u_g, *vapour), (_, u_l, *_) = single_phase(rho_g), single_phase(rho_l)
    rows = []
    for density in densities:
        if rho_g < density < rho_l:
            quality = (1 / density - 1 / rho_l) / (1 / rho_g - 1 / rho_l)
            pressure, others = boiling, [quality * u_g + (1 - quality) * u_l, *vapour]
        else:
            pressure, *others = single_phase(density)
        rows.append((pressure / (density * gas.gas_constant * temperature), *others))
    return rows


def _constants(gas: _Gas) -> dict[str, Any]:
    return asdict(gas) | {"gamma": 1.0 + gas.gas_constant / gas.cv}


def _tables(gas: _Gas, densest: float, temperatures: Any, grid: Any) -> dict[str, Any]:
    return _constants(gas) | {
        "tabulated": gas.covolume == 0.0,
        "grid": grid,
        "temperatures": temperatures,
        "log_temperature_step": math.log(temperatures[1] / temperatures[0]),
        "lowest_temperature": temperatures[0],
        "highest_temperature": temperatures[-1],
        "highest_density": densest,
    }


def perfect_gas_tables(name: str) -> dict[str, Any]:
    """The constants alone, of any gas: enough for `gas_dynamics` and for `phase_risk`."""
    return _constants(_VAN_DER_WAALS.get(name.lower()) or _coolprop_gas(*open_fluid(name)))


def van_der_waals_tables(name: str) -> dict[str, Any]:
    """The constants of one of the gases above, with a grid that is never read."""
    if (gas := _VAN_DER_WAALS.get(name.lower())) is None:
        raise InputError(
            f"there are no van der Waals constants for the gas '{name}'. "
            f'{nearest(name, _VAN_DER_WAALS)} For other gases, set properties = "coolprop".'
        )
    return _tables(gas, 0.95 / gas.covolume, np.array([1.0, 2000.0]), np.zeros((2, 2, 7)))


def real_gas_tables(name: str) -> dict[str, Any]:
    """CoolProp's properties on a grid of density and temperature, from the triple point up."""
    keys, state = open_fluid(name)
    gas = _coolprop_gas(keys, state)
    temperatures = np.geomspace(state.Tmin(), min(state.Tmax(), _HOTTEST), _NODES)
    state.update(keys.QT_INPUTS, 0.0, state.Tmin())
    densest = state.rhomass()
    densities = np.maximum(densest * np.linspace(0.0, 1.0, _NODES) ** 2, _DILUTE)
    isotherms = [_isotherm(keys, state, gas, densities, temperature) for temperature in temperatures]
    return _tables(gas, densest, temperatures, np.stack(isotherms, axis=1))
