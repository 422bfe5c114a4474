"""Units as test stands and their loggers write them, and what pint calls each."""

import re
import unicodedata
from typing import NamedTuple

ABSOLUTE, GAUGE, DIFFERENCE = "absolute", "gauge", "difference"

_PRESSURES = {
    **{unit.lower(): unit for unit in ("psi", "bar", "mbar", "Pa", "hPa", "kPa", "MPa", "atm", "torr")},
    **{unit.lower(): unit for unit in ("inH2O", "mmH2O", "inHg", "mmHg")},
    **dict.fromkeys(["inwc", "in wc", "in h2o"], "inH2O"),
    **dict.fromkeys(["kg/cm2", "kgf/cm2"], "kgf/cm2"),
}
_DATUMS = {
    **dict.fromkeys(["", "a", "abs", "absolute"], ABSOLUTE),
    **dict.fromkeys(["g", "ga", "gage", "gauge", "rel"], GAUGE),
    **dict.fromkeys(["d", "diff", "differential"], DIFFERENCE),
}
_PRESSURE = re.compile(rf"({'|'.join(_PRESSURES)})([ _,-]{{0,2}}[(\[]?)([a-z]*)\.?[)\]]?")
_NOT_PRESSURES = ("pad", "paa", "paga")

# Whatever the letter case. Where pint knows the word as something else, it is nothing that a stand measures.
_WORDS = {
    **dict.fromkeys(["°c", "degc", "deg c", "deg. c", "deg_c", "° c", "degrees c", "celsius"], "degC"),
    **dict.fromkeys(["°f", "degf", "deg f", "deg. f", "deg_f", "° f", "degrees f", "fahrenheit"], "degF"),
    **dict.fromkeys(["°r", "degr", "deg r", "deg. r", "deg_r", "° r", "degrees r", "rankine"], "degR"),
    **dict.fromkeys(["°k", "degk", "deg k"], "K"),
    **dict.fromkeys(["sec", "secs", "sek"], "s"),
    **dict.fromkeys(["pps", "lbm/sec", "lbms"], "lbm/s"),
    **dict.fromkeys(["pct", "percent"], "%"),
    **{"°": "deg", "pph": "lbm/h", "lpm": "l/min", "lph": "l/h", "ccm": "cm3/min"},
    **{"gpm": "gal/min", "gph": "gal/h", "cfm": "ft3/min", "lbf": "lbf", "lbm": "lbm"},
}
# pint's reading of these comes first, as FMI's would. The dimension that is wanted may choose another.
_OTHER_READINGS = {
    **{"C": ["degC"], "c": ["degC"], "F": ["degF"], "f": ["degF"], "R": ["ohm"]},
    **{"lb": ["lbf"], "lbs": ["lbf"], "pound": ["lbf"], "pounds": ["lbf"], "pps": ["Hz"], "mil": ["thou"]},
}
# Load cells are calibrated with weights. Alone, and as a source only, so that no force passes for a mass.
_WEIGHTS = {"kg": ["kgf"], "g": ["gf", "standard_gravity"]}
_WORD = re.compile(r"(?<![\w°])°?[^\W\d]\w*?(?=-?\d?(?!\w))")


class Reading(NamedTuple):
    """One thing that a spelling may mean: a unit for pint, and what a pressure counts from."""

    unit: str
    datum: str = ABSOLUTE

    def __str__(self) -> str:
        mark = {ABSOLUTE: "", GAUGE: "g", DIFFERENCE: "d"}[self.datum]
        is_joined = not mark or self.unit.endswith(("psi", "bar")) or (mark == "g" and "Pa" in self.unit)
        return self.unit + (mark if is_joined else f"({mark})")


def _pressure(text: str) -> Reading | None:
    found = _PRESSURE.fullmatch(text.lower())
    if not found or found[3] not in _DATUMS or text.lower() in _NOT_PRESSURES:
        return None
    if text.startswith(("mPa", "pA")) and not found[3]:  # millipascal and picoampere
        return None
    return Reading(_PRESSURES[found[1]], _DATUMS[found[3]])


def _word(found: re.Match[str]) -> str:
    """One unit within a product. A rate of gauge pressure is a rate of pressure."""
    word = found[0]
    pressure = _pressure(word)
    usual = pressure.unit if pressure else "degR" if word == "R" else _WORDS.get(word.lower(), word)
    if usual == "lbm" or usual.startswith("lbm/"):
        usual = "lb" + usual[3:]
    return f"({usual})" if "/" in usual else usual


def usual_spelling(written: str) -> str:
    """`written` in its usual form: "psig" for "PSI (gauge)". What is not recognised stays as it is."""
    text = unicodedata.normalize("NFKC", written.replace("º", "°")).replace("−", "-").strip()
    pressure = _pressure(text)
    return str(pressure) if pressure else _WORDS.get(text.lower(), text)


def readings(written: str, *, is_source: bool = False) -> list[Reading]:
    """What `written` may mean, the likeliest first. pint has yet to say whether each is a unit."""
    text = usual_spelling(written)
    if pressure := _pressure(text):
        return [pressure]
    text = re.sub(r"(psi|bar|Pa)\([gd]\)", r"\1", text)
    found = [_WORD.sub(_word, text)]
    for word, others in _OTHER_READINGS.items():
        alone = rf"(?<![\w°]){word}(?![^\W\d])"
        if re.search(alone, written):
            found += [_WORD.sub(_word, re.sub(alone, other, written)) for other in others]
    return [Reading(unit) for unit in (*found, *(_WEIGHTS.get(text, []) if is_source else []))]
