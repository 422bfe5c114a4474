"""Dotted paths into a scenario, such as `faults.leak.value`, and their places in a file."""

import contextlib
import json
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from coldflow.components.core.errors import InputError

KeyPath: TypeAlias = tuple[str | int, ...]

# Possessive throughout, or a line of prose with many full stops takes for ever to fail.
_PART = r"""(?:"(?:[^"\\]|\\.)*+"|'[^']*+'|[^."'=\[\]#]++)"""
_DOTTED = rf"\s*+{_PART}\s*+(?:\.\s*+{_PART}\s*+)*+"
_HEADER = re.compile(rf"\s*+\[\[?({_DOTTED})\]\]?\s*(#.*)?")
_KEY = re.compile(rf"({_DOTTED})=")
_KEY_AND_DOT = re.compile(r"""\s*+("(?:[^"\\]|\\.)++"|'[^']++'|[^."'][^.]*+)\s*+\.""", re.S)


def split(dotted: str) -> KeyPath:
    """The keys of a path. A key that holds a dot is quoted, as in TOML."""
    keys, at, text = [], 0, dotted + "."
    while at < len(text):
        if not (part := _KEY_AND_DOT.match(text, at)):
            raise InputError(f"'{dotted}' is not a path such as faults.leak.value")
        keys.append(_unquoted(part[1]))
        at = part.end()
    return tuple(keys)


def _unquoted(key: str) -> str:
    if key[0] == '"':
        with contextlib.suppress(ValueError):  # a backslash that escapes nothing stands for itself
            return str(json.loads(key))
    return key[1:-1] if key[0] in "\"'" else key.rstrip()


def file_in(folder: Path, name: str | Path) -> Path:
    """The file that a key names. A `~` that is nobody's home, as in `~run.csv`, is part of the name."""
    with contextlib.suppress(RuntimeError, ValueError):
        name = Path(name).expanduser()
    return folder / name


def join(path: Sequence[str | int]) -> str:
    """The dotted form of a path."""
    return ".".join(
        str(key) if re.fullmatch(r"[\w-]+", str(key)) else json.dumps(key, ensure_ascii=False) for key in path
    )


def parse_assignment(text: str) -> tuple[str, Any]:
    """The path and the value of `PATH=VALUE`. The value is read as TOML, or else as text."""
    path, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set '{text}' must be PATH=VALUE, such as faults.leak.value=0.5")
    try:
        return path.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError) as error:
        if value.lstrip()[:1] in ("{", "["):
            raise InputError(f"--set {path}: the value is not valid TOML: {error}") from error
        return path.strip(), value


def assign(data: dict[str, Any], path: KeyPath, value: Any) -> None:
    """Set the value at `path`, making the tables that lead to it. None removes the key."""
    holder: Any = data
    key: Any
    for depth, key in enumerate(path):
        if isinstance(holder, list) and re.fullmatch(r"\d{1,18}", str(key)) and int(key) < len(holder):
            key = int(key)
        elif not isinstance(holder, dict):
            raise InputError(f"{join(path)}: {join(path[:depth])} has no part '{key}'")
        if depth + 1 < len(path):
            if isinstance(holder, dict) and key not in holder and value is None:
                return
            holder = holder[key] if isinstance(holder, list) else holder.setdefault(key, {})
        elif value is not None:
            holder[key] = value
        elif isinstance(holder, list) or key in holder:
            del holder[key]


def find_line(text: str, path: KeyPath) -> tuple[int, int]:
    """The line of `text` nearest to `path`, and how many of the path's keys it matches."""
    wanted = tuple(map(str, path))
    table: KeyPath = ()
    best = (0, 0)
    for number, line in enumerate(text.split("\n"), start=1):
        header = _HEADER.fullmatch(line) if len(line) < 200 else None
        key = header or _KEY.match(line[:200])
        try:
            keys = split(key[1]) if key else None
        except InputError:
            keys = None
        if keys is None:
            continue
        table = keys if header else table
        here = keys if header else table + keys
        depth = min(len(here), len(wanted))
        if here[:depth] == wanted[:depth]:
            # An inline table holds the deeper keys on the same line.
            depth += 0 if header else sum(1 for rest in wanted[depth:] if rest in line)
            best = (number, depth) if depth > best[1] else best
    return best
