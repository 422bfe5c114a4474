"""The network's tanks and vessels stay within their limits on the measurements."""

import pytest

from tests.support import shared_data
from validation import tank_cases, tanks


@pytest.mark.parametrize(
    ("case", "folder"),
    [
        (tanks.theseus, "stands"),
        (tanks.mhtb, "tanks"),
        (tanks.nitrous, "tanks"),
        (tanks.blowdowns, "blowdown"),
    ],
)
def test_the_logs_are_met(case, folder):
    shared_data(folder)
    figures, _ = case()
    assert figures and [each for each in figures if not each.is_met] == []


def test_the_no_vent_fills_are_met():
    shared_data("tanks")
    figures = tanks.no_vent_figures(tank_cases.no_vent_fills({}))
    assert len(figures) == 2 and all(each.value < 10.0 for each in figures)
