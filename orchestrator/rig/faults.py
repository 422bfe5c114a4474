"""The rig's 19 faults, by the names that sequences and logs give them."""

from coldflow.components.core.constants import ZERO_CELSIUS
from coldflow.components.plants.two_tank.naming import LINE_NAMES

LEAKS = [f"{side}_leak_{tank}" for side, tank in LINE_NAMES]
FOULING = ["fouling_1", "fouling_2"]
PLANT_FAULTS = [*LEAKS, "blockage", *FOULING]
"""Each is the plant's input of that name."""

STUCK = {f"{side}_stuck_lift_{tank}": f"{side}_stuck_{tank}" for side, tank in LINE_NAMES}
"""The lift at which each valve sticks, and the plant's switch that makes it stick."""

DRIFTS = {
    f"{quantity}_drift_{tank}": (f"{quantity}_{tank}", ZERO_CELSIUS if quantity == "temperature" else 0.0)
    for quantity in ("level", "temperature", "cold_flow", "hot_flow")
    for tank in (1, 2)
}
"""The reading that each drift scales, and the value about which it does."""
