"""The unknown-input high-gain observer, against the plant's equations and its own closed forms."""

import numpy as np
import pytest

from tests.components.manifold_reference import LINES, TICK, Reference, feed, read
from tests.support import start

PLANT = Reference()
TIMES = np.arange(300) * TICK


def estimates(pressures, times=TIMES, **values):
    observer = start("leak_observer", **values)
    feed(observer, times, pressures)
    return read(observer, "leak")


@pytest.mark.parametrize("sizes", [*np.eye(4), (1.0, 0.5, 0.2, 0.8)])
def test_each_estimate_answers_to_its_own_leak_alone(sizes):
    leaks = {line: (size, 0.1) for line, size in zip(LINES, sizes, strict=True)}
    assert estimates(PLANT.ringing(TIMES, leaks)) == pytest.approx(sizes, abs=0.03)


def test_the_estimate_rises_as_its_gains_say():
    # With a1 = 2 and a2 = 1 both poles are at -1/epsilon, so the rise is 1 - (1 + x) exp(-x).
    pressures = PLANT.ringing(TIMES, {"s1": (1.0, TIMES[-1] - 0.1)})
    rise = estimates(pressures, hgo_epsilon=0.05, hgo_a1=2.0, hgo_a2=1.0)[0]
    assert rise == pytest.approx(1.0 - 3.0 * np.exp(-2.0), abs=0.015)


@pytest.mark.parametrize("period", [0.01, 0.001], ids=["every tick", "a host that skips ticks"])
def test_a_bias_reads_as_the_leak_whose_friction_it_matches(period):
    times = np.arange(0.0, 8.0, 0.01)
    flows = PLANT.steady()[4:8]
    pressures = PLANT.ringing(times, {})
    pressures[:, 0] -= (PLANT.drop(flows + 5.0) - PLANT.drop(flows))[0]
    assert estimates(pressures, times, sample_period=period) == pytest.approx([5.0, 0.0, 0.0, -5.0], abs=0.03)


@pytest.mark.parametrize("gap", [0.1, 60.0])
def test_noise_and_throttling_across_a_gap_are_no_leak(gap):
    observer, pressures = start("leak_observer"), PLANT.ringing(TIMES, {})
    pressures[-1, 0] += 4000.0
    feed(observer, TIMES, pressures)
    observer["q_o1"] = 200.0
    drop = PLANT.drop(np.array([200.0, 230.0, 230.0, 660.0]))
    throttled = 6e5 - drop[3] - np.r_[drop[:3], 0.0]
    feed(observer, TIMES[-1] + gap + TIMES[:100], [throttled] * 100)
    assert read(observer, "leak") == pytest.approx(np.zeros(4), abs=0.03)
