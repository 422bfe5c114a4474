import numpy as np
import pytest
from pytest import approx

from coldflow.components.monitors.acs_estimator.kernels import _correct, _predict
from tests.support import start

STATES = 6


def test_the_sparse_updates_equal_the_textbook_ones():
    random = np.random.default_rng(1)
    s = start("acs_estimator").record
    root = random.normal(size=(STATES, STATES))
    x, p, f = random.normal(size=STATES), root @ root.T, np.eye(STATES)
    f[0, 1:] = [-0.05, 0.3, 0.1, -0.1, 0.0]
    s.x, s.covariance, s.sensitivity, s.flow_variance = x, p, f[0] - np.eye(STATES)[0], 0.2
    s.leak_drift = 2.0
    x, p = f @ x, f @ p @ f.T + np.diag([0.2, 0.2, 0, 0, 0, 0])
    gain = p[:, 0] / (p[0, 0] + 0.5)
    _predict(s)
    _correct(s, 1.5, 0.5)
    assert s.x == approx(x + gain * (1.5 - x[0]))
    assert s.covariance == approx(p - np.outer(gain, p[0]))


def watch(supply, estimator, duration, flow=0.0, seed=0):
    random = np.random.default_rng(seed)
    innovations = []
    for k in range(round(duration / 0.05)):
        firing = k % 100 < 10 and flow > 0
        estimator["tank_pressure"] = supply["tank_pressure"] + 5e4 * random.normal()
        estimator["tank_temperature"] = supply["tank_temperature"] + 0.3 * random.normal()
        estimator["roll_command"], supply["roll_flow"] = firing, firing * flow
        estimator.step(k * 0.05, 0.05)
        supply.step(k * 0.05, 0.05)
        innovations.append(estimator["innovation"])
    return innovations


def test_a_wrong_nominal_flow_is_learnt_and_is_no_leak():
    supply, estimator = start("acs_supply"), start("acs_estimator")
    innovations = watch(supply, estimator, 200.0, flow=0.7 * 0.0366)
    assert estimator["roll_gain"] == approx(0.7, abs=0.08)
    assert estimator["gas_left"] == approx(supply["gas_left"], rel=3e-3)
    assert np.std(innovations) == approx(1.0, abs=0.05)
    assert not estimator["leak"]


def test_a_tank_leak_is_sized():
    supply, estimator = start("acs_supply", tank_leak=4e-9), start("acs_estimator")
    watch(supply, estimator, 60.0)
    assert estimator["leak_rate"] == approx(supply["leak_rate"], rel=0.15)
    assert estimator["leak"]


def test_pulses_between_samples_count_and_a_shut_gate_ignores_the_sensors():
    estimator = start("acs_estimator")
    estimator.step(0.0, 0.01)
    full = estimator["gas_left"]
    estimator.update({"gate": False, "tank_pressure": 1e6})
    for k in range(1, 100):
        estimator["pitch_command"] = k % 5 == 2
        estimator.step(k * 0.01, 0.01)
    assert full - estimator["gas_left"] == approx(20 * 0.01 * 0.0656)


@pytest.mark.parametrize("pressure", [10.0, 1e5])
def test_an_empty_tank_reads_as_empty_though_noise_goes_below_zero(pressure):
    supply, estimator = start("acs_supply", initial_pressure=pressure), start("acs_estimator")
    watch(supply, estimator, 60.0)
    assert estimator["gas_left"] == approx(supply["gas_left"], abs=5e-4)
    assert not estimator["leak"]


def test_a_log_whose_rows_fall_between_the_ticks_is_read():
    estimator = start("acs_estimator", tank_pressure=2e7)
    estimator["tank_pressure"] = 1e7
    for k in range(100):
        estimator["gate"] = k % 5 == 2
        estimator.step(k * 0.01, 0.01)
    assert estimator["gas_left"] == approx(start("gas_tank", initial_pressure=1e7)["gas_left"])
