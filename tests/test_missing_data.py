"""Without the measurements, the checks say what they could not do."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_validate_says_so_and_fails(tmp_path):
    (tmp_path / "project").mkdir()
    shutil.copy(ROOT / "Makefile", tmp_path / "project")
    done = subprocess.run(["make", "validate"], cwd=tmp_path / "project", capture_output=True, text=True)
    assert done.returncode and "../shared/data are absent" in done.stderr


@pytest.mark.parametrize("name", ["blowdown", "chilldown", "chilldown_fit", "two_tank", "water_loop"])
def test_so_does_each_validation_whose_own_are_absent(name, tmp_path, monkeypatch, capsys):
    module = importlib.import_module(f"validation.{name}")
    monkeypatch.setattr(module, "DATA", tmp_path / "absent")
    monkeypatch.setattr(sys, "argv", [name])
    assert module.main() == 1 and "are absent" in capsys.readouterr().out


def test_the_tests_end_by_saying_what_they_left_out(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "from tests.support import shared_data\ndef test_it(): shared_data('no-such-rig')"
    )
    command = [sys.executable, "-m", "pytest", "-p", "tests.conftest", "-p", "xdist", "--numprocesses", "1"]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    heading, reason = done.stdout.splitlines()[-2:]
    assert "Left out" in heading and reason.split(maxsplit=1) == [
        "1",
        "the measurements ../shared/data/no-such-rig are absent",
    ]
