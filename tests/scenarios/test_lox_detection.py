"""The locator and the unknown-input high-gain observer, beside the nonlinear plant."""

import pytest

from coldflow.orchestrator import load, run
from validation.lox_detection import NOMINAL_FLOW, schedule, together

SHORT = {"master.stop": 3.0, "faults.leak.start": 1.6, "record.interval": 1.0}
MANOEUVRES = {
    "one engine": schedule([0, 1, 2], q_o2=[1, 1, 0.7]),
    "all engines": together([0, 0.8, 1.8, 2.5], [1, 1, 0.7, 1]),
    "from 70 %": schedule([0, 1, 2], q_o1=[0.7, 0.7, 1], q_o2=[0.7] * 3, q_o3=[0.7, 0.7, 0.9]),
    "tank": schedule([0, 1, 2], P_in=[1, 1, 0.75]),
}


def located(name, overrides):
    """The size of each leak that the locator names, and the time of its first alarm."""
    ours = {path: value for path, value in overrides.items() if "estimator" not in path}
    result = run(load(name, {"record.signals": ["locator.size_*"], **ours}))
    alarms = [alarm for alarm in result.alarms if alarm["block"] == "locator"]
    end = result.signals.iloc[-1]
    sizes = {alarm["fault"][5:]: end[f"locator.size_{alarm['fault'][5:]}"] for alarm in alarms}
    return sizes, alarms[0]["time"] if alarms else None


@pytest.mark.parametrize(
    ("name", "sizes", "onset"),
    [
        ("lox-leak", {"s1": 0.2}, 10.4),
        ("lox-double-leak", {"s1": 1.0, "s3": 0.6}, 10.4),
        ("lox-replay", {"s2": 0.3}, 1.5),
    ],
)
def test_the_bundled_leaks_are_sized_and_named_at_once(name, sizes, onset):
    found, time = located(name, {})
    assert found == pytest.approx(sizes, rel=0.05)
    assert onset < time < onset + 0.02


@pytest.mark.parametrize("manoeuvre", MANOEUVRES)
@pytest.mark.parametrize("noise", [True, False])
def test_a_manoeuvre_raises_no_alarm(manoeuvre, noise):
    healthy = {"faults.leak.enabled": False, "faults.pressure_noise.enabled": noise}
    assert located("lox-leak", SHORT | MANOEUVRES[manoeuvre] | healthy) == ({}, None)


@pytest.mark.parametrize("manoeuvre", MANOEUVRES)
@pytest.mark.parametrize("line", NOMINAL_FLOW)
def test_a_tenth_of_a_percent_is_found_during_a_manoeuvre(manoeuvre, line):
    size = 1e-3 * NOMINAL_FLOW[line]
    leak = {"faults.leak.on": f"manifold.leak_{line}", "faults.leak.value": size}
    found, time = located("lox-leak", SHORT | MANOEUVRES[manoeuvre] | leak)
    assert found == pytest.approx({line: size}, rel=0.1)
    assert 1.6 < time < 1.63


FLOWS = [f"locator.q_o{n}" for n in (1, 2, 3)]
FLAWS = {
    "lengths off by 1 %": {
        "blocks.manifold.set.secondary_length": 2.02,
        "blocks.manifold.set.main_length": 7.92,
    },
    "inputs a tick late": {"faults.late": {"on": FLOWS, "kind": "delay", "value": 0.001}},
    "a plant that steps more finely": {"master.step": 0.00025},
    "noisy inputs": {"faults.noise": {"on": FLOWS, "kind": "noise", "value": 0.01}},
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_small_flaw_while_throttling_neither_adds_nor_hides_a_leak(flaw):
    found, time = located("lox-leak", SHORT | MANOEUVRES["all engines"] | FLAWS[flaw])
    assert found == pytest.approx({"s1": 0.2}, rel=0.2)
    assert time > 1.6


def test_the_high_gain_estimate_sees_a_slow_leak_that_the_locator_misses():
    slow = {"faults.leak.value": 4.0, "faults.leak.start": 7.0, "faults.leak.ramp": 3.0}
    result = run(load("lox-monte-carlo", slow | together([0, 8, 9], [1, 1, 0.9])))
    named = {(alarm["block"], alarm["fault"]) for alarm in result.alarms if alarm["fault"]}
    assert {pair for pair in named if pair[0] in ("locator", "uio_high_gain")} == {
        ("uio_high_gain", "leak_s1")
    }
    assert result.signals["estimator.leak_s1"][-1500:].mean() == pytest.approx(4.0, abs=0.8)
