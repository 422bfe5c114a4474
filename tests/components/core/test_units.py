import math

import pytest
from pytest import approx

from coldflow.components.core.errors import InputError
from coldflow.components.core.units import base_units, conversion, gauge_against, is_unit, magnitude

# By definition: NIST Special Publication 811, appendix B.
POUND, INCH, GRAVITY = 0.45359237, 0.0254, 9.80665
PSI = POUND * GRAVITY / INCH**2


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("0.02 bar", "Pa", 2000),
        ("68 degF", "K", 293.15),
        ("60 l/min", "m3/s", 1e-3),
        ("1 kW/(m2.K)", "W/(m2.K)", 1000),
        ("600 rpm", "Hz", 10),
        ("1 Hz", "rad/s", math.tau),
        ("30 1/min", "rpm", 30),
        ("60 rpm", "rad/s", math.tau),
        ("180 deg", "1", math.pi),
        *((f"650 {unit}", "Pa", 650 * PSI + 101325) for unit in ("psig", "PSIG", "psi(g)", "psi gauge")),
        *((f"2 {unit}", "Pa", 301325) for unit in ("barg", "bar(g)", "bar (g)", "BarG", "bar-g")),
        *((f"2 {unit}", "Pa", 2 * PSI) for unit in ("psia", "psid", "PSI", "lb/in2", "lbf/in^2")),
        ("5 kPag", "Pa", 106325),
        ("1 MPa(g)", "barg", 10),
        ("1 atm", "psig", 0),
        ("3 psig", "psid", 3),
        ("1 kg/cm2", "Pa", 98066.5),
        ("2 psig/s", "Pa/s", 2 * PSI),
        ("5 mPa", "Pa", 0.005),
        ("5 mPa.s", "Pa.s", 0.005),
        *((f"2 {unit}", "kg/s", 2 * POUND) for unit in ("lbm/s", "lb/s", "lbs/sec", "pps")),
        *((f"2 {unit}", "N", 2 * POUND * GRAVITY) for unit in ("lbf", "lbs", "lb")),
        *((f"2 {unit}", "kg", 2 * POUND) for unit in ("lbm", "lbs", "LBM")),
        ("2 kg", "N", 2 * GRAVITY),
        ("2 g", "m/s2", 2 * GRAVITY),
        ("60 gpm", "m3/s", 231 * INCH**3),
        ("420 in3", "m3", 420 * INCH**3),
        ("1 lbm/ft3", "kg/m3", POUND / (12 * INCH) ** 3),
        ("18 mm2", "m2", 18e-6),
        *((f"180 {unit}", "K", 100) for unit in ("R", "degR", "°R", "Rankine")),
        *((f"68 {unit}", "K", 293.15) for unit in ("F", "°F", "Deg F")),
        ("9 F/s", "K/s", 5),
        ("20 C", "K", 293.15),
        ("20 C", "A.s", 20),
        ("20 pps", "Hz", 20),
        ("20 R", "ohm", 20),
    ],
)
def test_conversions(text, unit, expected):
    assert magnitude(text, unit) == approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "unit"), [("1 rad/s", "1/s"), ("3 dB", "1"), ("1e999", "m"), ("2 m", ""), ("2 N", "kg")]
)
def test_what_is_ambiguous_is_refused(text, unit):
    with pytest.raises(InputError):
        magnitude(text, unit)


def test_gauge_pressures_count_from_the_ambient_pressure_and_differences_do_not():
    with gauge_against(85_000):
        assert magnitude("2 barg", "Pa") == 285_000
        assert conversion("Pa", "kPag") == (0.001, -85)
        assert magnitude("2 barg", "Pa", difference=True) == 200_000
    assert magnitude("2 barg", "Pa") == 301_325


def test_an_fmu_s_own_spelling_comes_first():
    assert base_units("C") == {"A": 1, "s": 1}
    assert base_units("barg") == {"kg": 1, "m": -1, "s": -2, "factor": 1e5, "offset": 101325}
    assert not any(map(is_unit, ("pad", "scfm", "psix")))
