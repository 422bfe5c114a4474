"""Adaptive steps."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from coldflow.orchestrator import RunFailed, load, run
from tests.support.scenes import oscillator, oscillator_error, plain, scene, simulate

KICKS = {5.0: 1.0, 35.0: -0.5, 70.0: 1.5}
SPRING, DAMPER = 100.0, 12.0


def kicked_pair(restores=True):
    """A chain of two damped masses, whose far end jumps three times in 100 s and is still otherwise."""
    values = {"spring": SPRING, "tie": SPRING, "damper": DAMPER, "flags": {"restores": restores}}
    return {
        "end": {"table": {"time": [0, *KICKS], "x": [0, *KICKS.values()]}, "interpolation": "hold"},
        "first": plain({"other": "end.x"}, **values),
        "second": plain({"other": "first.x"}, **values),
    }


def kicked_error(result):
    """Against the matrix exponential, at the rows of the first two seconds after each kick."""
    one = np.array([[0, 1], [-2 * SPRING, -DAMPER]])
    system = np.block([[one, np.zeros((2, 2))], [np.array([[0, 0], [SPRING, 0]]), one]])
    worst, before = 0.0, 0.0
    for start, level in KICKS.items():
        rows = result.signals[result.signals["time"].between(start, start + 2)]
        rows = rows.iloc[:: max(len(rows) // 200, 1)]
        away = (before - level) * np.array([0.5, 0, 0.25, 0])
        exact = [level / 4 + (expm(system * (t - start)) @ away)[2] for t in rows["time"]]
        worst, before = max(worst, abs(rows["second.x"] - exact).max()), level
    return worst


@pytest.mark.parametrize("restores", [True, False])
@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel"])
def test_it_reaches_the_fixed_steps_error_in_a_fifth_of_the_calls(method, restores):
    fixed = simulate(kicked_pair(restores), stop=100, step=0.002, method=method)
    adaptive = simulate(kicked_pair(restores), stop=100, tolerance=1e-3, method=method)
    assert kicked_error(adaptive) <= kicked_error(fixed)
    assert adaptive.summary["fmu_steps"] <= fixed.summary["fmu_steps"] / 5
    assert adaptive.summary["fmu_steps"] == 2 * (
        adaptive.summary["steps"] + adaptive.summary["rejected_steps"]
    )
    assert (adaptive.summary["rejected_steps"] > 0) == restores


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "iterative"])
def test_a_tenfold_tighter_tolerance_gives_a_tenth_of_the_error(method):
    loose, tight = (
        oscillator_error(simulate(oscillator(), stop=5, tolerance=tolerance, method=method).signals)
        for tolerance in (1e-3, 1e-4)
    )
    assert 5 < loose / tight < 15


def test_a_real_output_that_is_declared_discrete_is_still_under_control():
    """A unit mass on a spring of 2, driven from rest by cos(20 t), moves as (cos(sqrt(2) t) - cos(20 t)) / 398."""

    def error(tolerance):
        source = plain(x0=1.0, spring=399.0, flags={"outputs": "discrete"})
        signals = simulate(
            {"source": source, "mass": plain({"other": "source.x"})}, stop=10, tolerance=tolerance
        ).signals
        exact = (np.cos(np.sqrt(2) * signals["time"]) - np.cos(20 * signals["time"])) / 398
        return abs(signals["mass.x"] - exact).max() / exact.max()

    assert error(1e-3) < error(1e-2) / 5 and error(1e-3) < 0.02


def test_the_error_is_scaled_by_the_nominal():
    def steps(size, nominal):
        blocks = oscillator()
        blocks["left"]["set"]["x0"] = size
        blocks = {name: block | {"nominal": {"x": nominal}} for name, block in blocks.items()}
        return simulate(blocks, stop=5, tolerance=1e-3).summary["steps"]

    assert steps(1e-6, 1e-6) == approx(steps(1.0, 1.0), abs=2)
    assert steps(1e-6, 1.0) < steps(1.0, 1.0) / 5


def test_it_lands_on_faults_breakpoints_ticks_and_other_steps():
    blocks = kicked_pair() | {
        "monitor": {"component": "sprt", "inputs": {"x": "first.x"}, "set": {"sample_period": 7.0}},
        "slow": plain(keys={"step": 11.0}),
    }
    fault = {"push": {"on": "first.x", "kind": "offset", "value": 0.1, "start": 12.345678, "end": 23.4}}
    times = set(simulate(blocks, fault, stop=100, tolerance=1e-2).signals["time"])
    assert times >= {*KICKS, 12.345678, 23.4, *range(0, 100, 7), *range(0, 100, 11), 100}


def test_a_ramp_in_a_table_or_a_fault_limits_the_step_and_noise_does_not():
    def steps(end, faults=None):
        blocks = {"t": {"table": {"time": [0, 1], "x": [0, end]}}, "mass": plain({"other": "t.x"})}
        return simulate(blocks, faults, stop=1, tolerance=1e-4, step=0.01).summary["steps"]

    assert steps(0) == steps(0, {"f": {"on": "t.x", "kind": "noise", "value": 5.0}}) == 100
    assert steps(1) == approx(5000, rel=0.01)
    assert steps(0, {"f": {"on": "mass.other", "kind": "drift", "value": 1.0}}) == approx(5000, rel=0.01)


def test_a_rejected_step_leaves_no_trace(tmp_path):
    """The same instants, stepped through once each from the rows of a log, give the same values."""
    faults = {
        "noise": {"on": "first.x", "kind": "noise", "value": 0.01},
        "late": {"on": "second.other", "kind": "delay", "value": 0.05},
        "lost": {"on": "first.x", "kind": "dropout", "value": 0.3},
        "stuck": {"on": "second.other", "kind": "stuck", "when": "first.x > 0.55", "duration": 0.5},
    }
    adaptive = simulate(kicked_pair(), faults, stop=40, tolerance=1e-2)
    assert adaptive.summary["rejected_steps"] > 5
    adaptive.signals[["time", "end.x"]].to_csv(tmp_path / "instants.csv", header=["time", "x"], index=False)
    direct = simulate(kicked_pair() | {"end": {"csv": tmp_path / "instants.csv"}}, faults)
    assert direct.summary["rejected_steps"] == 0
    assert direct.signals[adaptive.signals.columns].equals(adaptive.signals)


def test_a_discarded_step_is_taken_again_shorter():
    result = simulate({"fussy": plain(longest=0.003, x0=1.0)}, stop=1, tolerance=1e-3)
    assert result.signals["time"].diff().max() <= 0.003 + 1e-12 and result.summary["rejected_steps"] > 0
    assert result.signals["fussy.x"].iloc[-1] == approx(np.cos(np.sqrt(2)))
    with pytest.raises(RunFailed, match="discard"):
        simulate({"fussy": plain(longest=0.003)}, stop=1, tolerance=1e-3, min_step=0.004)


def test_the_report_plots_the_step_size(tmp_path):
    run(load(scene(kicked_pair(), stop=100, tolerance=1e-2)), tmp_path)
    assert "<h3>Step size</h3>" in (tmp_path / "report.html").read_text()
