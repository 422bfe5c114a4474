"""Kernels as plain Python. The contract tests run every component this way too."""

import subprocess
import sys

import numpy as np
import pytest

from coldflow.fmus.debugging import interpret

MODULE = """
import numpy as np
from coldflow.components import OK, Component, Model, Output, kernel

@kernel
def initialise(s, tables, t):
    for i in range(3):
        s.x[i] = 1.0 + i
    return OK

@kernel
def step(s, tables, t, h):
    i = int(t)
    {line}
    return OK

NODE = np.dtype([("size", float), ("past", float, (2,))])
COMPONENT = Component(
    name="probe",
    description="",
    declare=lambda options: Model(
        variables=[Output("y", "", "")],
        state=dict(x=(float, (3,)), grid=(float, (2, 2)), nodes=(NODE, (2,))),
        tables=dict(k=np.ones(2)),
        initialise=initialise,
        step=step,
    ),
)
"""


@pytest.fixture
def step_with(tmp_path, monkeypatch):
    def step(line):
        (tmp_path / "probe.py").write_text(MODULE.format(line=line))
        monkeypatch.syspath_prepend(tmp_path)
        probe = interpret("probe:COMPONENT")
        probe.initialise()
        probe.step(0.0, 1.0)
        return probe

    yield step
    del sys.modules["probe"]


@pytest.mark.parametrize(
    ("line", "error", "message"),
    [
        ("s.y = s.x[i + 3]", IndexError, "out of bounds"),
        ("s.y = s.x[-1] - s.x[i - 1]", IndexError, "-1 is negative"),
        ("s.grid[0, i - 1] += 1.0", IndexError, "negative"),
        ("s.grid[0][i + 2] = 1.0", IndexError, "out of bounds"),
        ("s.y = s.x[i - 1 :][0]", IndexError, "negative"),
        ("s.nodes[1].past[i - 1] = 1.0", IndexError, "negative"),
        ("s.yy = 1.0", AttributeError, "no field 'yy'. Did you mean 'y'"),
        ("tables.k[0] = 2.0", ValueError, "read-only"),
    ],
)
def test_a_mistake_raises_at_its_line(step_with, line, error, message):
    with pytest.raises(error, match=message) as caught:
        step_with(line)
    assert any(entry.name == "step" and line in str(entry.statement) for entry in caught.traceback)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("s.y = s.x[-1] + s.x[:-1][-(i + 2)]", 4.0),
        ("s.nodes[0].size = 5.0; s.nodes[1] = s.nodes[0]; s.y = s.nodes[1].size", 5.0),
        ("s.y = min(1.0 / s.grid[0, 0], 7.0)", 7.0),
    ],
)
def test_what_compiled_code_allows_is_allowed(step_with, line, expected):
    assert step_with(line)["y"] == expected


def test_a_kernel_may_print(step_with, capsys):
    step_with("print(s.x, s.grid)")
    assert "[1. 2. 3.]" in capsys.readouterr().out


def test_nothing_is_compiled():
    code = """
import sys
from coldflow.fmus.debugging import interpret
lag = interpret("tests.support.lag:COMPONENT")
lag.initialise()
lag.step(0, 1)
assert lag["steps"] == 1 and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("model", ["moving-front", "two-fluid"])
def test_a_line_with_every_kind_of_part_at_both_ends_stays_within_its_arrays(model):
    ends = {"first": 0, "last": 30}
    options = {
        "model": model,
        "cells": 4,
        "profile_points": 2,
        "valves": [
            {"name": f"{kind[0]}_{end}", "position": z, "cv": 5, "kind": kind, "opening": 1}
            for kind in ("in-line", "bleed")
            for end, z in ends.items()
        ],
        "losses": [{"name": f"loss_{end}", "position": z, "k": 1} for end, z in ends.items()],
        "sensors": [
            {"name": f"{kind}_{end}", "position": z, "kind": kind}
            for kind in ("pressure", "flow")
            for end, z in ends.items()
        ],
    }
    line = interpret("cryo_line", options)
    line.update({"leak": 0.1, "leak_position": 30, "clog": 0.5, "clog_position": 0, "local_heat_leak": 10})
    line.initialise()
    line.step(0.0, 0.5)
    assert line["propellant_used"] > line["vented_mass"] > 0


@pytest.mark.parametrize(
    ("name", "options", "found"),
    [
        ("sprt", {"residuals": ["a", "b"], "signatures": {"one": {"a": 1}, "both": {"a": 1, "b": 1}}}, "one"),
        ("pca_monitor", {"signals": ["a", "b"]}, "alarm"),
    ],
)
def test_a_monitor_learns_and_finds_a_fault_within_its_arrays(name, options, found):
    monitor, noise = interpret(name, options), np.random.default_rng(0).normal(size=(330, 2))
    monitor["learn_samples"] = 200
    monitor.initialise()
    for k, (a, b) in enumerate(noise):
        monitor.update({"a": a + 50.0 * (k > 220), "b": b})
        monitor.step(0.1 * k, 0.1)
    assert monitor[found] == 1
