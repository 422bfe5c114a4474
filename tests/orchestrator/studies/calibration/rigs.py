"""Two plants with closed forms, so that no log here comes from the code under test."""

import numpy as np
import pandas as pd

from coldflow.orchestrator import load
from tests.support.scenes import LAG, plain, scene

TRUE = {"tank.time_constant": 1.7, "tank.gain": 1.3}
NOISE = 0.02
TIMES = np.arange(101) / 10


def tank(**calibration):
    blocks = {
        "plan": {"table": {"time": [0], "u": [1.0]}},
        "tank": {"component": LAG, "inputs": {"u": "plan.u"}},
    }
    keys = {"parameters": list(TRUE)} | calibration
    return scene(blocks, extra={"calibration": keys}, stop=10.0, step=0.1)


def level(times, demand=1.0, time_constant=1.7, gain=1.3):
    return gain * demand * -np.expm1(-times / time_constant)


def write_log(path, times=TIMES, seed=0, noise=NOISE, unit="m", **columns):
    """The tank's level `y` is given `unit`."""
    random = np.random.default_rng(seed)
    noisy = {name: values + random.normal(0, noise, len(times)) for name, values in columns.items()}
    named = {f"{name} [{unit}]" if unit and name.endswith("y") else name: noisy[name] for name in noisy}
    pd.DataFrame({"time": times} | named).to_csv(path, index=False)
    return path


def spring(values=None, **calibration):
    """The plain C FMU: a mass between two springs, which coldflow did not build."""
    blocks = {"mass": plain(**{"x0": 1.0, "damper": 0.1} | (values or {}))}
    return load(scene(blocks, extra={"calibration": calibration}, stop=10.0, step=0.05))


def swing(times, stiffness, damper):
    """A unit mass let go from 1."""
    decay = damper / 2
    rate = np.sqrt(stiffness - decay**2)
    return np.exp(-decay * times) * (np.cos(rate * times) + decay / rate * np.sin(rate * times))


def holds(summary, truth):
    intervals = {name: each["interval"] for name, each in summary["parameters"].items()}
    return all(intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items())
