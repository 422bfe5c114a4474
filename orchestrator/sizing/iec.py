"""IEC 60534-2-1 for turbulent liquid flow through a valve between two like reducers. Kv is in m3/h.

The standard iterates, since Fp and FLP depend on Kv. Each is a resistance in series with the valve's
own, so the fixed point is solved here in closed form.
"""

import math
from dataclasses import dataclass

from coldflow.components.core.constants import BAR
from coldflow.components.core.errors import InputError
from coldflow.components.elements.restriction import (
    AV_PER_KV,
    REFERENCE_DENSITY,
    choked_liquid_drop,
    liquid_conductance,
)
from coldflow.orchestrator.sizing.duty import Duty

CV_PER_KV = 1.156
_N2 = 0.0016  # for Kv, and a bore in mm
_N4 = 0.0707  # for Kv, m3/h and m2/s


@dataclass(frozen=True)
class IecSize:
    """The size that just passes the flow. With no inlet pressure, choking is unchecked and None."""

    kv: float
    cv: float
    fp: float
    sum_k: float
    pressure_drop: float
    choked: bool | None
    choked_drop: float | None


def plain_kv(duty: Duty, flow: float, drop: float) -> float:
    """Q sqrt(SG/dp), with no fittings and no choking."""
    return 3600.0 * flow * math.sqrt(duty.density / REFERENCE_DENSITY * BAR / drop)


def _losses(duty: Duty) -> tuple[float, float]:
    """K1 + K2 + KB1 - KB2, in which the Bernoulli terms cancel, and the inlet's K1 + KB1."""
    if duty.valve_bore is None or duty.pipe_bore is None:
        return 0.0, 0.0
    areas = (duty.valve_bore / duty.pipe_bore) ** 2
    return 1.5 * (1.0 - areas) ** 2, 0.5 * (1.0 - areas) ** 2 + 1.0 - areas**2


def _resistance(duty: Duty, loss: float) -> float:
    """A loss coefficient as 1/Kv^2."""
    return loss / (_N2 * (1e3 * duty.valve_bore) ** 4) if duty.valve_bore else 0.0


def piping_factor(duty: Duty, kv: float) -> float:
    """Fp = (1 + sum K / N2 (Kv/d^2)^2)^(-1/2)."""
    return 1.0 / math.sqrt(1.0 + _resistance(duty, _losses(duty)[0]) * kv * kv)


def _recovery_with_fittings(duty: Duty, kv: float) -> float:
    return 1.0 / math.sqrt(duty.recovery_factor**-2 + _resistance(duty, _losses(duty)[1]) * kv * kv)


def _head_to_flashing(duty: Duty, inlet: float) -> float:
    """p1 - FF pv."""
    return choked_liquid_drop(inlet, duty.vapour_pressure, duty.critical_pressure, 1.0)


def capacity(duty: Duty, kv: float, inlet: float, drop: float) -> float:
    """The flow in m3/s that a valve of `kv` and its reducers pass, choked or not."""
    free = piping_factor(duty, kv) * math.sqrt(max(drop, 0.0))
    choked = _recovery_with_fittings(duty, kv) * math.sqrt(max(_head_to_flashing(duty, inlet), 0.0))
    return liquid_conductance(AV_PER_KV * kv / 3600.0, duty.density) * min(free, choked)


def _kv_between_reducers(duty: Duty, drop: float, loss: float) -> float:
    left = plain_kv(duty, duty.flow, drop) ** -2 - _resistance(duty, loss)
    if left <= 0.0:
        raise InputError(
            f"no valve of bore {duty.valve_bore:g} m passes {duty.flow:g} m3/s, since its reducers alone "
            "take all the pressure. Give a larger valve_bore, and check the unit of flow"
        )
    return 1.0 / math.sqrt(left)


def size_by_iec(duty: Duty, inlet: float | None, drop: float) -> IecSize:
    """The larger of the sizes that free and choked flow need. `inlet` is absolute."""
    sum_k, inlet_k = _losses(duty)
    kv = _kv_between_reducers(duty, drop, sum_k)
    choked = choked_drop = None
    if inlet is not None:
        if inlet <= max(drop, duty.vapour_pressure):
            raise InputError(
                f"the absolute inlet pressure, {inlet:g} Pa, must exceed the pressure drop, {drop:g} Pa, "
                f"and the vapour pressure, {duty.vapour_pressure:g} Pa"
            )
        head = _head_to_flashing(duty, inlet)
        kv_choked = _kv_between_reducers(duty, head, inlet_k) / duty.recovery_factor
        choked, kv = kv_choked >= kv, max(kv, kv_choked)
        choked_drop = (_recovery_with_fittings(duty, kv) / piping_factor(duty, kv)) ** 2 * head
    return IecSize(kv, CV_PER_KV * kv, piping_factor(duty, kv), sum_k, drop, choked, choked_drop)


def valve_reynolds(duty: Duty, kv: float) -> float:
    """The standard's valve Reynolds number, for a single flow passage."""
    return _N4 * 3600.0 * duty.flow * duty.density / (duty.viscosity * math.sqrt(kv * duty.recovery_factor))
