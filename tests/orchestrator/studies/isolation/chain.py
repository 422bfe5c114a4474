"""Two lags in a row, whose answer to any offset is known in closed form."""

import numpy as np
import pandas as pd

from coldflow.orchestrator import load
from tests.support.scenes import LAG

NOISE, LAG_SECONDS = 0.02, 5.0
TIMES = np.arange(0.0, 201.0)


def offset(on, value=(0.1, 2.0), start=(20, 150), **keys):
    return {"on": on, "kind": "offset", "value": value, "start": start, **keys}


def keys(**library):
    lag = {"component": LAG, "set": {"time_constant": LAG_SECONDS}}
    return {
        "master": {"stop": 200.0, "step": 1.0, "method": "jacobi"},
        "blocks": {"upper": lag | {"inputs": {"u": 0.0}}, "lower": lag | {"inputs": {"u": "upper.y"}}},
        "isolation": {"persistence": 2, "window": 30, "sensors": {"*.y": {"margin": 0.15, "noise": NOISE}}},
        "library": library
        or {"feed": offset("upper.u"), "inflow": offset("lower.u"), "bias": offset("lower.y")},
    }


def scenario(overrides=None, **library):
    return load(keys(**library), overrides)


def rise(onset):
    return -np.expm1(-np.maximum(TIMES - onset, 0.0) / LAG_SECONDS)


def frame(upper=0.0, lower=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(0.0, NOISE, (2, len(TIMES)))
    return pd.DataFrame({"time": TIMES, "upper.y": upper + noise[0], "lower.y": lower + noise[1]})


def log(folder, table, unit="m", name="log.csv"):
    table.rename(columns=lambda own: f"{own} [{unit}]" if unit and own.endswith(".y") else own).to_csv(
        folder / name, index=False
    )
    return folder / name
