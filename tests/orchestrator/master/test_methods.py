"""The three methods, against closed forms and other hosts."""

import numpy as np
import pytest
from pytest import approx

from coldflow.fmus.packaging.build import build
from coldflow.fmus.packaging.recipe import Recipe
from coldflow.orchestrator import InputError, RunFailed, load, run
from tests.support import peers
from tests.support.scenes import LAG, oscillator, oscillator_error, plain, scene, simulate

METHODS = ("jacobi", "gauss-seidel", "iterative")


@pytest.mark.parametrize(
    "makers", [("c", "c"), ("pythonfmu", "pythonfmu3"), ("pythonfmu3", "c")], ids="+".join
)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_converges_at_first_order(method, makers):
    steps = (0.02, 0.01, 0.005)
    errors = [
        oscillator_error(simulate(oscillator(*makers), stop=5, step=h, method=method).signals) for h in steps
    ]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == approx([1, 1], abs=0.05)
    assert errors[-1] < 0.01


def test_jacobi_agrees_with_libcosim_and_ecos():
    fmu = str(build(Recipe(LAG), "native"))
    settings = {"a.initial": 1.0, "a.gain": -3.0, "b.time_constant": 0.2, "c.gain": 2.0}
    wires = {"a.u": "c.y", "b.u": "a.y", "c.u": "b.y"}
    blocks = {name: {"fmu": fmu, "inputs": {"u": wires[f"{name}.u"]}} for name in "abc"}
    overrides = {f"blocks.{name[0]}.set.{name[2:]}": value for name, value in settings.items()}
    ours = run(load(scene(blocks, stop=3, step=0.01, method="jacobi"), overrides)).signals["c.y"]

    libcosim = peers.Libcosim(dict.fromkeys("abc", fmu), 0.01)
    structure = peers.ecospy().EcosSimulationStructure()
    for name in "abc":
        structure.add_model(name, fmu)
    for target, source in wires.items():
        libcosim.connect(source, target)
        structure.make_real_connection(source.replace(".", "::"), target.replace(".", "::"))
    for name, value in settings.items():
        libcosim.set(name, value)
    structure.add_parameter_set("start", {name.replace(".", "::"): value for name, value in settings.items()})
    libcosim.observe()
    with peers.ecospy().EcosSimulation(0.01, structure=structure) as ecos:
        ecos.init(parameter_set="start")
        for expected in ours[1:]:
            libcosim.step()
            ecos.step()
            assert (libcosim.get("c.y"), ecos.get_real("c::y")) == approx((expected, expected), abs=1e-9)
    assert np.ptp(ours) > 0.5


def algebraic_loop(gain):
    """a = gain b + 1 + t, and b = a."""
    blocks = {"a": plain({"u": "b.y"}, gain=gain, bias=1.0), "b": plain({"u": "a.y"})}
    return blocks, {"ramp": {"on": "a.y", "kind": "drift", "value": 1.0}}


@pytest.mark.parametrize("gain", [-1.5, -3.0, 40.0])
def test_iterative_solves_the_loop_on_which_the_others_diverge(gain):
    result = simulate(*algebraic_loop(gain), stop=2, step=0.01, method="iterative")
    held_time = np.maximum(result.signals["time"] - 0.01, 0)
    assert result.signals["b.y"].to_numpy() == approx((1 + held_time) / (1 - gain), abs=1e-8)
    assert result.summary["fmu_steps"] <= 2 * 3 * 200 and not result.summary["warnings"]
    for method in ("jacobi", "gauss-seidel"):
        with pytest.raises(RunFailed, match="diverges") as failure:
            simulate(*algebraic_loop(gain), stop=2, step=0.01, method=method)
        summary = failure.value.result.summary
        assert summary["status"] == "partial"
        assert any("algebraic loop a.y -> b.y" in warning for warning in summary["warnings"])


def test_iterative_is_stable_on_a_stiff_coupling_without_feedthrough():
    blocks = {
        "a": {
            "component": LAG,
            "set": {"gain": -20, "time_constant": 0.01, "initial": 1e-3},
            "inputs": {"u": "b.y"},
        },
        "b": {"component": LAG, "set": {"time_constant": 0.01}, "inputs": {"u": "a.y"}},
    }
    assert abs(simulate(blocks, stop=1, step=0.02, method="iterative").signals["a.y"].iloc[-1]) < 1e-9
    with pytest.raises(RunFailed):
        simulate(blocks, stop=1, step=0.02, method="jacobi")


