"""Each kind of fault and each schedule, against its formula."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from coldflow.orchestrator import load, run
from tests.support.scenes import LAG, plain, scene, simulate

T = np.arange(101) / 10
X = T - 4
SINCE = T - 2
INSIDE = (T >= 2) & (T < 8)


def seen(faults, step=0.1, seed=0, on="t.x"):
    """What a reader gets of x = t - 4."""
    blocks = {"t": {"table": {"time": [0, 10], "x": [-4, 6], "size": [0, 20]}}, "reader": plain({"u": "t.x"})}
    faults = {name: {"on": on} | fault for name, fault in faults.items()}
    return simulate(blocks, faults, {"seed": seed}, stop=10, step=step).signals["reader.u"].to_numpy()


@pytest.mark.parametrize("on", ["t.x", "reader.u"])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "set", "value": 7}, 7),
        ({"kind": "offset", "value": -2}, X - 2),
        ({"kind": "offset", "value": "t.size"}, X + 2 * T),
        ({"kind": "gain", "value": "150 %", "about": 1}, 1 + 1.5 * (X - 1)),
        ({"kind": "drift", "value": 0.5}, X + 0.5 * SINCE),
        ({"kind": "stuck"}, -2),
        ({"kind": "stuck", "value": 0.3}, 0.3),
        ({"kind": "dropout"}, -2.1),
        ({"kind": "dropout", "fill": -99}, -99),
        ({"kind": "delay", "value": "2500 ms"}, np.maximum(X - 2.5, -4)),
        ({"kind": "quantise", "value": 0.7}, 0.7 * np.round(X / 0.7)),
        ({"kind": "saturate", "min": -1, "max": 2}, np.clip(X, -1, 2)),
        ({"kind": "saturate", "value": 1.5}, np.clip(X, -1.5, 1.5)),
        ({"kind": "deadband", "value": 1.05}, np.where(abs(X) < 1.05, 0, X)),
        ({"kind": "spike", "value": 9}, X + 9 * (T == 2)),
        ({"kind": "spike", "value": 9, "period": 2, "width": 0.2}, X + 9 * (np.arange(101) % 20 < 2)),
        ({"kind": "oscillation", "value": 3, "frequency": 0.4}, X + 3 * np.sin(0.8 * np.pi * SINCE)),
        ({"kind": "set", "value": 7, "ramp": 4}, X + np.minimum(SINCE / 4, 1) * (7 - X)),
        ({"kind": "set", "value": 7, "every": 2, "duty": 0.25}, np.where(np.arange(101) % 20 < 5, 7, X)),
        ({"kind": "set", "value": 7, "duration": 1}, np.where(T < 3, 7, X)),
        ({"kind": "set", "value": 7, "enabled": False}, X),
        ({"kind": "drift", "value": 1, "when": "t.x > 0.95"}, X + np.maximum(T - 5, 0)),
        ({"kind": "set", "value": 7, "when": "t.x > 0.05 and t.x < 0.95"}, np.where(T > 4, 7, X)),
        (
            {"kind": "set", "value": 7, "when": "t.x < -1.05 or t.size > 13.9", "latch": False},
            np.where((T < 3) | (T >= 7), 7, X),
        ),
    ],
)
def test_what_the_reader_sees(fault, expected, on):
    assert seen({"f": fault | {"start": 2, "end": 8}}, on=on) == approx(np.where(INSIDE, expected, X))


def test_faults_stack_in_the_files_order():
    double, plus = {"kind": "gain", "value": 2}, {"kind": "offset", "value": 1}
    assert seen({"a": double, "b": plus}) == approx(2 * X + 1)
    assert seen({"b": plus, "a": double}) == approx(2 * (X + 1))


def test_noise_is_white_and_gaussian():
    noise = seen({"n": {"kind": "noise", "value": 3}}, step=0.001) - np.linspace(-4, 6, 10001)
    assert stats.kstest(noise / 3, "norm").pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.03


def test_noise_depends_on_the_seed_the_name_and_the_time_alone():
    noise = {"n": {"kind": "noise", "value": 1}}
    assert seen(noise, step=0.05)[::2] == approx(seen(noise), abs=1e-12)
    assert seen({"first": {"kind": "noise", "value": 0}} | noise) == approx(seen(noise), abs=1e-12)
    for other in (seen(noise, seed=1), seen({"m": noise["n"]})):
        assert abs(np.corrcoef(other - X, seen(noise) - X)[0, 1]) < 0.3
    assert len(set((seen({"n": noise["n"] | {"period": 2}}) - X).round(9))) == 6


def test_a_dropout_loses_its_share_and_holds_the_last_good_sample():
    values = seen({"d": {"kind": "dropout", "value": 0.3}}, step=0.001)
    lost = abs(values - np.linspace(-4, 6, 10001)) > 1e-9
    assert lost.mean() == approx(0.3, abs=0.02)
    assert (values[lost] == values[np.flatnonzero(lost) - 1]).all()


def test_who_sees_a_fault():
    blocks = {"source": plain(bias=1.0), "a": plain({"u": "source.y"}), "b": plain({"u": "source.y"})}
    faults = {
        "all": {"on": "source.y", "kind": "offset", "value": 10},
        "one": {"on": "a.u", "kind": "offset", "value": 100},
        "tuned": {"on": "b.gain", "kind": "gain", "value": 2, "start": 1},
    }
    signals = simulate(blocks, faults, stop=2, step=1).signals
    assert signals.iloc[-1][["source.y", "a.u", "b.u"]].tolist() == [1, 111, 11]
    assert list(signals["b.y"]) == [11, 11, 22]


def test_the_master_lands_on_a_fault_and_it_shows_a_step_later():
    fault = {"f": {"on": "a.u", "kind": "set", "value": 1, "start": 0.25, "end": 0.61}}
    signals = simulate({"a": plain()}, fault, stop=1, step=0.2).signals
    assert list(signals["time"]) == [0, 0.2, 0.25, 0.4, 0.6, 0.61, 0.8, 1]
    assert list(signals["a.y"]) == [0, 0, 0, 1, 1, 1, 0, 0]


def test_units_in_faults_and_connections():
    blocks = {
        "t": {"table": {"time": [0], "level": ["40 cm"], "heat": ["300 K"]}},
        "tank": {"component": LAG, "inputs": {"u": "t.level"}},
        "a": plain({"u": "t.heat", "other": {"from": "t.level", "gain": 2, "offset": 1}}),
    }
    faults = {
        "warmer": {"on": "t.heat", "kind": "offset", "value": "10 degC"},
        "scaled": {"on": "t.heat", "kind": "gain", "value": 2, "about": "0 degC"},
        "creep": {"on": "tank.u", "kind": "drift", "value": "6 mm/min"},
    }
    last = run(load(scene(blocks, faults, stop=10, step=1))).signals.iloc[-1]
    assert last[["tank.u", "a.u", "a.other"]].tolist() == approx([0.401, 273.15 + 2 * 36.85, 81])
