"""Integer time and several rates, over random systems."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflow.components.signals.faults import KINDS
from coldflow.orchestrator import InputError
from tests.support.scenes import plain, simulate

STOP_MS = 600


@st.composite
def systems(draw):
    """Blocks with random wiring and rates, and faults with random windows. Times are milliseconds."""
    names = [f"n{index}" for index in range(draw(st.integers(1, 6)))]
    outputs = st.sampled_from([f"{name}.{output}" for name in names for output in "xy"])
    rates = {name: draw(st.none() | st.integers(1, 70)) for name in names}
    blocks = {
        name: plain(
            draw(st.dictionaries(st.sampled_from(["other", "u"]), outputs)),
            keys={"step": rate / 1000} if rate else {},
            x0=draw(st.floats(-1, 1)),
            gain=draw(st.floats(-0.5, 0.5)),
            bias=0.3,
        )
        for name, rate in rates.items()
    }
    faults, edges = {}, set()
    for index in range(draw(st.integers(0, 3))):
        start, length, kind = (
            draw(st.integers(0, 500)),
            draw(st.integers(1, 300)),
            draw(st.sampled_from(KINDS)),
        )
        target = draw(
            outputs | st.sampled_from([f"{name}.u" for name in names if not rates[name]] or ["n0.x"])
        )
        faults[f"f{index}"] = {
            "on": target,
            "kind": kind,
            "value": 0.05,
            "start": start / 1000,
            "end": (start + length) / 1000,
        }
        faults[f"f{index}"] |= {"period": 0.1} if kind == "oscillation" else {}
        edges |= {start, start + length}
    return blocks, faults, rates, edges, draw(st.integers(1, 50))


@settings(max_examples=60)
@given(systems(), st.sampled_from(["jacobi", "gauss-seidel"]))
def test_time_never_drifts(system, method):
    """The FMU itself refuses a step that does not begin where its last one ended."""
    blocks, faults, rates, edges, step = system
    signals = simulate(blocks, faults, stop=STOP_MS / 1000, step=step / 1000, method=method).signals
    shared = {*range(0, STOP_MS, step), STOP_MS, *(edge for edge in edges if edge < STOP_MS)}
    instants = shared.union(*(range(0, STOP_MS, rate) for rate in rates.values() if rate))
    assert list(signals["time"]) == [instant / 1000 for instant in sorted(instants)]
    for name, rate in rates.items():
        assert signals[f"{name}.steps"].iloc[-1] == (STOP_MS // rate if rate else len(shared) - 1)


@settings(max_examples=40)
@given(systems(), st.randoms(), st.sampled_from([{}, {"tolerance": 0.01}]))
def test_the_order_in_the_file_does_not_change_a_jacobi_result(system, random, adaptive):
    blocks, faults, _, _, step = system
    shuffled = dict(random.sample(list(blocks.items()), len(blocks)))
    master = {"stop": STOP_MS / 1000, "step": step / 1000, "method": "jacobi", **adaptive}
    first, second = simulate(blocks, faults, **master).signals, simulate(shuffled, faults, **master).signals
    assert first.equals(second[first.columns])


@pytest.mark.parametrize("step", [0.1, 1 / 3, 1 / 60, 1e-3])
def test_a_long_run_ends_on_time(step):
    exact = Fraction(step).limit_denominator(1000)
    record = {"record": {"interval": 100}}
    result = simulate({"a": plain()}, None, record, start=-100, stop=900, step=step)
    assert list(result.signals["time"]) == list(range(-100, 901, 100))
    assert result.summary["steps"] == 1000 / exact


def test_a_slow_block_holds_its_inputs_and_shows_its_outputs_when_its_step_ends():
    blocks = {"t": {"table": {"time": [0, 9], "u": [0, 9]}}, "slow": plain({"u": "t.u"}, keys={"step": 3})}
    signals = simulate(blocks, stop=7, step=1).signals
    assert list(signals["slow.u"]) == [0, 0, 0, 3, 3, 3, 6, 6]
    assert list(signals["slow.y"]) == [0, 0, 0, 0, 0, 0, 3, 3]


def test_a_table_with_its_own_step_is_sampled():
    blocks = {"t": {"table": {"time": [0, 9], "u": [0, 9]}, "step": 2}}
    assert list(simulate(blocks, stop=5, step=1).signals["t.u"]) == [0, 0, 2, 2, 4, 4]


def test_an_fmu_with_one_step_size_never_gets_another():
    blocks = {"rigid": plain(flags={"variable_step": False}), "free": plain()}
    fault = {"f": {"on": "free.u", "kind": "set", "value": 1, "start": 0.25}}
    last = simulate(blocks, fault, stop=1, step=0.1).signals.iloc[-1]
    assert (last["rigid.steps"], last["free.steps"]) == (10, 11)
    with pytest.raises(InputError, match="only steps of one size"):
        simulate(blocks, stop=1, tolerance=1e-3)
