"""Water and heat in the two tanks and the two reservoirs.

What leaves one vessel in a sub-step enters the next, so both balances hold to rounding. Mixing is
implicit, which keeps each temperature between those of its sources however little water is left.
"""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.plants.two_tank.lines import HOT

TANKS = 2
COIL_RATED_FLOW = 15e-3 / 60.0
# The outlet uncovers below this level. Nothing was measured under 10 %.
_UNCOVERED = 0.02


@kernel
def is_agitated(s: Record, tank: int) -> bool:
    """The rig emulates fouling by stopping the agitator."""
    return bool(s.agitator[tank] != 0.0 and s.fouling[tank] == 0.0)


@kernel
def drain_rate(s: Record, tank: int, volume: float) -> float:
    """Torricelli's law, k √(level + head), in m³/s. It was fitted at levels of 20 and 80 %."""
    level = max(volume, 0.0) / s.tank_volume[tank]
    clear = 1.0 - s.blockage if tank == 0 else 1.0
    rate = s.drain_coefficient[tank] * math.sqrt(level + s.drain_head[tank])
    return float(clear * rate * min(1.0, level / _UNCOVERED))


@kernel
def coil_effectiveness(s: Record, tank: int) -> float:
    """The fraction of its excess temperature that the hot water gives up to a well-mixed tank.

        ε = 1 - exp(-UA / (ρ cp H)),    UA = coil_ua (H / 15 l/min)^coil_exponent

    H is the coil's flow in m³/s. UA, in W/K, was fitted with water at 40 degC (Chambers, 2024, table 5.23).
    """
    flow = s.delivered[HOT + tank]
    if flow <= 0.0:
        return 1.0
    wetted = min(1.0, s.volume[tank] / (s.tank_volume[tank] * s.coil_top))
    ua = s.coil_ua[tank] * math.pow(flow / COIL_RATED_FLOW, s.coil_exponent) * wetted
    if not is_agitated(s, tank):
        ua *= s.fouling_factor
    return -math.expm1(-ua / (s.density * s.heat_capacity * flow))


@kernel
def _advance_tank(s: Record, tank: int, dt: float, received: float) -> tuple[float, float, float]:
    """The volumes drained and spilt, and the coil's heat in m3.K. `received` comes from tank 1."""
    old, fed = s.volume[tank], s.delivered[tank] * dt
    present = old + fed + received
    full_volume = s.spill_level * s.tank_volume[tank]
    halfway = min(0.5 * (old + present - drain_rate(s, tank, old) * dt), full_volume)
    drained = min(drain_rate(s, tank, halfway) * dt, present)
    s.volume[tank] = min(present - drained, full_volume)
    spilt = present - drained - s.volume[tank]

    exchanged = s.delivered[HOT + tank] * coil_effectiveness(s, tank) * dt
    temperature = s.true_temperature[tank]
    if present + exchanged > 0.0:
        gained = fed * (s.true_cold_reservoir_temperature - temperature)
        gained += received * (s.true_temperature[0] - temperature)
        gained += exchanged * (s.true_hot_reservoir_temperature - temperature)
        s.true_temperature[tank] += gained / (present + exchanged)
    return drained, spilt, exchanged * (s.true_hot_reservoir_temperature - s.true_temperature[tank])


@kernel
def advance_vessels(s: Record, dt: float, heating_time: float) -> None:
    """One sub-step at the present flows. The heater gives heat for `heating_time` of it."""
    drained_1, spilt_1, coil_1 = _advance_tank(s, 0, dt, 0.0)
    drained_2, spilt_2, coil_2 = _advance_tank(s, 1, dt, drained_1)
    s.spill_flow[0], s.spill_flow[1] = spilt_1 / dt, spilt_2 / dt
    capacity = s.density * s.heat_capacity

    heat = s.heater_power * heating_time
    s.true_hot_reservoir_temperature += (heat / capacity - coil_1 - coil_2) / s.hot_reservoir_volume
    s.heater_energy += heat

    s.cold_water += spilt_1 + drained_2 + spilt_2 - (s.delivered[0] + s.delivered[1]) * dt
    if s.cold_water <= 0.0:
        return
    cold = s.true_cold_reservoir_temperature
    cooled = s.cooler_conductance * dt / capacity if s.cold_circulation != 0.0 else 0.0
    gained = spilt_1 * (s.true_temperature[0] - cold) + (drained_2 + spilt_2) * (s.true_temperature[1] - cold)
    cold += (gained + cooled * (s.cooler_temperature - cold)) / (s.cold_water + cooled)
    s.true_cold_reservoir_temperature = cold
    s.cooler_energy += capacity * cooled * (cold - s.cooler_temperature)
