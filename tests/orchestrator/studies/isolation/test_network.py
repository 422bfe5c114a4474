"""A water feed whose plant is not its model: each size is off by 2 to 3 %, and each test has its own times."""

import numpy as np
import pandas as pd
import pytest

from coldflow.orchestrator import InputError, isolate, load, run
from coldflow.orchestrator.studies.isolation.wording import findings
from tests.components.plants.fluid_network.networks import BAR, boundary, link

NOISE = {"PT1": 0.02 * BAR, "PT2": 0.02 * BAR, "FT1": 0.002}
PLANT = {
    "supply.pressure": 20.4 * BAR,
    "filter.cda": 19.5e-6,
    "main.cv": 2.06,
    "injector.cda": 10.3e-6,
    "main.stroke": 0.12,
}


def scenario(overrides=None):
    network = {
        "nodes": {"supply": boundary("Water", 20 * BAR), "air": boundary("Nitrogen", BAR)},
        "links": {
            "filter": link("orifice", "supply", "tee", cda=20e-6),
            "feed": link("pipe", "tee", "inlet", length=1.0, bore=0.01),
            "main": link("valve", "inlet", "dome", cv=2.0, stroke=0.1),
            "injector": link("orifice", "dome", "air", cda=10e-6),
        },
        "sensors": {
            "PT1": {"reads": "inlet.pressure"},
            "PT2": {"reads": "dome.pressure"},
            "FT1": {"reads": "filter.flow"},
        },
    }
    blocks = {
        "sequence": {"interpolation": "hold", "table": {"time": [0, 1, 5], "valve": [0, 1, 0]}},
        "rig": {
            "component": "fluid_network",
            "options": network,
            "inputs": {"main.command": "sequence.valve"},
        },
    }
    return load({"master": {"stop": 6.0, "step": 0.02}, "blocks": blocks}, overrides)


def logged(path, fault=None, times=(1.6, 4.5), clock=1000.0, plant=PLANT, first=0.0):
    """The log of a test whose valve opens and shuts at `times`, on a clock that starts at `clock`."""
    changes = {"blocks.rig.set": plant, "blocks.sequence.table.time": [0, *times]}
    signals = run(
        scenario(changes | ({"faults.fault": {"kind": "set", "start": 3.0} | fault} if fault else {}))
    ).signals
    signals = signals[signals["time"] >= first]
    table, random = signals[["time"]] + clock, np.random.default_rng(len(path.name))
    table["XV1"] = signals["sequence.valve"]
    for tag, noise in NOISE.items():
        table[f"{tag} [{'Pa' if tag[0] == 'P' else 'kg/s'}]"] = random.normal(signals[f"rig.{tag}"], noise)
    table.to_csv(path, index=False)
    return path


RENAMED = {"isolation.columns": {"XV1": "sequence.valve"}}


def test_a_healthy_test_with_its_own_times_and_clock_is_healthy(tmp_path):
    found = isolate(scenario(RENAMED), logged(tmp_path / "log.csv")).summary
    assert (found["candidates"][0]["fault"], found["warnings"]) == ("healthy", [])
    assert (found["commands"], found["start"]) == ({"sequence.valve": "XV1"}, 1000.0)


def test_on_the_scenarios_own_times_the_same_test_is_not(tmp_path):
    blind = scenario({"isolation.commands": False, "isolation.faults": ["injector.*"]} | RENAMED)
    assert isolate(blind, logged(tmp_path / "log.csv", clock=0.0)).candidates[0]["fault"] == "none"


def test_a_log_that_begins_in_mid_run_leaves_the_start_alone(tmp_path):
    found = isolate(
        scenario(RENAMED), logged(tmp_path / "log.csv", times=(1, 4), clock=0.0, first=2.0)
    ).summary
    assert (found["candidates"][0]["fault"], found["start"]) == ("healthy", 0.0) and found["commands"]


def test_a_blocked_injector_is_named_alone_with_its_size_and_onset(tmp_path):
    log = logged(tmp_path / "log.csv", {"on": "rig.injector.blockage", "value": 0.4})
    found = isolate(scenario(RENAMED | {"isolation.start": [2, 5]}), log)
    assert found.summary["group"] == ["rig.injector.blockage"]
    assert found.candidates[0]["value"] == pytest.approx(0.4, abs=0.04)
    assert found.candidates[0]["start"] == pytest.approx(1003.0, abs=0.1)


def test_leaks_between_the_same_sensors_are_named_as_a_group(tmp_path):
    log = logged(tmp_path / "log.csv", {"on": "rig.feed.leak", "value": 3e-6, "start": 2.5})
    found = isolate(scenario(RENAMED), log).summary
    assert sorted(found["group"]) == ["rig.feed.leak", "rig.inlet.leak", "rig.tee.leak"]
    assert findings(found).sentences[0].startswith("One of rig.")


