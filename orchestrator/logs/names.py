"""Column names: the units written in them, and which of them mean time."""

import re
import unicodedata
from collections.abc import Iterable

from coldflow.components.core.spellings import usual_spelling
from coldflow.components.core.units import is_unit

_BRACKETED = re.compile(r"(.*?[^ ])( ?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_LONGEST_WITH_UNIT = 300
_SPELLINGS = {"c": "degC", "f": "degF", "-": "1"}
_TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], "ns"),
    **dict.fromkeys(["min", "mins", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hours"], "h"),
    **dict.fromkeys(["d", "days"], "d"),
}
_TIME = re.compile(
    r"(elapsed|rel|relative|abs|absolute|sim|simulation|test|run|log|unix|epoch|utc|local|date|dateand)?"
    r"(time|timestamp)(utc|local|elapsed|ofday)?|elapsed|epoch|unix|utc|xvalue|zeit|uhrzeit|zeitstempel"
    r"|temps|heure|tiempo|hora|tempo|tijd|tid|czas|время|时间|時間|時刻"
)
_DATE = re.compile(r"date|datum|fecha|dato|дата|日期|日付")


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", "").split())


def split_heading(heading: str) -> tuple[str, str]:
    """The name, and whatever stands in brackets after it, unless that is an index or an argument."""
    heading = tidy(heading)
    found = _BRACKETED.fullmatch(heading) if len(heading) <= _LONGEST_WITH_UNIT else None
    if not found:
        return heading, ""
    name, space, square, parenthesised = found.groups()
    inside = (square or parenthesised or "").strip()
    is_index = re.fullmatch(r"[\d, ]+", inside) and not (space and square == "1")
    is_argument = parenthesised and not space and (re.search(r"\bder$", name) or not known_unit(inside))
    return (heading, "") if is_index or is_argument or not inside else (name, inside)


def unbracketed(cell: str) -> str:
    cell = tidy(cell)
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def known_unit(written: str) -> str:
    """`written` as the unit library spells it, or nothing if it is not a unit."""
    text = usual_spelling(written)
    if not text or text.lower() in _SPELLINGS:
        return _SPELLINGS.get(text.lower(), "")
    if text == "R":
        return "degR"
    if is_unit(text):
        return text
    # Case tells milli from mega, so only the spellings that loggers are known for are folded.
    folded = text.lower()
    return folded if re.fullmatch(r"m?bar|volts?|psi|rpm|min|mm|(kg|g|l|m3)/(s|min|h)", folded) else ""


def match(name: str, candidates: Iterable[str]) -> str | None:
    """The one candidate that `name` means, by the strictest comparison that finds any."""
    names = list(candidates)
    if name in names:
        return name
    for key in (tidy, _folded, lambda text: split_heading(text)[0], _stem, _spaced):
        wanted = key(name)
        found = [candidate for candidate in names if key(candidate) == wanted]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _folded(name: str) -> str:
    return tidy(name).casefold()


def _stem(name: str) -> str:
    return split_heading(name)[0].casefold()


def _spaced(name: str) -> str:
    return _stem(name).replace("_", " ")


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[\[(]", heading)[0])
    return re.findall(r"[^\W_]+", spaced.casefold())


def time_unit(word: str) -> str:
    return _TIME_UNITS.get(word.casefold(), "")


def time_unit_in(heading: str) -> str:
    """The unit that ends a name such as `time_ms`."""
    words = _words(heading)
    return time_unit(words[-1]) if words else ""


def means_time(heading: str) -> bool:
    words = _words(heading)
    if len(words) > 1 and time_unit(words[-1]):
        words = words[:-2] if words[-2] == "in" else words[:-1]
    return bool(_TIME.fullmatch("".join(words))) or (words == ["t"] and heading.lstrip().startswith("t"))


def mentions_date(heading: str) -> bool:
    return any(word == "datetime" or _DATE.fullmatch(word) for word in _words(heading))


def means_date(heading: str) -> bool:
    return bool(_DATE.fullmatch("".join(_words(heading))))
