"""`master.order = 2`, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from coldflow.orchestrator import InputError, load, resume, run
from coldflow.orchestrator.running import Run
from tests.support.scenes import LAG, oscillator, oscillator_error, plain, scene, simulate
from tests.support.truck import truck, truck_error

METHODS = ("jacobi", "gauss-seidel", "iterative")
RAMP = {"table": {"time": [0, 2], "x": [0, 2]}}


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.mark.parametrize("gives", [False, True])
@pytest.mark.parametrize("takes", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_halving_the_step_quarters_the_error_of_a_quarter_truck(method, takes, gives):
    steps = (5e-4, 2.5e-4, 1.25e-4)
    runs = [simulate(truck(takes, gives), stop=1, step=h, method=method, order=2).signals for h in steps]
    for name in ("chassis.position", "wheel.force"):
        assert orders([truck_error(signals, name) for signals in runs]) == approx([2, 2], abs=0.15)


@pytest.mark.parametrize(("method", "gain"), [("jacobi", 50), ("gauss-seidel", 20), ("iterative", 50)])
def test_at_a_millisecond_it_is_far_more_accurate_than_first_order(method, gain):
    """Gauss-Seidel starts ahead: at first order, one input's lead makes up for much of the other's lag."""
    first, second = (simulate(truck(), stop=2, step=1e-3, method=method, order=n).signals for n in (1, 2))
    assert truck_error(second) < truck_error(first) / gain


@pytest.mark.parametrize("makers", [("c", "c"), ("pythonfmu", "pythonfmu3")], ids="+".join)
@pytest.mark.parametrize("method", METHODS)
def test_it_does_so_with_fmus_that_know_nothing_of_derivatives(method, makers):
    runs = [
        simulate(oscillator(*makers), stop=5, step=h, method=method, order=2) for h in (0.02, 0.01, 0.005)
    ]
    assert orders([oscillator_error(result.signals) for result in runs]) == approx([2, 2], abs=0.1)


def test_only_a_block_whose_output_would_lag_takes_half_steps():
    def calls(**declared):
        return simulate(truck(**declared), stop=0.1, step=1e-3, order=2).summary["fmu_steps"]

    assert (calls(), calls(takes=True)) == (300, 200)
    signals = simulate({"t": RAMP, "p": plain({"u": "t.x"}, gain=3.0)}, stop=2, step=0.1, order=2).signals
    np.testing.assert_allclose(signals["p.y"], 3 * signals["time"], atol=1e-12)
    np.testing.assert_allclose(signals["p.u"], signals["time"], atol=1e-12)


def test_an_outputs_own_derivative_is_used():
    """One step from rest: only the derivative tells the chassis that the force rises as k_t z t d / m_w."""
    held, sloped = (
        simulate(truck(gives=gives, takes=True), stop=1e-4, step=1e-4, method="jacobi", order=2).signals
        for gives in (False, True)
    )
    assert held["chassis.velocity"].iloc[-1] == 0
    assert sloped["chassis.velocity"].iloc[-1] == approx(150e3 * 0.1 / 40 * 1000 * 1e-8 / 2 / 400)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("on", ["source.x", "mass.other"])
@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ({"kind": "offset", "value": 1.0}, lambda x, t: x + 1),
        ({"kind": "gain", "value": 3.0, "ramp": 0.4}, lambda x, t: x * (1 + 2 * min(t / 0.4, 1))),
        ({"kind": "drift", "value": 2.0}, lambda x, t: x + 2 * t),
        ({"kind": "oscillation", "value": 1.0, "period": 0.7}, lambda x, t: x + np.sin(2 * np.pi * t / 0.7)),
    ],
    ids=["offset", "gain", "drift", "oscillation"],
)
def test_a_fault_keeps_the_order_and_its_edges(fault, seen, on, method):
    """The source moves as cos(sqrt(2) t), and the mass as x'' = u - 2 x."""
    state = [0, 0]
    for first, last, acts in ((0, 0.6, False), (0.6, 1.6, True), (1.6, 2, False)):

        def rates(t, x, acts=acts):
            clean = np.cos(np.sqrt(2) * t)
            return x[1], (seen(clean, t - 0.6) if acts else clean) - 2 * x[0]

        state = solve_ivp(rates, (first, last), state, rtol=1e-11, atol=1e-12).y[:, -1]
    blocks = {"source": plain(x0=1.0), "mass": plain({"other": "source.x"})}
    faults = {"f": fault | {"on": on, "start": 0.6, "end": 1.6}}
    ends = [
        simulate(blocks, faults, stop=2, step=h, method=method, order=2).signals.iloc[-1]
        for h in (0.004, 0.002)
    ]
    errors = [np.hypot(end["mass.x"] - state[0], end["mass.v"] - state[1]) for end in ends]
    assert orders(errors) == approx([2], abs=0.2)


def echoed(source, faults=None, **master):
    """`probe.y` shows the input that the probe was left with at the end of each step."""
    blocks = source | {"probe": plain({"u": "source.y"})}
    result = simulate(blocks, faults, stop=2, step=0.1, **({"method": "jacobi", "order": 2} | master))
    return result.signals[["probe.u", "probe.y"]]


def test_a_jump_in_an_output_is_not_carried_on():
    steps = {"table": {"time": [0, 0.5, 0.6, 1.2, 1.4], "x": [0, 1, 0, 2, 0]}, "interpolation": "hold"}
    blocks = {"t": steps, "source": plain({"u": "t.x"})}
    assert echoed(blocks).equals(echoed(blocks, order=1))


def test_noise_is_not_extrapolated_but_the_signal_under_it_is():
    blocks = {"t": RAMP, "source": plain({"u": "t.x"})}
    signals = echoed(blocks, {"n": {"on": "source.y", "kind": "noise", "value": 5.0}})
    assert signals["probe.u"].std() > 2
    np.testing.assert_allclose(signals["probe.y"][3:], signals["probe.u"][2:-1] + 0.1, atol=1e-9)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    "fault", [{"kind": "quantise", "value": 0.5}, {"kind": "delay", "value": 0.3}, {"kind": "stuck"}]
)
def test_a_fault_that_gives_steps_or_old_samples_is_held(fault, method):
    blocks, faults = {"source": {"table": {"time": [0, 2], "y": [0, 2]}}}, {"f": fault | {"on": "source.y"}}
    assert echoed(blocks, faults, method=method).equals(echoed(blocks, faults, method=method, order=1))


def test_sampled_blocks_and_those_with_their_own_step_are_held():
    blocks = {
        "t": RAMP,
        "own": plain({"u": "t.x"}, keys={"step": 0.2}),
        "after": plain({"u": "own.y"}),
        "monitor": {"component": "sprt", "inputs": {"x": "t.x"}, "set": {"sample_period": 0.1}},
    }
    first, second = (simulate(blocks, stop=2, step=0.1, order=order).signals for order in (1, 2))
    assert first.equals(second)


def test_a_guess_stays_within_the_inputs_range():
    """The lag refuses an input over 1e4, and a ramp that ends there would be carried past it."""
    blocks = {
        "t": {"table": {"time": [0, 1, 2], "x": [0, 1e4, 1e4]}},
        "source": plain({"u": "t.x"}),
        "lag": {"component": LAG, "inputs": {"u": "source.y"}, "set": {"gain": 0.01, "time_constant": 1e-6}},
    }
    assert simulate(blocks, stop=2, step=0.1, method="jacobi", order=2).signals["lag.y"].max() == approx(100)


@pytest.mark.parametrize("method", METHODS)
def test_adaptive_steps_beat_as_many_fixed_ones(method):
    adaptive = simulate(truck(), stop=4, tolerance=1e-4, method=method, order=2)
    count = adaptive.summary["steps"] + adaptive.summary["rejected_steps"]
    fixed = simulate(truck(), stop=4, step=4 / count, method=method, order=2)
    assert adaptive.summary["rejected_steps"] > 0
    assert truck_error(adaptive.signals, "wheel.force") < truck_error(fixed.signals, "wheel.force") / 5
    if method != "jacobi":  # there a fixed step's errors happen to cancel in the position
        assert truck_error(adaptive.signals) < truck_error(fixed.signals) / 2


def test_a_hundredth_of_the_tolerance_takes_ten_times_the_steps():
    loose, tight = (simulate(oscillator(), stop=20, tolerance=tol, order=2) for tol in (1e-4, 1e-6))
    assert tight.summary["steps"] / loose.summary["steps"] == approx(10, rel=0.2)
    assert 50 < oscillator_error(loose.signals) / oscillator_error(tight.signals) < 200


def test_a_redlines_signal_is_still_resolved_to_the_tolerance():
    extra = {"redlines": {"low": {"signal": "left.x", "min": 0.5}}}
    signals = simulate(oscillator(), None, extra, stop=2, tolerance=1e-4, order=2).signals
    assert signals["left.x"][signals["redlines.low"] != 0].iloc[0] == approx(0.5, abs=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_rejected_step_leaves_no_trace(tmp_path, method):
    adaptive = simulate(truck(gives=True), stop=1, tolerance=1e-3, method=method, order=2)
    assert adaptive.summary["rejected_steps"] > 0
    adaptive.signals[["time", "wheel.road"]].to_csv(tmp_path / "t.csv", header=["time", "x"], index=False)
    direct = simulate(truck(gives=True) | {"t": {"csv": tmp_path / "t.csv"}}, method=method, order=2)
    assert direct.signals[adaptive.signals.columns].equals(adaptive.signals)


@pytest.mark.parametrize("master", [{"step": 1e-3}, {"tolerance": 1e-4, "method": "iterative"}], ids=str)
@pytest.mark.parametrize("derivatives", [False, True])
def test_a_resumed_run_is_the_same_to_the_bit(tmp_path, monkeypatch, master, derivatives):
    scenario = load(scene(truck(derivatives, derivatives), stop=1, checkpoint=0.25, order=2, **master))
    whole, save = run(scenario).signals, Run._save_checkpoint

    def save_and_stop(self, recorder):
        save(self, recorder)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Run, "_save_checkpoint", save_and_stop)
        run(scenario, tmp_path, report=False)
    np.testing.assert_array_equal(resume(tmp_path, report=False).signals, whole)


def test_threads_give_the_same_result():
    faults = {"f": {"on": "wheel.force", "kind": "drift", "value": 100.0}}
    one, two = (
        simulate(truck(), faults, stop=0.2, step=1e-3, method="jacobi", order=2, threads=n) for n in (1, 2)
    )
    assert one.signals.equals(two.signals) and one.summary["fmu_steps"] == two.summary["fmu_steps"]


def test_there_is_no_third_order():
    with pytest.raises(InputError, match=r"master\.order"):
        load(scene(oscillator(), stop=1, step=0.1, order=3))
