"""`coldflow check` resolves the tables of the studies, and makes no run."""

import pytest

from coldflow.orchestrator.master.simulation import Simulation
from tests.orchestrator.studies.conftest import TANK

STUDIES = """
[calibration]
noise = { y = "20 mm" }
logs.monday.set = { "blocks.tank.set.initial" = 0.1 }

[library]
bias = { on = "tank.y", kind = "offset", value = [0.1, 1], start = [2, 5] }

[isolation]
sensors = { "tank.y" = { margin = 0.1 } }
"""


@pytest.fixture(autouse=True)
def studies(tank_file, monkeypatch):
    tank_file.write_text(TANK + STUDIES)
    monkeypatch.setattr(Simulation, "__init__", pytest.fail)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ('campaign.vary."faults.serge.start".grid=[1]', "Did you mean 'surge'"),
        ("calibration.parameters=gian", "Did you mean 'gain'"),
        ("calibration.parameters.gain=[2,1]", "leave nothing to search"),
        ("calibration.signals=yy", "the scenario has no output 'yy'"),
        ("calibration.noise.yy=1", "calibration.noise.yy: the scenario has no output 'yy'. Did you mean 'y'"),
        ("calibration.columns.Level=tank.yy", "Did you mean 'tank.y'"),
        ("calibration.replay=demnad", "Did you mean 'demand'"),
        ("calibration.prior=absent.toml", "there is no file"),
        ("calibration.logs.monday.file=absent.csv", "there is no such file"),
        ("calibration.logs.monday.file=demand.csv", "no column can be compared"),
        ('calibration.logs.monday.set."blocks.tank.set.gian"=1', "log monday: blocks.tank.set.gian"),
        ("calibration.forms.other.parameters=gian", "forms.other.parameters.gian"),
        ("library.bias.on=tank.yy", "Did you mean 'y'"),
        ("library.bias.start=[7,8]", "the onsets lie outside the run"),
        ('isolation.sensors."tank.yy".margin=1', "Did you mean 'y'"),
        ('isolation.known_faults=["serge"]', "Did you mean 'surge'"),
    ],
)
def test_a_mistake_is_named(coldflow, change, words):
    status, printed = coldflow("check", "tank.toml", "--set", change)
    assert status == 2 and words in printed


def test_logs_and_parameters_may_be_left_to_the_command_line(coldflow):
    status, printed = coldflow("check", "tank.toml")
    assert status == 0 and "warning" not in printed


def test_a_study_that_only_the_base_has_need_not_suit_the_scenario(coldflow, tmp_path):
    (tmp_path / "short.toml").write_text('base = "tank.toml"\nmaster.stop = 1.5\n')
    status, printed = coldflow("check", "short.toml")
    assert status == 0 and "warning: coldflow isolate would refuse" in printed
    assert coldflow("check", "tank.toml", "--set", "master.stop=1.5")[0] == 2
    assert "would refuse" not in coldflow("check", "two-tank-modbus")[1]


def test_unwired_inputs_are_named_but_those_for_faults_are_only_counted(coldflow):
    status, printed = coldflow("check", "pressure-fed-stand")
    assert status == 0 and "lox_regulator.setpoint" in printed and "input(s) for faults" in printed
    assert "blockage" not in printed
