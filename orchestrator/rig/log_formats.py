"""The columns of the rig's two log formats: Tables 6.1 and A.1 of Chambers (2024)."""

from typing import NamedTuple

STAMP = ("Record", "Date", "UTC Time")
SI_UNITS = {"%": "1", "degC": "K", "l/min": "m3/s", "bar": "Pa", "1": "1"}


class RigColumn(NamedTuple):
    """A heading in the log, our name for what it holds, and the unit in which it is logged."""

    heading: str
    name: str
    unit: str


def _pair(heading: str, name: str, unit: str) -> list[RigColumn]:
    return [RigColumn(heading.format(tank), f"{name}_{tank}", unit) for tank in (1, 2)]


def _supply(letter: str, side: str) -> list[RigColumn]:
    return [
        *_pair(f"T{{}}{letter}F", f"{side}_flow", "l/min"),
        *_pair(f"T{{}}{letter}T", f"{side}_line_temperature", "degC"),
        *_pair(f"T{{}}{letter}V", f"{side}_lift", "%"),
        RigColumn(f"T1{letter}VPI", f"{side}_valve_inlet_pressure_1", "bar"),
        RigColumn(f"T1{letter}VPO", f"{side}_valve_outlet_pressure_1", "bar"),
    ]


_UPGRADED = [
    *_pair("T{}L", "level", "%"),
    *_pair("T{}LS", "level_setpoint", "%"),
    *_pair("T{}T", "temperature", "degC"),
    *_pair("T{}TS", "temperature_setpoint", "degC"),
    *_pair("T{}A", "agitated", "1"),
    *_supply("C", "cold"),
    *_supply("H", "hot"),
    *_pair("T{}HCTI", "coil_inlet_temperature", "degC"),
    *_pair("T{}HCTO", "coil_outlet_temperature", "degC"),
    RigColumn("F", "fault", "1"),
    *_pair("{}CL", "cold_leak", "%"),
    *_pair("{}HL", "hot_leak", "%"),
    *_pair("{}CS", "cold_stuck_lift", "%"),
    *_pair("{}HS", "hot_stuck_lift", "%"),
    RigColumn("1BV", "blockage", "%"),
    *_pair("{}CD", "cold_flow_drift", "%"),
    *_pair("{}HD", "hot_flow_drift", "%"),
    *_pair("{}TD", "temperature_drift", "%"),
    *_pair("{}LD", "level_drift", "%"),
    *_pair("{}FL", "fouling", "1"),
    RigColumn("GT", "hot_reservoir_temperature", "degC"),
    RigColumn("GTL", "thermostat_low", "degC"),
    RigColumn("GTH", "thermostat_high", "degC"),
    RigColumn("CC", "cold_circulation", "1"),
    RigColumn("HC", "hot_circulation", "1"),
]

_ORIGINAL = [
    *_pair("T{}Level", "level", "%"),
    *_pair("T{}Temp", "temperature", "degC"),
    *_pair("T{}ColdFlow", "cold_flow", "l/min"),
    *_pair("T{}HotFlow", "hot_flow", "l/min"),
    *_pair("T{}HotTemp", "hot_line_temperature", "degC"),
    *_pair("T{}ColdTemp", "cold_line_temperature", "degC"),
    *_pair("T{}InValve", "cold_lift", "%"),
    *_pair("Tank{}HotValve", "hot_lift", "%"),
    RigColumn("Tank1Block", "blockage", "%"),
    *_pair("T{}Leak", "cold_leak", "%"),
    *_pair("T{}LSS", "level_setpoint", "%"),
    *_pair("T{}TSS", "temperature_setpoint", "degC"),
    RigColumn("Fault", "fault", "1"),
    RigColumn("Geyser", "hot_reservoir_temperature", "degC"),
]

FORMATS = {58: _UPGRADED, 28: _ORIGINAL}
"""By their number of columns, which counts `STAMP`."""
