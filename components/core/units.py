"""Units, written as FMI tools write them (`kg/s`, `W/(m2.K)`) or as pint does (`m^3/h`)."""

import functools
import math
import re
from typing import Any

from coldflow.components.core.errors import InputError

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.S)
_UNIT_CHARACTERS = re.compile(r"[\w\s./*^()%°·-]{0,60}")
_TOWER_OF_POWERS = re.compile(r"\^[^A-Za-z]*\^|\^\W*\d{3}")
_BASE_UNITS = {
    "kilogram": "kg",
    "meter": "m",
    "second": "s",
    "ampere": "A",
    "kelvin": "K",
    "mole": "mol",
    "candela": "cd",
    "radian": "rad",
}


@functools.cache
def _registry() -> Any:
    import pint

    try:
        return pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # a read-only or half-written cache only costs time
        return pint.UnitRegistry()


@functools.cache
def _unit(text: str) -> Any:
    spelt = re.sub(r"(?<=[A-Za-z])(-?\d)(?!\w)", r"^\1", text.replace("**", "^"))
    spelt = re.sub(r"(?<=[\w)])\.(?=[A-Za-z(])", "*", spelt)
    if not _UNIT_CHARACTERS.fullmatch(text) or _TOWER_OF_POWERS.search(spelt):
        raise InputError(f"'{text}' is not a unit")
    try:
        unit = _registry().parse_units("1" + spelt if spelt.startswith("/") else spelt)
        _registry().Quantity(1.0, unit).to_base_units()  # pint parses some, such as dB/m, that it cannot use
    except Exception as error:  # pint raises a dozen unrelated types for bad text
        raise InputError(f"'{text}' is not a known unit") from error
    return unit


def is_unit(text: str) -> bool:
    try:
        _unit(text)
    except InputError:
        return False
    return True


@functools.cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that turn a value in `source` into one in `target`."""
    if source == target:
        return 1.0, 0.0
    quantity, old, new = _registry().Quantity, _unit(source), _unit(target)
    if old.dimensionality != new.dimensionality:
        raise InputError(f"'{source}' cannot be converted to '{target or '1'}'")
    if old != new and any(_registry()._units[name].is_logarithmic for name in (*old._units, *new._units)):
        raise InputError(f"'{source}' cannot be converted to '{target or '1'}', since a scale is logarithmic")
    try:
        offset = quantity(0.0, old).to(new).magnitude
        # A wide span keeps the offset's rounding out of the scale.
        scale = (quantity(1e9, old).to(new).magnitude - offset) / 1e9
    except (TypeError, ArithmeticError) as error:
        raise InputError(f"'{source}' cannot be converted to '{target}': {error}") from error
    if not (math.isfinite(scale + offset) and scale):
        raise InputError(f"'{source}' cannot be converted to '{target or '1'}' by a factor and an offset")
    return _tidy(scale * _turns_factor(source, target)), _tidy(offset)


def _turns_factor(source: str, target: str) -> float:
    """pint takes a radian for 1. But beside a speed of rotation, Hz and 1/min count whole turns."""
    powers = [
        dict(_registry().Quantity(1.0, _unit(text)).to_base_units().unit_items()) for text in (source, target)
    ]
    if {"second": -1} not in powers or {"second": -1, "radian": 1} not in powers:
        return 1.0
    if _unit((source, target)[powers.index({"second": -1})]) == _unit("1/s"):
        raise InputError(f"'{source}' cannot be converted to '{target}': 1/s may mean radians or turns")
    return math.tau if powers[0] == {"second": -1} else 1 / math.tau


def _tidy(factor: float) -> float:
    """Undo the rounding in a chain of exact factors, so that a bar is 100000 Pa to the last bit."""
    short = float(f"{factor:.12g}")
    return short if abs(short - factor) <= 1e-15 * abs(factor) else float(factor)


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit in `text`, or None if it does not start with a number."""
    match = _NUMBER_AND_UNIT.fullmatch(text.strip())
    return (float(match[1]), match[2]) if match else None


def magnitude(value: float | str, unit: str, *, difference: bool = False) -> float:
    """`value` in `unit`. A bare number is already in it. A difference ignores a scale's zero."""
    if not isinstance(value, str):
        return float(value)
    parts = split_quantity(value)
    if parts is None:
        raise InputError(f"'{value}' is not a number, or a number with a unit")
    number, given = parts
    if re.match(r",\d", given):
        raise InputError(f"'{value}' has a comma; write a decimal point, and no mark between thousands")
    if given and not unit:
        raise InputError(f"'{value}' has a unit, but the variable declares none; give a bare number")
    if given:
        scale, offset = conversion(given, unit)
        number = number * scale + (0.0 if difference else offset)
    if math.isinf(number):
        raise InputError(f"'{value}' is too large")
    return number


def base_units(unit: str) -> dict[str, float]:
    """The SI exponents of `unit`, with its `factor` and `offset` where they matter."""
    base = _registry().Quantity(1.0, _unit(unit)).to_base_units()
    # Counts and bits have no dimension.
    exponents = {_BASE_UNITS[name]: power for name, power in base.unit_items() if name in _BASE_UNITS}
    scale, offset = conversion(unit, str(base.units))
    return exponents | ({"factor": scale} if scale != 1 else {}) | ({"offset": offset} if offset else {})
