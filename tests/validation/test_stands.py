"""Holds the figures of docs/fluid-network-validation.md."""

import pytest

from tests.support import shared_data
from validation import choked_flow, hopper, uhoubolt, water_hammer


def test_bergant_s_fronts_and_first_two_peaks():
    shared_data("water-hammer")
    model = water_hammer.simulate()
    assert model["speed"][0] == pytest.approx(1.4, rel=0.005)
    assert [each.verdict for each in water_hammer.figures(model)[:4]] == ["met"] * 4


@pytest.mark.parametrize("kind", choked_flow.MEDIAN_LIMITS)
def test_choked_nitrogen(kind):
    shared_data("critical-flow")
    rows = choked_flow.compare(kind)
    assert choked_flow.is_met(kind, rows), rows["error"].describe()


def test_the_hopper_s_fuel_flow_follows_from_the_cold_flow():
    shared_data("stands")
    pytest.importorskip("cantera")
    efficiency = hopper.fit_efficiency()
    figures = hopper.figures({name: hopper.simulate(name, efficiency) for name in hopper.RUNS})
    assert efficiency == pytest.approx(1.10, abs=0.02)
    assert [each.verdict for each in figures[:2]] == ["met"] * 2


def test_uhoubolt_s_burn_time_is_met_and_its_mean_pressure_misses_as_stated():
    shared_data("stands")
    time, mean, early, _, *tanks = uhoubolt.figures(uhoubolt.simulate())
    assert time.verdict == "met" and abs(early.error) < 10.0 and all(abs(tank.error) < 1.0 for tank in tanks)
    assert mean.error == pytest.approx(19.0, abs=2.0)
