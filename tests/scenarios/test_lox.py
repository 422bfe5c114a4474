"""The LOX scenarios, through the master and the FMUs."""

import numpy as np
import pytest

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import load, run

TENTH_OF_A_PERCENT = {"leak_s1": 0.23, "leak_s2": 0.23, "leak_s3": 0.23, "leak_m": 0.69}
# The Luenberger residuals are narrow-band, so their spread takes longer to learn.
SCHEMES = {
    "hgo": {},
    "luenberger": {"blocks.sprt.set.learn_end": 7.0}
    | {f"blocks.sprt.inputs.r{n}": f"observers.luenberger_r{n}" for n in (9, 10, 11)},
}
SENSORS = [f"{symbol}_{line}" for symbol in "PT" for line in ("s1", "s2", "s3", "m")]
LOGGED = ["P_in", "T_in", "q_o1", "q_o2", "q_o3", *SENSORS]


def alarms(name, overrides):
    """The fault and the time of each alarm of the SPRT."""
    summary = run(load(name, {"record.signals": ["sprt.alarm"], **overrides})).summary
    return [(alarm["fault"], alarm["time"]) for alarm in summary["alarms"] if alarm["block"] == "sprt"]


def leak(fault, value, name="leak"):
    return {f"faults.{name}.on": f"manifold.{fault}", f"faults.{name}.value": value}


def assert_located(found, faults, start):
    assert [fault for fault, _ in found] == [None, *faults]
    assert all(start < time <= start + 0.5 for _, time in found)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("fault", TENTH_OF_A_PERCENT)
def test_a_tenth_of_a_percent_is_located_within_half_a_second(fault, scheme):
    for seed in range(10):
        overrides = {
            "seed": seed,
            "master.stop": 11.0,
            **SCHEMES[scheme],
            **leak(fault, TENTH_OF_A_PERCENT[fault]),
        }
        assert_located(alarms("lox-leak", overrides), [fault], 10.4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_twenty_healthy_seeds_raise_no_alarm(scheme):
    for seed in range(20):
        assert alarms("lox-healthy", {"seed": seed, **SCHEMES[scheme]}) == []


def test_a_leak_between_ticks_is_located_without_noise_too():
    overrides = {"faults.pressure_noise.enabled": False, "faults.leak.start": 2.0004, "master.stop": 3.0}
    assert_located(alarms("lox-leak", overrides), ["leak_s1"], 2.0004)


def test_without_a_leak_the_expectations_fail():
    summary = run(load("lox-leak", {"faults.leak.value": 0.0, "master.stop": 2.0})).summary
    assert [expectation["passed"] for expectation in summary["expectations"]] == [False]


@pytest.mark.parametrize(
    ("first", "second"),
    [("s1", "s2"), ("s1", "s3"), ("s2", "s3"), ("s1", "m"), ("s2", "m"), ("s3", "m")],
)
def test_the_uio_bank_names_two_leaks_at_once(first, second):
    overrides = leak(f"leak_{first}", 1.0) | leak(
        f"leak_{second}", 3.0 if second == "m" else 0.6, "second_leak"
    )
    assert_located(alarms("lox-double-leak", overrides), [f"leak_{first}", f"leak_{second}"], 10.4)


@pytest.mark.parametrize("fault", TENTH_OF_A_PERCENT)
def test_the_uio_bank_takes_one_large_leak_for_one(fault):
    overrides = {**leak(fault, 5.0), "faults.second_leak.enabled": False}
    assert_located(alarms("lox-double-leak", overrides), [fault], 10.4)


def test_the_sample_log_has_a_leak_in_line_2():
    assert_located(alarms("lox-replay", {}), ["leak_s2"], 1.5)


@pytest.fixture(scope="module")
def log():
    overrides = {"record.signals": [f"observers.{name}" for name in LOGGED], **leak("leak_m", 0.69)}
    return run(load("lox-leak", overrides)).signals.rename(
        columns=lambda name: name.removeprefix("observers.")
    )


def replay(log, folder):
    log.to_csv(folder / "log.csv", index=False, float_format="%.9g")
    return alarms("lox-replay", {"blocks.log.csv": str(folder / "log.csv")})


def test_a_leak_is_located_from_a_log_alone(log, tmp_path):
    assert_located(replay(log, tmp_path), ["leak_m"], 10.4)


def test_a_log_may_start_late_and_have_gaps_and_a_biased_sensor(log, tmp_path):
    rough = (
        log[9000:]
        .drop(index=[*range(9700, 9720), 9900, 10100, 10402])
        .assign(P_s1=lambda rows: rows.P_s1 + 3000)
    )
    assert_located(replay(rough, tmp_path), ["leak_m"], 10.4)


def test_a_log_that_is_faster_than_the_observers_gives_the_same_alarms(log, tmp_path):
    slow = log[9000:11000]
    fast = slow.loc[slow.index.repeat(10)].assign(time=9.0 + 1e-4 * np.arange(20_000))
    expected, found = replay(slow, tmp_path), replay(fast, tmp_path)
    assert_located(found, ["leak_m"], 10.4)
    assert [time for _, time in found] == pytest.approx([time for _, time in expected], abs=0.001)


def test_a_log_that_lacks_a_signal_is_refused(log, tmp_path):
    with pytest.raises(InputError, match="P_s2"):
        replay(log[:10].drop(columns="P_s2"), tmp_path)
