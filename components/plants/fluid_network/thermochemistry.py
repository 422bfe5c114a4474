"""The ideal characteristic velocity of a pair of propellants, from Cantera.

    c* = p_chamber / max(ρ u),    u = sqrt(2 (h_chamber - h))

The propellants burn at constant enthalpy and pressure, and the gas expands at constant entropy in shifting
equilibrium. The throat is where its mass flux ρ u is greatest. The products are gases only, so there is no soot.
"""

import importlib.util
import math
from typing import Any, NamedTuple

import numpy as np

from coldflow.components.core.cache import cached_arrays
from coldflow.components.core.constants import ATMOSPHERE
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.extras import install_command


class Propellant(NamedTuple):
    """Its species in one of Cantera's files, as an ideal gas."""

    species: str
    file: str = "nasa_gas.yaml"


FUELS = {
    "Ethanol": Propellant("C2H5OH"),
    "Hydrogen": Propellant("H2"),
    "Isopropanol": Propellant("C3H8O,2propanol"),
    "Methane": Propellant("CH4"),
    "Methanol": Propellant("CH3OH"),
    "n-Dodecane": Propellant("c12h26", "nDodecane_Reitz.yaml"),
    "ParaHydrogen": Propellant("H2"),
    "Propane": Propellant("C3H8"),
}
OXIDISERS = {"NitrousOxide": Propellant("N2O"), "Oxygen": Propellant("O2")}

_PRODUCTS = "CO CO2 H H2 H2O H2O2 HO2 O O2 OH HCO CH3 CH4 C2H2,acetylene C2H4 C2H6 N N2 NO NO2 NH3 HCN"
_STANDARD_TEMPERATURE, _ROOM_TEMPERATURE = 298.15, 293.15
_COOLEST_FLAME, _HOTTEST_FLAME = 500.0, 5000.0
# CoolProp has no isopropanol. Assumed: its latent heat at 25 degC in J/kg, and its specific heat in J/(kg K).
_ISOPROPANOL_LATENT_HEAT, _ISOPROPANOL_HEAT_CAPACITY = 7.5e5, 2600.0
# Mixture ratios over the stoichiometric one. They crowd where engines run, and c* bends most.
_RATIOS = np.concatenate(
    [np.geomspace(0.06, 0.3, 8, endpoint=False), np.geomspace(0.3, 1.2, 17), [1.5, 2.0, 2.7, 3.7, 5.0, 7.0]]
)


def _below_ideal_gas(name: str, p: float, t: float | None) -> float:
    """By how much its enthalpy lies under the ideal gas's at 25 degC, in J/kg.

    With no `t` it is a liquid: at room temperature if it can be, and else at its normal boiling point.
    """
    if name == "Isopropanol":
        cooler = _STANDARD_TEMPERATURE - (t or _ROOM_TEMPERATURE)
        return _ISOPROPANOL_LATENT_HEAT + _ISOPROPANOL_HEAT_CAPACITY * cooler
    from CoolProp.CoolProp import PropsSI

    ideal = PropsSI("H", "T", _STANDARD_TEMPERATURE, "Dmolar", 1e-6, name)
    critical = PropsSI("Tcrit", name)
    if t is None:
        t = _ROOM_TEMPERATURE if critical > _ROOM_TEMPERATURE else PropsSI("T", "P", ATMOSPHERE, "Q", 0, name)
    if not PropsSI("Tmin", name) <= t:
        raise InputError(f"{name} would be frozen at {t:g} K")
    key, value = ("Q", 0.0) if t < critical else ("P", p)
    return float(ideal - PropsSI("H", "T", t, key, value, name))


def _c_star(gas: Any, p: float, h: float, composition: Any) -> float | None:
    """None for a mixture that is too rich or too lean to burn."""
    from scipy.optimize import brentq, minimize_scalar

    # Cantera's own search starts from the unburnt gas, which cannot have a liquid's enthalpy.
    def excess(t: float) -> float:
        gas.TPY = t, p, composition
        gas.equilibrate("TP")
        return float(gas.h - h)

    if excess(_COOLEST_FLAME) > 0.0:
        return None
    excess(brentq(excess, _COOLEST_FLAME, _HOTTEST_FLAME, xtol=1e-3))
    entropy = gas.s

    def minus_flux(ratio: float) -> float:
        gas.SP = entropy, ratio * p
        gas.equilibrate("SP")
        return -float(gas.density) * math.sqrt(2.0 * (h - gas.h))

    return -p / float(minimize_scalar(minus_flux, bounds=(0.45, 0.7), options={"xatol": 2e-3}).fun)


@cached_arrays("cantera", "CoolProp")
def _tabulate(
    fuel: str, oxidiser: str, p: float, t_fuel: float | None, t_oxidiser: float | None
) -> dict[str, Any]:
    import cantera

    fed = FUELS[fuel], OXIDISERS[oxidiser]
    files = {file: cantera.Species.list_from_file(file) for file in {each.file for each in fed}}
    wanted = {*fed, *map(Propellant, _PRODUCTS.split())}
    species = [each for file in sorted(files) for each in files[file] if (each.name, file) in wanted]
    gas = cantera.Solution(thermo="ideal-gas", species=species)
    enthalpies = []
    for name, propellant, t in zip((fuel, oxidiser), fed, (t_fuel, t_oxidiser), strict=True):
        gas.TPY = _STANDARD_TEMPERATURE, ATMOSPHERE, {propellant.species: 1.0}
        enthalpies.append(gas.h - _below_ideal_gas(name, p, t))
    stoichiometric = gas.stoich_air_fuel_ratio({fed[0].species: 1.0}, {fed[1].species: 1.0})
    rows = []
    for ratio in (float(f"{stoichiometric * share:.3g}") for share in _RATIOS):
        h = (enthalpies[0] + ratio * enthalpies[1]) / (1.0 + ratio)
        if c_star := _c_star(gas, p, h, {fed[0].species: 1.0, fed[1].species: ratio}):
            rows.append((ratio, round(c_star, 1)))
    return {"rows": np.array(rows)}


def _find(name: str, known: dict[str, Propellant], role: str) -> str:
    for usual in known:
        if usual.lower() == name.lower():
            return usual
    raise InputError(f"c* cannot be worked out for the {role} '{name}'. {nearest(name, known)}")


def c_star_rows(
    fuel: str,
    oxidiser: str,
    pressure: float,
    fuel_temperature: float | None = None,
    oxidiser_temperature: float | None = None,
) -> list[tuple[float, float]]:
    """Rows of mixture ratio and c*. A propellant is a liquid below its critical temperature, and a gas above it."""
    names = _find(fuel, FUELS, "fuel"), _find(oxidiser, OXIDISERS, "oxidiser")
    if importlib.util.find_spec("cantera") is None:
        raise InputError(
            f"c* from the propellants needs cantera. Give a number or rows, or run: {install_command('combustion')}"
        )
    rows = _tabulate(*names, pressure, fuel_temperature, oxidiser_temperature)["rows"]
    return [(ratio, c_star) for ratio, c_star in rows.tolist()]
