"""Wall materials at cryogenic temperatures.

Heat capacities are the published fits of the NIST Cryogenic Material Properties Database,
log10 c = sum of a_j (log10 T)^j from 4 to 300 K. Outside that range the end value holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Material(NamedTuple):
    """Density in kg/m3, and the coefficients a_j of the heat capacity."""

    density: float
    coefficients: tuple[float, ...]


MATERIALS = {
    "stainless-304": Material(
        7900.0, (22.0061, -127.5528, 303.647, -381.0098, 274.0328, -112.9212, 24.7593, -2.239153)
    ),
    "copper": Material(8960.0, (-1.91844, -0.15973, 8.61013, -18.996, 21.9661, -12.7328, 3.54322, -0.3797)),
    # NIST has one fit for the alloys 5083 and 6061-T6.
    "aluminium": Material(
        2700.0, (46.6467, -314.292, 866.662, -1298.3, 1162.27, -637.795, 210.351, -38.3094, 2.96344)
    ),
}


def heat_capacity(material: str, temperature: ArrayLike) -> NDArray[np.float64]:
    """Specific heat capacity, in J/(kg K)."""
    logarithm = np.log10(np.clip(temperature, 4.0, 300.0))
    return np.asarray(10.0 ** np.polyval(MATERIALS[material].coefficients[::-1], logarithm))


def energy_table() -> NDArray[np.float64]:
    """The J/kg that warm each material, by column, from 0 K to each whole kelvin up to 1,001 K."""
    capacities = [heat_capacity(material, np.arange(1001) + 0.5) for material in MATERIALS]
    return np.pad(np.cumsum(np.stack(capacities, axis=1), axis=0), [(1, 0), (0, 0)])
