"""The four methods side by side, and the hybrid advice of Chambers (2024), section 4.4.2.4."""

from dataclasses import dataclass
from typing import Any

from coldflow.components.core.constants import BAR
from coldflow.components.core.errors import InputError
from coldflow.components.elements.pumped_line import PumpedLine
from coldflow.orchestrator.sizing.duty import Duty, parse_duty
from coldflow.orchestrator.sizing.iec import IecSize, plain_kv, size_by_iec, valve_reynolds
from coldflow.orchestrator.sizing.installed import Installed, extra_pump_pressure, install, opening, pressures
from coldflow.orchestrator.sizing.operating_data import DISCHARGE_COEFFICIENTS, kv_band

_SHARE_OF_PUMP = {"level": 0.75, "temperature": 0.25}
# These two separate the valves that the dissertation keeps from those that it makes smaller.
_LEAST_AUTHORITY = {"level": 0.5, "temperature": 0.17}
_TURBULENT = 1e4
_LEAST_LIFT = 0.1
_NEEDS_LINE = "needs the line's pump pressure"


@dataclass(frozen=True)
class Sizing:
    """Every Kv is in m3/h. `kv` holds the methods that could run, and `skipped` what the others need."""

    flow: float
    characteristic: str
    iec: IecSize
    kv: dict[str, float]
    skipped: dict[str, str]
    installed: dict[str, Installed]
    """Each valve of `kv` swept in the line, if the line is known."""
    advice: list[str]


def size_valve(flow: float | str, **arguments: Any) -> Sizing:
    """Size a valve for its largest `flow`. A value is a number in SI units, or text such as "12 mm"."""
    duty = parse_duty({"flow": flow, **arguments})
    line = duty.line
    kv, skipped, notes = {}, {}, list[str]()
    if line is None:
        iec = size_by_iec(duty, duty.inlet_pressure, duty.pressure_drop or 0.0)
        kv["IEC"] = iec.kv
        skipped = dict.fromkeys(("shorthand", "analytical"), _NEEDS_LINE)
    else:
        inlet, drop = _pressures_at_duty(duty, line)
        iec = size_by_iec(duty, duty.inlet_pressure or inlet, duty.pressure_drop or drop)
        pump = line.pump_pressure - line.pump_droop * duty.flow**2
        kv["shorthand"] = plain_kv(duty, duty.flow, _SHARE_OF_PUMP[duty.service] * pump)
        kv["IEC"] = iec.kv
        kv["analytical"] = size_by_iec(duty, inlet, drop).kv / opening(duty, duty.lift)
    if duty.data and duty.installed_bore and duty.pipe_bore:
        band = kv_band(duty, duty.data, duty.installed_bore, duty.pipe_bore, notes)
        kv |= {f"data-driven, Cd {cd}": size for cd, size in zip(DISCHARGE_COEFFICIENTS, band, strict=True)}
    else:
        skipped["data-driven"] = "needs a log of the present valve's lift and flow"

    kv["hybrid"], advice = _hybrid(duty, iec)
    installed = {name: install(duty, line, size) for name, size in kv.items()} if line else {}
    return Sizing(duty.flow, duty.trim, iec, kv, skipped, installed, advice + _cautions(duty, iec) + notes)


def _pressures_at_duty(duty: Duty, line: PumpedLine) -> tuple[float, float]:
    inlet, drop = pressures(line, duty.flow)
    if drop <= 0.0 or line.pump_pressure <= line.pump_droop * duty.flow**2:
        raise InputError(
            f"the pump cannot drive {duty.flow:g} m3/s through the line even with no valve in it"
            + (f": it lacks {-drop / BAR:.3g} bar" if drop < 0.0 else "")
        )
    return inlet, drop


def _hybrid(duty: Duty, iec: IecSize) -> tuple[float, list[str]]:
    """Start from the IEC size, and go down the catalogue until the valve governs the flow."""
    sizes = sorted(set(duty.catalogue))
    first = next((size for size in sizes if size >= iec.kv), sizes[-1])
    if first >= iec.kv:
        advice = [f"Kvs {first:g} is the smallest size in the catalogue that covers the IEC Kv."]
    else:
        advice = [f"No size in the catalogue covers the IEC Kv; the largest is Kvs {first:g}."]
    line, least = duty.line, _LEAST_AUTHORITY[duty.service]
    if line is None:
        return first, [*advice, "Describe the line to check the installed characteristic, which IEC ignores."]

    valve = largest = install(duty, line, first)
    for size in reversed(sizes[: sizes.index(first)]):
        if valve.authority >= least:
            break
        valve = install(duty, line, size)
    if largest.authority >= least:
        advice.append(f"Its authority of {valve.authority:.2f} is enough to keep its {duty.trim} character.")
    else:
        advice.append(
            f"Its authority is only {largest.authority:.2f}, so the line bends its characteristic towards "
            f"quick opening; {duty.service} control wants {least:g} or more."
        )
        if valve is not largest:
            advice.append(f"Take Kvs {valve.kvs:g}, with an authority of {valve.authority:.2f}.")
    if valve.design_lift is None:
        advice.append(
            f"Wide open it passes {valve.flow[-1] / duty.flow:.0%} of the flow. Accept that, or fit a pump "
            f"that gives {extra_pump_pressure(duty, line, valve.kvs) / BAR:.2f} bar more at the full flow."
        )
    elif valve.design_lift < _LEAST_LIFT:
        advice.append(
            f"It passes the full flow below {_LEAST_LIFT:.0%} lift, so it is far too large to control it."
        )
    return valve.kvs, advice


def _cautions(duty: Duty, iec: IecSize) -> list[str]:
    cautions = []
    if iec.choked is None:
        cautions.append("Choking is not checked, since the inlet pressure is not given.")
    elif iec.choked:
        cautions.append("The flow is choked: expect cavitation or flashing, and choose the trim for it.")
    if (reynolds := valve_reynolds(duty, iec.kv)) < _TURBULENT:
        cautions.append(
            f"The valve Reynolds number is {reynolds:.0f}. These methods hold from {_TURBULENT:.0f} up, "
            "and give too small a valve below that."
        )
    return cautions
