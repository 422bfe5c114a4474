import numpy as np
import pandas as pd
import pytest

from benchmarks.acs import FIXED, PLANT_ON_TABLES, pulse_impulses, watch_leak
from coldflow.orchestrator import load, run
from tests.components.plants.acs.network import BRANCHES, SEA_LEVEL
from tests.support import shared_data
from validation import blowdown


@pytest.mark.parametrize("case", blowdown.CASES.values(), ids=blowdown.CASES)
def test_measured_blowdowns(case):
    measured = pd.read_csv(shared_data("blowdown") / case.file)
    assert blowdown.is_met(case, blowdown.errors(blowdown.simulate(case), measured))


def test_without_wall_heat_the_measurements_are_missed():
    case = blowdown.CASES["Haque I1"]
    signals = run(load(case.scenario, {"blocks.tank.set.convection_factor": 0})).signals
    assert blowdown.errors(signals, pd.read_csv(shared_data("blowdown") / case.file))["gas T worst K"] > 100


def test_adaptive_steps_give_each_pulse_in_a_fifth_of_the_steps():
    fixed, at_1_ms = pulse_impulses(FIXED)
    adaptive, summary = pulse_impulses({})
    assert np.abs(adaptive / fixed - 1).max() < 0.005
    assert summary["steps"] + summary["rejected_steps"] < at_1_ms["steps"] / 5


def test_iterating_empties_the_tank_with_the_gas_in_balance_and_the_report_warns(tmp_path):
    outside = {"ambient_pressure": SEA_LEVEL}
    wiring = outside | {"supply_*": "supply.manifold_*", "valve_command": 1}
    flows = {f"{name}_flow": f"{name}.mass_flow" for name in BRANCHES}
    blocks = {"supply": {"component": "acs_supply", "inputs": outside | flows}} | {
        name: {"component": "acs_branch", "set": values, "inputs": wiring}
        for name, values in BRANCHES.items()
    }
    scenario = {
        "master": {"stop": 50, "step": 0.005, "method": "iterative"},
        "record": {"interval": 0.1, "signals": ["supply.*", "*.gas_used"]},
        "blocks": blocks,
    }
    result = run(load(scenario), tmp_path, report=True)
    signals = result.signals
    gas = signals.filter(regex="gas_used|gas_left|manifold_mass").sum(axis=1)
    assert np.abs(gas / gas[0] - 1).max() < 1e-6
    assert SEA_LEVEL < signals["supply.tank_pressure"].iloc[-1] < 1.01 * SEA_LEVEL
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "near its critical point" in report and "near condensation" in report
    assert sum("in the manifold" in text for text in result.summary["warnings"]) == 2


@pytest.mark.parametrize(
    ("plant", "limit"), [({}, 2.0), (PLANT_ON_TABLES, 5.5)], ids=["same gas", "mismatch"]
)
def test_the_filter_finds_the_leak_and_is_silent_without_it(plant, limit):
    error, alarms = watch_leak(plant)
    assert error < limit and 300 < alarms[0] < 360
    error, alarms = watch_leak(plant | {"faults.leak.enabled": False})
    assert error < limit and not alarms