def test_several_feedback_values_are_solved_together():
    gains = [1.8, -2.5, 0.7, 3.0]
    blocks = {f"n{i}": plain({"u": f"n{i}.y"}, gain=gain, bias=1.0) for i, gain in enumerate(gains)}
    for i, block in enumerate(blocks.values()):
        block["inputs"]["other"] = f"n{(i + 1) % 4}.x"
    push = {"push": {"on": "n*.y", "kind": "offset", "value": 1.0, "start": 0.5}}
    last = simulate(blocks, push, stop=1, step=0.1, method="iterative").signals.iloc[-1]
    assert [last[f"n{i}.y"] for i in range(4)] == approx(
        [(1 + gain) / (1 - gain) for gain in gains], abs=1e-8
    )


def test_a_resonance_is_not_taken_for_divergence():
    blocks = oscillator() | {"left": plain({"other": "right.x"})}
    drive = {"drive": {"on": "right.other", "kind": "oscillation", "value": 1e7, "period": 2 * np.pi}}
    assert simulate(blocks, drive, stop=600, step=0.1).signals["left.x"].max() > 1e8


def test_a_loop_with_no_solution_is_reported():
    with pytest.raises(RunFailed, match="did not converge in 50 iterations") as failure:
        simulate(*algebraic_loop(1.0), stop=1, step=0.1, method="iterative")
    assert any("never agree" in warning for warning in failure.value.result.summary["warnings"])


def test_iterative_needs_rollback_only_on_its_loops():
    stiff = plain({"u": "a.y"}, flags={"restores": False})
    blocks, faults = algebraic_loop(-3.0)
    assert simulate(blocks | {"tail": stiff}, faults, stop=1, step=0.1, method="iterative").passed
    with pytest.raises(InputError, match="'b' is in a loop and cannot restore"):
        simulate(blocks | {"b": stiff}, stop=1, step=0.1, method="iterative")


@pytest.mark.parametrize(("method", "lag"), [("jacobi", 3), ("gauss-seidel", 1), ("iterative", 1)])
def test_order_comes_from_the_connections(method, lag):
    blocks = {"c": plain({"u": "b.y"}), "b": plain({"u": "a.y"}), "a": plain({"u": "t.u"})}
    blocks["t"] = {"table": {"time": [0, 10], "u": [5, 15]}}
    signals = simulate(blocks, stop=10, step=1, method=method).signals
    assert list(signals["c.y"]) == [5] * lag + list(signals["t.u"][:-lag])
    assert list(signals["c.u"][:-1]) == list(signals["c.y"][1:])


@pytest.mark.parametrize("method", METHODS)
def test_a_sampled_block_gets_one_instant(method):
    blocks = {
        "t": {"table": {"time": [0, 1], "u": [0, 1]}},
        "plant": plain({"u": "t.u"}),
        "monitor": {"component": "sprt", "inputs": {"known": "t.u", "measured": "plant.y"}},
    }
    signals = simulate(blocks, stop=1, step=0.1, method=method).signals
    assert signals["monitor.known"].equals(signals["t.u"]) and signals["monitor.measured"].equals(
        signals["plant.y"]
    )


def test_threads_give_the_same_result():
    blocks = {f"n{i}": plain({"other": f"n{(i + 1) % 5}.x"}, x0=float(i), work=2000.0) for i in range(5)}
    alone, shared = (simulate(blocks, stop=3, step=0.01, method="jacobi", threads=count) for count in (1, 3))
    assert (alone.summary["threads"], shared.summary["threads"]) == (1, 3)
    assert alone.signals.equals(shared.signals)
    blocks["n3"]["set"] |= {"failure": 2, "fail_at": 1.0}
    with pytest.raises(RunFailed, match="block 'n3' failed at t = 1 s"):
        simulate(blocks, stop=3, step=0.01, method="jacobi", threads=3)
