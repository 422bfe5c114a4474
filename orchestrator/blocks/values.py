"""Converts a value in a scenario to what a variable takes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.blocks.block import TEXT_TYPES, Signal


def _flatten(value: Any) -> list[Any]:
    return [item for part in value for item in _flatten(part)] if isinstance(value, list) else [value]


def _item(signal: Signal, value: Any) -> int:
    """An enumeration's item, by its name or its number."""
    for name, number in sorted(signal.items, key=lambda item: item[0] != value):
        if value in (name, number, str(number)) and not isinstance(value, bool):
            return number
    items = ", ".join(f"{name} ({number})" for name, number in signal.items)
    raise InputError(f"{value!r:.60} is no item of '{signal.name}', which takes: {items}")


def _scalar(signal: Signal, value: Any) -> Any:
    if signal.items:
        value = _item(signal, value)
    if signal.type in TEXT_TYPES:
        if not isinstance(value, str) or (signal.type == "Binary" and not _is_hex(value)):
            raise InputError(
                f"'{signal.name}' takes {'hexadecimal ' * (signal.type == 'Binary')}text, not {value!r}"
            )
        return value
    if not isinstance(value, bool | int | float | str):
        raise InputError(f"'{signal.name}' takes a number, not {value!r:.60}")
    number = value if isinstance(value, int) and not signal.is_float else signal.magnitude(value)
    low, high = signal.low, signal.high
    if signal.type == "Boolean":
        if number not in (0, 1):
            raise InputError(f"'{signal.name}' takes true or false, not {value!r}")
        return bool(number)
    if not signal.is_float:
        if not math.isfinite(number) or number != int(number):
            raise InputError(f"'{signal.name}' takes a whole number, not {value!r}")
        limits = np.iinfo(signal.type.lower())
        number, low, high = int(number), max(low, limits.min), min(high, limits.max)
    if not (math.isfinite(number) and low <= number <= high):
        unit = "" if signal.unit in ("", "1") else f" {signal.unit}"
        raise InputError(f"{value!r} is outside the range of '{signal.name}', {low:g} to {high:g}{unit}")
    return number


def _is_hex(text: str) -> bool:
    return len(text) % 2 == 0 and set(text) <= set("0123456789abcdefABCDEF")


def convert(signals: Sequence[Signal], value: Any) -> dict[str, Any]:
    """The value for each element of a variable. One value fills a whole array."""
    given = _flatten(value) if isinstance(value, list) else [value] * len(signals)
    if len(given) != len(signals):
        name = signals[0].array or (signals[0].name.rpartition("[")[0] if signals[1:] else signals[0].name)
        raise InputError(f"'{name}' takes {len(signals)} value(s), not {len(given)}")
    return {signal.name: _scalar(signal, item) for signal, item in zip(signals, given, strict=True)}