def test_a_healthy_log_with_yet_other_times_uncovers_a_small_bias(tmp_path):
    log = logged(tmp_path / "log.csv")
    table = pd.read_csv(log)
    table.loc[table["time"] >= 1002.5, "PT1 [Pa]"] += 1.0 * BAR
    table.to_csv(log, index=False)
    healthy = logged(tmp_path / "healthy.csv", times=(0.6, 4.4), clock=-40.0)
    assert (
        isolate(scenario(RENAMED | {"isolation.model_error": 0.1}), log).candidates[0]["fault"] == "healthy"
    )
    found = isolate(scenario(RENAMED), log, healthy=healthy)
    assert found.summary["group"] == ["rig.PT1.bias"] and not found.summary["warnings"]
    assert (found.candidates[0]["unit"], found.candidates[0]["value"]) == ("bar", pytest.approx(1.0, abs=0.5))


@pytest.mark.parametrize("rewritten", [False, True])
def test_a_column_of_a_fault_input_is_no_command(tmp_path, rewritten):
    leak = {"faults.fault": {"on": "rig.dome.leak", "kind": "set", "value": 5e-6, "start": 3.0}}
    result = run(
        scenario(leak | {"blocks.sequence.table.time": [0, 2, 5], "record.signals": ["*", "rig.dome.leak"]}),
        tmp_path / "run",
        report=False,
    )
    log = tmp_path / ("copy.csv" if rewritten else "run/signals.csv")
    if rewritten:
        result.signals.to_csv(log, index=False)
    assert "rig.dome.leak" in pd.read_csv(log, nrows=1)
    found = isolate(scenario({"isolation.faults": ["dome.leak"]}), log).summary
    assert found["group"] == ["rig.dome.leak"]
    assert list(found["commands"]) == ["sequence.valve"] + ["rig.main.command"] * rewritten


def test_what_an_abort_told_the_valves_is_followed(tmp_path):
    abort = {"on": "rig.main.command", "kind": "set", "value": 0, "when": "redlines.any"}
    guarded = {"faults.abort": abort, "redlines.flow": {"signal": "rig.FT1", "max": 0.6, "for": 0.5}}
    leak = {"faults.fault": {"on": "rig.dome.leak", "kind": "set", "value": 5e-6, "start": 2.0}}
    assert run(scenario(guarded | leak), tmp_path / "run", report=False).summary["redlines"][0]["tripped"]
    found = isolate(
        scenario(guarded | {"isolation.faults": ["dome.leak"]}), tmp_path / "run/signals.csv"
    ).summary
    assert found["group"] == ["rig.dome.leak"] and "rig.main.command" in found["commands"]


def test_with_no_log_it_finds_the_groups_and_the_sensor_that_splits_most():
    chosen = ["*.leak", "*.blockage", "PT2.bias"]
    found = isolate(scenario({"isolation.faults": chosen, "isolation.start": 2.0})).summary
    told = found["library"]["separability"]
    assert ["rig.tee.leak", "rig.inlet.leak", "rig.feed.leak"] in told["groups"]
    assert ["rig.filter.blockage", "rig.feed.blockage"] in told["groups"]
    assert {"rig.injector.blockage", "rig.PT2.bias"} <= set(told["separable"])
    helps = {each["sensor"]: each["splits"] for each in told["further_sensors"]}
    assert helps["rig.tee.pressure"] == [["rig.filter.blockage", "rig.feed.blockage"]]
    # A meter at the pipe's start has the tee's leak before it, and the other two behind.
    assert next(iter(helps)) == "rig.feed.flow" and len(helps["rig.feed.flow"]) == 2
    assert "helps most reads rig.feed.flow" in findings(found).sentences[1]


def test_with_no_log_a_fault_that_only_a_further_sensor_sees():
    blind = {
        "blocks.rig.options.sensors": {"PT0": {"reads": "supply.pressure"}},
        "isolation.faults": ["main.stuck"],
    }
    told = isolate(scenario(blind)).summary["library"]["separability"]
    assert (told["separable"], told["groups"], told["undetected"]) == ([], [], ["rig.main.stuck"])
    assert {"sensor": "rig.main.opening", "splits": [], "detects": ["rig.main.stuck"]} in told[
        "further_sensors"
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"isolation.faults": ["dome.leek"]}, r"isolation.faults.*no block offers.*dome\.leak"),
        ({"isolation.start": [7, 9]}, "isolation.start: the onsets lie outside"),
        ({"isolation.start": [3, 2]}, "lowest, highest"),
        ({"blocks.rig.options.sensors": {}}, "at least one real sensor"),
    ],
)
def test_bad_input_names_its_key(change, message):
    with pytest.raises(InputError, match=message):
        isolate(scenario(change))
