"""Reads a TOML file as editors save it, with advice on the usual slips."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario.plain import plain

LARGEST_FILE_BYTES = 64 << 20
_SLIPS = {
    r'= *"[^"]*\\[^"]': "Write a path with / or in 'single quotes'",
    r"= *[“”„‘’]": 'Use straight quotes, "so"',
    "^```": "Remove the lines of backticks around a copied example",
    "\xa0": "The line holds a no-break space",
    r"= *[-+]?\d+,\d": "A number has a decimal point",
    r"= *[-+]?[\d.]+ +[^\W\d]": 'A number with a unit needs quotes, as in "2 bar"',
    r"= *(True|False|TRUE|FALSE)\b": "Write true and false in small letters",
}


def _read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The text, and any warning about its encoding."""
    try:
        if path.stat().st_size > LARGEST_FILE_BYTES:
            raise InputError(
                f"{path}: past the limit of {LARGEST_FILE_BYTES >> 20} MiB; keep long tables in a CSV"
            )
        raw = path.read_bytes()
        if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return raw.decode("utf-16"), ()
        try:
            return raw.decode("utf-8-sig"), ()
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            return raw.decode("cp1252"), (
                f"{path}, line {line}: not UTF-8, so the file is read as Windows-1252",
            )
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: cannot be read as text: {error}") from error


def _advice(text: str, error: str) -> str:
    """On the slips for which TOML's own message is no help."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    return next((f". {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line[:1000])), "")


def read_toml(path: Path, newest: int) -> tuple[dict[str, Any], str, tuple[str, ...]]:
    """The keys, the text and any warnings. `newest` is the latest `format` that can be read."""
    text, warnings = _read_text(path)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        data = plain(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        advice = ". Save the file as UTF-8" if warnings else _advice(text, str(error))
        raise InputError(f"{path}: not valid TOML: {error}{advice}") from error
    if isinstance(data.get("format"), int) and data["format"] > newest:
        raise InputError(
            f"{path}: format {data['format']} needs a newer coldflow; this one reads format {newest}"
        )
    return data, text, warnings
