"""Units, written as FMI tools write them (`W/(m2.K)`), as pint does (`m^3/h`), or as stands do (`psig`)."""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from coldflow.components.core.constants import ATMOSPHERE
from coldflow.components.core.errors import InputError
from coldflow.components.core.spellings import DIFFERENCE, GAUGE, Reading, readings

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.S)
_UNIT_CHARACTERS = re.compile(r"[\w\s./*^()%°·-]*")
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
_LONGEST_UNIT = 60
_AMBIENT = ContextVar("ambient", default=ATMOSPHERE)


@functools.cache
def _registry() -> Any:
    import pint

    try:
        return pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # a read-only or half-written cache only costs time
        return pint.UnitRegistry()


@contextlib.contextmanager
def gauge_against(ambient: float) -> Iterator[None]:
    """Within this, gauge pressures count from `ambient`, in Pa. Elsewhere they count from 101,325 Pa."""
    token = _AMBIENT.set(ambient)
    try:
        yield
    finally:
        _AMBIENT.reset(token)


def ambient_pressure() -> float:
    """What gauge pressures count from just now, in Pa."""
    return _AMBIENT.get()


@functools.lru_cache(maxsize=4096)
def _parsed(text: str) -> Any:
    """pint's unit, or None."""
    spelt = re.sub(r"(?<=[A-Za-z])(-?\d)(?!\w)", r"^\1", text.replace("**", "^"))
    spelt = re.sub(r"(?<=[\w)])\.(?=[A-Za-z(])", "*", spelt)
    if not _UNIT_CHARACTERS.fullmatch(text) or _TOWER_OF_POWERS.search(spelt):
        return None
    try:
        unit = _registry().parse_units("1" + spelt if spelt.startswith("/") else spelt)
        _registry().Quantity(1.0, unit).to_base_units()  # pint parses some, such as dB/m, that it cannot use
    except Exception:  # pint raises a dozen unrelated types for bad text
        return None
    return unit


def _readings(text: str, is_source: bool = False) -> list[Reading]:
    if len(text) > _LONGEST_UNIT:
        raise InputError(f"'{text}' is not a unit")
    if found := [each for each in readings(text, is_source=is_source) if _parsed(each.unit) is not None]:
        return found
    raise InputError(f"'{text}' is not a {'known ' * bool(_UNIT_CHARACTERS.fullmatch(text))}unit")


def is_unit(text: str) -> bool:
    try:
        _readings(text)
    except InputError:
        return False
    return True


def is_gauge(unit: str) -> bool:
    """Whether `unit` is a pressure above ambient, such as psig."""
    return readings(unit)[0].datum == GAUGE


def is_difference(unit: str) -> bool:
    """Whether `unit` is a difference of pressures, such as psid."""
    return readings(unit)[0].datum == DIFFERENCE


def of_differences(unit: str) -> str:
    """The unit of a difference between two values in `unit`: psi for psig."""
    return readings(unit)[0].unit if is_gauge(unit) else unit


@functools.lru_cache(maxsize=4096)
def can_show(own: str, unit: str) -> bool:
    """Whether `unit` may stand for the dimension that `own` has in its first reading: lbs for N, but not N for kg."""
    if not (is_unit(own) and is_unit(unit)):
        return False
    dimension = _parsed(_readings(own)[0].unit).dimensionality
    return any(_parsed(each.unit).dimensionality == dimension for each in _readings(unit))


def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that turn a value in `source` into one in `target`.

    Of a spelling with several meanings, such as lbs or F, the one that fits the other unit is taken.
    """
    scale, offset, per_ambient = _conversion(source, target)
    return scale, offset + per_ambient * ambient_pressure()


@functools.lru_cache(maxsize=4096)
def _conversion(source: str, target: str) -> tuple[float, float, float]:
    """The scale, the offset, and what each pascal of ambient pressure adds to the offset."""
    if source == target:
        return 1.0, 0.0, 0.0
    refusal = f"'{source}' cannot be converted to '{target or '1'}'"
    for new, old in itertools.product(_readings(target), _readings(source, is_source=True)):
        if _parsed(old.unit).dimensionality == _parsed(new.unit).dimensionality:
            scale, offset = _linear(_parsed(old.unit), _parsed(new.unit), refusal)
            shift = 0 if DIFFERENCE in (old.datum, new.datum) else (old.datum == GAUGE) - (new.datum == GAUGE)
            return scale, offset, shift and shift * _conversion("Pa", new.unit)[0]
    raise InputError(refusal)


def _linear(old: Any, new: Any, refusal: str) -> tuple[float, float]:
    quantity = _registry().Quantity
    if old != new and any(_registry()._units[name].is_logarithmic for name in (*old._units, *new._units)):
        raise InputError(f"{refusal}, since a scale is logarithmic")
    try:
        offset = quantity(0.0, old).to(new).magnitude
        # A wide span keeps the offset's rounding out of the scale.
        scale = (quantity(1e9, old).to(new).magnitude - offset) / 1e9
    except (TypeError, ArithmeticError) as error:
        raise InputError(f"{refusal}: {error}") from error
    if not (math.isfinite(scale + offset) and scale):
        raise InputError(f"{refusal} by a factor and an offset")
    return _tidy(scale * _turns_factor(old, new, refusal)), _tidy(offset)


def _turns_factor(old: Any, new: Any, refusal: str) -> float:
    """pint takes a radian for 1. But beside a speed of rotation, Hz and 1/min count whole turns."""
    powers = [dict(_registry().Quantity(1.0, unit).to_base_units().unit_items()) for unit in (old, new)]
    if {"second": -1} not in powers or {"second": -1, "radian": 1} not in powers:
        return 1.0
    if (old, new)[powers.index({"second": -1})] == _parsed("1/s"):
        raise InputError(f"{refusal}: 1/s may mean radians or turns")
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
    """`value` in `unit`. A bare number is already in it. A difference ignores a scale's zero, and a gauge's."""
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
    base = _registry().Quantity(1.0, _parsed(_readings(unit)[0].unit)).to_base_units()
    # Counts and bits have no dimension.
    exponents = {_BASE_UNITS[name]: power for name, power in base.unit_items() if name in _BASE_UNITS}
    scale, offset = conversion(unit, str(base.units))
    return exponents | ({"factor": scale} if scale != 1 else {}) | ({"offset": offset} if offset else {})
