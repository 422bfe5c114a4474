import math

import pytest
from pytest import approx

from coldflow.components.core.errors import InputError
from coldflow.components.core.units import magnitude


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
    ],
)
def test_conversions(text, unit, expected):
    assert magnitude(text, unit) == approx(expected, rel=1e-14)


@pytest.mark.parametrize(("text", "unit"), [("1 rad/s", "1/s"), ("3 dB", "1"), ("1e999", "m"), ("2 m", "")])
def test_what_is_ambiguous_is_refused(text, unit):
    with pytest.raises(InputError):
        magnitude(text, unit)
