"""Keeps a scenario's values to those that TOML can hold and a float can stand for."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario import paths

DEEPEST_NESTING = 50
# What Python makes of bytes in a file name or an argument that are not UTF-8.
_UNDECODED = re.compile("[\ud800-\udfff]")


def plain(value: Any, path: paths.KeyPath = ()) -> Any:
    """A copy of the value at `path` in TOML's types, as scripts pass paths, tuples and NumPy numbers too."""
    if len(path) > DEEPEST_NESTING:
        raise InputError(f"{paths.join(path[:3])}: past the limit of {DEEPEST_NESTING} levels of keys")
    if isinstance(value, Mapping):
        return {plain(str(key), path): plain(item, (*path, str(key))) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, Path):
        value = str(value)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{paths.join(path)}: the number is too large")
    if isinstance(value, str) and _UNDECODED.search(value):
        raise InputError(f"{paths.join(path)}: {value!a:.200} is not UTF-8 text")
    return value.tolist() if hasattr(value, "tolist") else value
