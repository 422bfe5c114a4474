"""The analytical method: a valve's installed characteristic, from the balance of its line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from coldflow.components.core.constants import ATMOSPHERE
from coldflow.components.elements.pumped_line import (
    PumpedLine,
    friction_drop,
    static_pressure,
    valve_inlet_pressure,
)
from coldflow.components.elements.restriction import CHARACTERISTICS, inherent_characteristic
from coldflow.orchestrator.sizing.duty import Duty
from coldflow.orchestrator.sizing.iec import capacity, piping_factor


@dataclass(frozen=True, eq=False)
class Installed:
    """A valve of `kvs` m3/h in the line: `flow` in m3/s at each `lift`."""

    kvs: float
    lift: NDArray[np.float64]
    flow: NDArray[np.float64]
    design_lift: float | None
    """The lift that gives the duty's flow; None if even the open valve does not."""
    authority: float
    """The drop over the open valve, as a share of that over the shut one."""


def opening(duty: Duty, lift: float) -> float:
    """Kv/Kvs."""
    return inherent_characteristic(CHARACTERISTICS[duty.trim], lift, duty.rangeability)


def pressures(line: PumpedLine, flow: float) -> tuple[float, float]:
    """The absolute pressure before the valve, and the drop that the line leaves for it."""
    inlet = valve_inlet_pressure(line, flow)
    return ATMOSPHERE + inlet, inlet - static_pressure(line) - friction_drop(line, flow)


def _flow_through(duty: Duty, line: PumpedLine, kv: float) -> float:
    def surplus(flow: float) -> float:
        return capacity(duty, kv, *pressures(line, flow)) - flow

    most = surplus(0.0)
    return float(brentq(surplus, 0.0, most, xtol=1e-12 * most)) if most > 0.0 else 0.0


def install(duty: Duty, line: PumpedLine, kvs: float) -> Installed:
    """Sweep the lift of a valve of `kvs`."""

    def flow_at(lift: float) -> float:
        return _flow_through(duty, line, kvs * opening(duty, lift))

    lifts = np.linspace(0.0, 1.0, 101)
    flows = np.array([flow_at(lift) for lift in lifts])
    design_lift = None
    if flows[-1] >= duty.flow * (1.0 - 1e-9):
        wanted = min(duty.flow, flows[-1])
        design_lift = float(brentq(lambda lift: flow_at(lift) - wanted, 0.0, 1.0))
    own_drop = pressures(line, flows[-1])[1] * piping_factor(duty, kvs) ** 2
    return Installed(kvs, lifts, flows, design_lift, float(own_drop / pressures(line, 0.0)[1]))


def extra_pump_pressure(duty: Duty, line: PumpedLine, kvs: float) -> float:
    """How much higher the pump's curve must lie for the open valve to pass the duty's flow."""
    inlet, drop = pressures(line, duty.flow)

    def surplus(extra: float) -> float:
        return capacity(duty, kvs, inlet + extra, drop + extra) - duty.flow

    enough = drop
    while surplus(enough) < 0.0:
        enough *= 4.0
    return float(brentq(surplus, 0.0, enough))
