"""Column names: the units written in them, and which of them mean time."""

import re
import unicodedata
from collections.abc import Iterable

from coldflow.components.core.spellings import usual_spelling
from coldflow.components.core.units import is_unit

_BRACKETED = re.compile(r"(.*?[^ ])( ?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_LONGEST_WITH_UNIT = 300
_SPELLINGS = {
    **{"c": "degC", "oc": "degC", "f": "degF", "-": "1", "kn": "kN", "hz": "Hz"},
    **{"kgps": "kg/s", "lbps": "lb/s", "lbmps": "lbm/s"},
}
_PRESSURE = "psi|m?bar|[hkm]pa"
# What may end a name. `P_in` is no length and `flow_min` no time, so most short units are left out.
_AMOUNT = "lbm|lbs|lb|kg|g|l|gal|m3"
_SUFFIX = re.compile(
    rf"[-_ ]((?:{_AMOUNT}|m|ft)(?:_per_|_|/)(?:s|sec|min|h|hr)|(?:kg|lbm?)ps"
    rf"|(?:{_PRESSURE})(?:[_ ]?(?:[agd]|abs|gauge|gage|diff))?|(?-i:Pa|pa)"
    r"|(?:deg[_ ]?|°)[cfrk]|deg|kelvin|celsius|lb[mfs]?|kgf?|kn|newtons?|pp[sh]|[gl]pm|rpm|pct|percent|%"
    r"|mm|ms|(?-i:m[VA]|kW)|volts?|hz|torr|inh2o)$",
    re.I,
)
# In `h_kJ_kg` and `torque_ft_lbf`, the last word is only part of the unit.
_PART_OF_UNIT = re.compile(r"[-_ /](?:per|[kM]?J|(?i:btu)|lb[mf]?|kg|ft|N|mV|m3)$")
_ENDS_IN_PRESSURE = re.compile(rf"[-_ /(\[]({_PRESSURE}|pa)[)\]]?$", re.I)
_LETTER = re.compile(r"[^\W_]{2}[_ ]([CFRKNV])$")
_TEMPERATURE = re.compile(r"temp(?:erature)?\d*(?:[_ ]|(?-i:(?<=[a-z])(?=[CFK])))([CFRK])$", re.I)
_TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsec", "microsecond", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], "ns"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["d", "days"], "d"),
}
_FINE_UNITS = ("s", "ms", "us", "ns")
_TIME = re.compile(
    r"(elapsed|rel|relative|abs|absolute|sim|simulation|test|run|log|unix|epoch|utc|local|date|dateand|board|system)?"
    r"(time|timestamp)(utc|local|elapsed|ofday)?|elapsed|uptime|epoch|unix|utc|xvalue|zeit|uhrzeit|zeitstempel"
    r"|temps|heure|tiempo|hora|tempo|tijd|tid|czas|время|时间|時間|時刻"
)
_DATE = re.compile(r"date|datum|fecha|dato|дата|日期|日付")


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", "").split())


def split_heading(heading: str) -> tuple[str, str]:
    """The name, and whatever stands in brackets after it, unless that is an index or an argument."""
    heading = tidy(heading)
    found = (
        _BRACKETED.fullmatch(heading.translate(_WIDE_BRACKETS))
        if len(heading) <= _LONGEST_WITH_UNIT
        else None
    )
    if not found:
        return heading, ""
    name, space, square, parenthesised = found.groups()
    inside = (square or parenthesised or "").strip()
    # In `dome bar(g)`, the g is no gram.
    if inside and (pressure := _ENDS_IN_PRESSURE.search(name)):
        written = f"{pressure[1]}({inside})"
        if inside.isalpha() and usual_spelling(written) != written:
            return name, usual_spelling(written)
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
    usual = r"volts?|amps?|ohms?|newtons?|pascals?|pounds?|kelvins?|hertz|rpm|min|mm|kg|lbs?"
    return folded if re.fullmatch(rf"{usual}|(kg|g|l|m3|lb[ms]?)/(s|sec|min|hr?)", folded) else ""


def suffix_unit(name: str) -> tuple[str, str]:
    """The name less the unit that ends it after `_` or a space, as in `dome_psia`, and that unit."""
    found = _SUFFIX.search(name, max(len(name) - 20, 1)) or _TEMPERATURE.search(name, max(len(name) - 20, 0))
    stem = name[: found.start(1)].rstrip("-_ ") if found else name
    if not found or _PART_OF_UNIT.search(stem):
        return name, ""
    written = found[1].upper() if found.re is _TEMPERATURE else found[1]
    written = re.sub(r"(?i)(?:_per_|_)(?=(?:s|sec|min|h|hr)$)", "/", written)
    keeps_case = written in ("K", "R", "mV", "mA", "kW")
    return stem, known_unit(written if keeps_case else written.lower())


def likely_unit(name: str) -> str:
    """The unit that a last capital letter may be: `inlet_R` may be in Rankine, or on the right."""
    found = _LETTER.search(name, max(len(name) - 4, 0))
    return {"C": "degC", "F": "degF", "R": "degR"}.get(found[1], found[1]) if found else ""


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
    found = [
        each for each in names if _SUFFIX.search(each) and _spaced(_SUFFIX.sub("", each)) == _spaced(name)
    ]
    return found[0] if len(found) == 1 else None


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


def is_clock_name(heading: str) -> bool:
    """Whether a name means time, or is a unit of time such as `ms` or `Seconds`."""
    name = split_heading(heading)[0]
    return means_time(heading) or (len(name) > 1 and time_unit(name.removesuffix("()")) in _FINE_UNITS)


def hints_at_time(heading: str) -> bool:
    """Whether a name such as `board_ms` or `mission_time` may be a clock's, given a further reason."""
    last = "".join(_words(heading)[-1:])
    in_brackets = time_unit(split_heading(heading)[1])
    return is_clock_name(heading) or bool(in_brackets) or last == "time" or time_unit(last) in ("ms", "us")


def mentions_date(heading: str) -> bool:
    return any(word == "datetime" or _DATE.fullmatch(word) for word in _words(heading))


def means_date(heading: str) -> bool:
    return bool(_DATE.fullmatch("".join(_words(heading))))
