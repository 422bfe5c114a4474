"""Opens CoolProp's equation of state for a fluid. The import takes seconds, so it waits until then."""

import functools
import math
from typing import Any

from coldflow.components.core.constants import MOLAR_GAS_CONSTANT
from coldflow.components.core.errors import InputError, nearest

_LEAST_TENSION = 1e-6
_USUAL = ("Oxygen", "Methane", "ParaHydrogen", "Ethanol", "Nitrogen", "Water")


def open_fluid(name: str) -> tuple[Any, Any]:
    """CoolProp's module, for its keys, and a new state of the pure fluid `name`, in any letter case."""
    from CoolProp import CoolProp

    fluids = dict.fromkeys([*_USUAL, *sorted(CoolProp.FluidsList())])
    try:
        state = CoolProp.AbstractState(
            "HEOS", {fluid.lower(): fluid for fluid in fluids}.get(name.lower(), name)
        )
    except ValueError as error:
        raise InputError(f"CoolProp has no pure fluid '{name}'. {nearest(name, fluids)}") from error
    if len(state.fluid_names()) > 1:
        raise InputError(f"the fluid '{name}' is a mixture; give one fluid")
    return CoolProp, state


def gas_transport(state: Any) -> tuple[float, float]:
    """A gas's viscosity and conductivity: CoolProp's, or where it has none, estimates for the dilute gas.

    Lucas    μ ξ = 0.807 Tr^0.618 - 0.357 exp(-0.449 Tr) + 0.34 exp(-4.058 Tr) + 0.018
             ξ = 0.176 (Tc / (M³ pc⁴))^(1/6), with μ in µP, M in g/mol, pc in bar and Tr = T/Tc
    Eucken   k = μ (cp + 1.25 R)
    """
    try:
        found = state.viscosity(), state.conductivity()
        if all(0.0 < value < math.inf for value in found):
            return found
    except ValueError:
        pass
    reduced = state.T() / state.T_critical()
    grams, bars = 1e3 * state.molar_mass(), 1e-5 * state.p_critical()
    scale = 0.176 * (state.T_critical() / (grams**3 * bars**4)) ** (1 / 6)
    shape = 0.807 * reduced**0.618 - 0.357 * math.exp(-0.449 * reduced) + 0.34 * math.exp(-4.058 * reduced)
    viscosity = 1e-7 * (shape + 0.018) / scale
    return viscosity, viscosity * (state.cp0mass() + 1.25 * MOLAR_GAS_CONSTANT / state.molar_mass())


@functools.cache
def _carbon_dioxide() -> tuple[Any, Any]:
    keys, state = open_fluid("CarbonDioxide")
    state.specify_phase(keys.iphase_gas)
    return keys, state


def transport(state: Any) -> tuple[float, float]:
    """Viscosity and conductivity in any phase: CoolProp's, or where it has none, by corresponding states.

    They are then carbon dioxide's at the same reduced temperature and density, scaled as √(Tc M) ρc^(2/3) and
    √(Tc/M) ρc^(2/3), with ρc in mol/m³. That suits nitrous oxide, whose molecule is much the same.
    """
    try:
        found = state.viscosity(), state.conductivity()
        if all(0.0 < value < math.inf for value in found):
            return found
    except ValueError:
        pass
    keys, like = _carbon_dioxide()
    warmer, denser = (
        state.T_critical() / like.T_critical(),
        state.rhomolar_critical() / like.rhomolar_critical(),
    )
    like.update(keys.DmolarT_INPUTS, state.rhomolar() / denser, state.T() / warmer)
    scale, heavier = math.sqrt(warmer) * denser ** (2 / 3), math.sqrt(state.molar_mass() / like.molar_mass())
    return like.viscosity() * scale * heavier, like.conductivity() * scale / heavier


def surface_tension(state: Any) -> float:
    """That of a saturated state. CoolProp's fit for some fluids vanishes a little short of their critical point."""
    try:
        return float(state.surface_tension())
    except ValueError:
        if state.T() < 0.99 * state.T_critical():
            raise
        return _LEAST_TENSION
