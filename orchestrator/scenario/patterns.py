"""Names with the wildcards `*` and `?`. Brackets are plain text, since array elements have them."""

import functools
import re
from collections.abc import Iterable, Sequence


def is_pattern(text: str) -> bool:
    """Whether `text` has a wildcard."""
    return "*" in text or "?" in text


@functools.lru_cache(maxsize=4096)
def _expression(pattern: str) -> re.Pattern[str]:
    parts = re.split(r"(\*+|\?)", pattern)
    return re.compile(
        "".join({"*": "(.*)", "?": "(.)"}.get(part[:1], re.escape(part)) for part in parts), re.S
    )


def captures(pattern: str, name: str) -> tuple[str, ...] | None:
    """What each wildcard stands for in `name`, or None if it does not match."""
    match = _expression(pattern).fullmatch(name)
    return match.groups() if match else None


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that match, in their own order."""
    return list(filter(_expression(pattern).fullmatch, names))


def fill(pattern: str, parts: Sequence[str]) -> str:
    """`pattern`, with its wildcards replaced by `parts` in turn, as far as they go."""
    remaining = iter(parts)
    return re.sub(r"\*+|\?", lambda wildcard: next(remaining, wildcard[0]), pattern)
