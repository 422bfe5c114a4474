"""Wall friction in round pipes."""

import math

from coldflow.components.core.compiled import kernel

# Below this, Haaland's formula is far outside its range and always under the laminar value.
_LEAST_TURBULENT_REYNOLDS = 500.0


@kernel
def haaland(reynolds: float, relative_roughness: float) -> float:
    """Darcy friction factor of turbulent flow, for Re from 4e3 to 1e8 (Haaland, 1983).

    1/sqrt(f) = -1.8 log10((roughness/D / 3.7)^1.11 + 6.9/Re)
    """
    root = -1.8 * math.log10(math.pow(relative_roughness / 3.7, 1.11) + 6.9 / reynolds)
    return 1.0 / (root * root)


@kernel
def darcy_times_reynolds(reynolds: float, relative_roughness: float) -> float:
    """f Re for any flow: the larger of the laminar and the turbulent value.

    The product is continuous and stays finite at rest, where f itself does not.
    """
    if reynolds < _LEAST_TURBULENT_REYNOLDS:
        return 64.0
    return max(64.0, reynolds * haaland(reynolds, relative_roughness))


@kernel
def jain(reynolds: float, relative_roughness: float) -> float:
    """Darcy friction factor for Re > 0: the larger of 64/Re and Jain's fit to Colebrook's law.

    1/sqrt(f) = 1.14 - 2 log10(roughness/D + 21.25/Re^0.9), as in Armen (2010), section 8.
    """
    if reynolds < _LEAST_TURBULENT_REYNOLDS:
        return 64.0 / reynolds
    root = 1.14 - 2.0 * math.log10(relative_roughness + 21.25 / math.pow(reynolds, 0.9))
    return max(64.0 / reynolds, 1.0 / (root * root))
