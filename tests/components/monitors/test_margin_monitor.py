import numpy as np
import pytest

from coldflow.components.core.errors import InputError
from coldflow.components.monitors.margin_monitor.component import MarginOptions, declare, options_for_inputs
from coldflow.components.monitors.margin_monitor.rule import band_side, band_widths, has_persisted
from tests.support import start


def flags(samples, nominal=0.0, gates=None, step=1.0, **values):
    """After each sample: + for the high flag, - for the low one, * for both."""
    monitor, seen, time = start("margin_monitor", {}, **values), "", 0.0
    for index, sample in enumerate(samples):
        monitor["signal"], monitor["nominal_signal"] = sample, nominal
        monitor["gate"] = gates is None or gates[index]
        monitor.step(time, step)
        time += step
        seen += ".+-*"[int(monitor["high_signal"]) + 2 * int(monitor["low_signal"])]
        assert bool(monitor["alarm"]) == (seen[-1] != ".")
    return seen


def test_each_side_has_its_own_band():
    assert flags([12, 12.1, 9.5, 9.4], 10, upper_signal=2, lower_signal=0.5, latch=False) == ".+.-"


def test_the_wider_of_the_fixed_and_the_relative_band_counts():
    assert flags([-81, -79, -121], -100, relative_signal=0.2, latch=False) == ".+-"
    assert flags([0.9, 1.2], 0.1, relative_signal=0.2) == ".+"


def test_a_flag_needs_an_unbroken_time_on_one_side():
    assert flags([2, 2, 0, 2, 2, -2, -2, -2, 0], persistence=2, latch=False) == ".......-."


def test_persistence_is_met_on_time_with_steps_that_do_not_add_up_exactly():
    assert flags([2] * 10, step=0.1, persistence=0.8) == "........++"


def test_flags_stay_up_by_default():
    assert flags([2, 0, -2, 0]) == "++**"


def test_samples_are_ignored_before_arming_and_behind_a_shut_gate():
    assert flags([2, 2, 2], arm_time=2) == "..+"
    assert flags([2, 0, 2], gates=[1, 0, 1], persistence=2) == "..+"
    assert flags([0, 2, 0, 2, 2], sample_period=2) == "....+"


def test_it_shows_the_share_of_the_band_in_use():
    monitor = start("margin_monitor", {}, lower_signal=4, signal=-1)
    monitor.step(0, 1)
    assert monitor["used_signal"] == -0.25


def test_it_watches_what_is_wired():
    assert options_for_inputs(["a", "nominal_a", "gate", "b"], {}) == {"signals": ["a", "b"]}
    with pytest.raises(InputError, match="nothing to watch"):
        options_for_inputs(["nominal_a"], {})
    with pytest.raises(InputError, match="2 variables named 'alarm'"):
        declare(MarginOptions(signals=("alarm",)))


def test_the_rule_judges_whole_arrays_from_python():
    nominal = np.array([10.0, 10.0, -100.0, 10.0])
    above, below = band_widths(nominal, 3.0, 0.5, 0.1)
    assert (list(above), list(below)) == ([3, 3, 10, 3], [1, 1, 10, 1])
    assert list(band_side(np.array([3.1, -1.1, -9.0, np.nan]), above, below)) == [1, -1, 0, 0]
    assert list(has_persisted(1.7e9 + np.array([0.7, 0.8]), 1.7e9, 0.8)) == [False, True]
