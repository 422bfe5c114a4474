"""The fluids of a network: their names, their tables, and what each does in a chamber."""

from typing import Any

import numpy as np

from coldflow.components.media.fluids import fluid_tables
from coldflow.components.media.two_phase_properties import TEMPERATURE
from coldflow.components.plants.fluid_network.records import FUEL, INERT, OXIDISER

SURROUNDINGS = "Nitrogen"
"""What stands for air."""

USUAL_FLUIDS = {
    **dict.fromkeys(
        ["Nitrogen", "Helium", "Argon", "Neon", "Krypton", "Xenon", "CarbonDioxide", "Water"], INERT
    ),
    **dict.fromkeys(["Oxygen", "NitrousOxide"], OXIDISER),
    **dict.fromkeys(
        ["Methane", "Hydrogen", "ParaHydrogen", "Ethanol", "Methanol", "Propane", "n-Dodecane"], FUEL
    ),
}
"""Any other of CoolProp's pure fluids will do too, and counts as a fuel."""

ROLES = {"inert": INERT, "fuel": FUEL, "oxidiser": OXIDISER}


# CoolProp knows these too. Each must be the same species, with the same role, as under its name.
_FORMULAS = {
    **{"N2": "Nitrogen", "He": "Helium", "Ar": "Argon", "CO2": "CarbonDioxide", "H2O": "Water"},
    **{"O2": "Oxygen", "N2O": "NitrousOxide", "CH4": "Methane", "H2": "Hydrogen"},
}
_SPELLINGS = {name.lower(): _FORMULAS.get(name, name) for name in (*USUAL_FLUIDS, *_FORMULAS)}


def usual_name(name: str) -> str:
    """CoolProp's own name for a usual fluid, given in any letter case or by its formula."""
    return _SPELLINGS.get(name.lower(), name)


def tables_of(name: str) -> dict[str, Any]:
    """The tables of one of CoolProp's fluids."""
    return fluid_tables(usual_name(name), "full-range")


def is_liquid(name: str, p: float, t: float) -> bool:
    """Whether the fluid is below its boiling point, or above the critical pressure, below its critical point."""
    tables = tables_of(name)
    boiling = slice(len(tables["liquid_enthalpies"]) + 1)
    return bool(t <= np.interp(p, tables["pressures"][boiling], tables["saturated"][boiling, TEMPERATURE]))


def fluid_records(names: list[str]) -> np.ndarray:
    """The tables of those fluids, as an array with a record for each."""
    fluids = [tables_of(name) for name in names]
    records = np.zeros(len(fluids), [(key, float, np.shape(value)) for key, value in fluids[0].items()])
    for index, fluid in enumerate(fluids):
        for key, value in fluid.items():
            records[key][index] = value
    return records
