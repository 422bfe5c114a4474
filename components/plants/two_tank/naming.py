"""Declares a variable once for both tanks, or for all four lines. The controller shares this."""

from collections.abc import Sequence
from typing import Any

from coldflow.components.core.constants import ZERO_CELSIUS
from coldflow.components.core.declaration import Variable

LINE_NAMES = (("cold", 1), ("cold", 2), ("hot", 1), ("hot", 2))
LITRES_PER_MINUTE = 1e-3 / 60.0

# Keyword arguments for the kinds of variable that recur.
PERCENT: dict[str, Any] = {"display_unit": "%", "nominal": 1.0}
SHARE: dict[str, Any] = PERCENT | {"low": 0.0, "high": 1.0}
CELSIUS: dict[str, Any] = {"display_unit": "degC", "nominal": 10.0}
LIQUID: dict[str, Any] = CELSIUS | {"low": ZERO_CELSIUS, "high": ZERO_CELSIUS + 100.0}
FLOW: dict[str, Any] = {"display_unit": "l/min", "nominal": 30 * LITRES_PER_MINUTE}

NORMAL_LEVEL, NORMAL_TEMPERATURE = 0.9, ZERO_CELSIUS + 28.0
NORMAL_LIFTS = (0.41, 0.54, 0.58, 0.58)
"""Where the valves settle at the normal level and temperature."""


def _family(
    role: type[Variable], members: Sequence[tuple[str, str]], unit: str, keywords: dict[str, Any]
) -> list[Variable]:
    """A tuple of defaults gives one to each member."""
    default = keywords.get("default")
    return [
        role(name, unit, text, **keywords | ({"default": default[at]} if isinstance(default, tuple) else {}))
        for at, (name, text) in enumerate(members)
    ]


def per_tank(role: type[Variable], name: str, unit: str, text: str, **keywords: Any) -> list[Variable]:
    """`name_1` and `name_2`, which kernels see as the array `name`."""
    members = [(f"{name}_{tank}", f"Tank {tank}: {text}") for tank in (1, 2)]
    return _family(role, members, unit, {"field": name} | keywords)


def per_line(role: type[Variable], pattern: str, unit: str, text: str, **keywords: Any) -> list[Variable]:
    """`{}_valve` gives `cold_valve_1` to `hot_valve_2`, which kernels see as the array `valve`."""
    members = [
        (f"{pattern.format(side)}_{tank}", f"Tank {tank}, {side}: {text}") for side, tank in LINE_NAMES
    ]
    return _family(role, members, unit, {"field": pattern.replace("{}_", "")} | keywords)
