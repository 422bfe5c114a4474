"""The commands and the result files, as a user meets them."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from fmpy import read_model_description

from coldflow.orchestrator import load, open_result, run
from coldflow.orchestrator.scenario.files import bundled
from tests.orchestrator.cli.test_bad_input import CASE
from tests.support import ROOT, foreign
from tests.support.scenes import LAG, plain, scene, simulate, spawn, write


@pytest.fixture
def case(coldflow):
    Path("case.toml").write_text(CASE)
    return "case.toml"


def test_a_run_writes_four_files_and_its_scenario_gives_the_same_bytes(coldflow, case):
    status, printed = coldflow("run", case, "--seed", 3, "--set", "blocks.tank.set.gain=1.2")
    folder = Path("results/case")
    assert status == 0 and "native flavour" in printed and f"Report: {folder / 'report.html'}" in printed
    assert {path.name for path in folder.iterdir()} == {
        "signals.csv",
        "summary.json",
        "scenario.toml",
        "report.html",
    }
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["steps"], summary["seed"]) == (1, "complete", 10, 3)
    assert summary["units"]["tank.y"] == "m" and len(summary["blocks"]["tank"]["sha256"]) == 64
    signals = pd.read_csv(folder / "signals.csv")
    first = signals["time"][signals["tank.y"] > 0.5].iloc[0]
    assert [(alarm["time"], alarm["block"], alarm["fault"]) for alarm in summary["alarms"]] == [
        (first, "tank", None)
    ]
    assert coldflow("run", folder / "scenario.toml", "--out", "again")[0] == 0
    assert Path("again/signals.csv").read_bytes() == (folder / "signals.csv").read_bytes()


def test_the_same_seed_gives_the_same_bytes_in_either_flavour(coldflow):
    for name, seed, flavour in (("a", 1, "native"), ("b", 1, "python"), ("c", 2, "native")):
        assert (
            coldflow("run", "lox-leak", "--out", name, "--seed", seed, "--flavour", flavour, "--no-report")[0]
            == 0
        )
    a, b, c = (Path(name, "signals.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_no_folder_is_overwritten_unasked(coldflow, case):
    assert [coldflow("run", case, "--no-report")[0] for _ in range(2)] == [0, 0]
    assert sorted(path.name for path in Path("results").iterdir()) == ["case", "case-2"]
    Path("results/case/notes.txt").write_text("mine")
    before = Path("results/case/summary.json").read_bytes()
    status, printed = coldflow("run", case, "--out", "results/case")
    assert status == 2 and "--overwrite" in printed
    assert coldflow("run", case, "--out", "results/case", "--overwrite", "--set", "master.stopp=1")[0] == 2
    replay = ["--set", "blocks.old.csv=results/case/signals.csv"]
    assert (
        "would overwrite this log"
        in coldflow("run", case, "--out", "results/case", "--overwrite", *replay)[1]
    )
    assert Path("results/case/summary.json").read_bytes() == before
    assert coldflow("run", case, "--out", "results/case", "--overwrite", "--set", "master.stop=2")[0] == 0
    assert open_result("results/case").summary["stop"] == 2 and Path("results/case/notes.txt").exists()


@pytest.mark.parametrize(
    ("expectation", "met"),
    [
        ('{alarm="full", after=0.6, before=0.9}', True),
        ('{alarm="full", before=0.5}', False),
        ('{alarm="full", after=0.95}', False),
        ('{alarm="full", never=true, before=0.5}', True),
        ("{alarm=false}", False),
        ('{signal="tank.y", min=0, max="80 cm"}', True),
        ('{signal="tank.y", max="30 cm"}', False),
        ('{signal="demand.level", at=0.5, min=39.9, max=40.1}', True),
        ('{signal="tank.y", min=0, at=7}', False),
        ('{signal="tank.y", min=0, after=7}', False),
    ],
)
def test_expectations_set_the_exit_status_whatever_is_recorded(coldflow, case, expectation, met):
    sparse = ["--set", "record={interval=1, signals=[]}", "--no-report"]
    status, printed = coldflow("run", case, *sparse, "--set", f"expect.found={expectation}")
    assert (status, "FAILED" in printed) == (int(not met), not met)


def test_recording_changes_nothing_and_parquet_holds_the_same(case, tmp_path):
    everything = run(load(case)).signals
    chosen = {"record": {"interval": 0.3, "signals": ["tank.y", "demand.*"], "format": "parquet"}}
    run(load(case, chosen), tmp_path / "out")
    expected = everything.loc[[0, 3, 6, 9, 10], ["time", "tank.y", "demand.level"]].reset_index(drop=True)
    assert pd.read_parquet("out/signals.parquet").equals(expected) and open_result("out").signals.equals(
        expected
    )


def test_a_base_is_merged_and_paths_follow_their_file(coldflow, case):
    Path("rig é").mkdir()
    Path("rig é/my log.csv").write_text("time;Level [mm]\n0;100,5\n0,5;600\n2;700\n")
    child = 'base = "../case.toml"\ndrop = ["master.stop"]\n[blocks.demand]\ncsv = "my log.csv"\n'
    child += "[blocks.tank.set]\ngain = 2\n"
    Path("rig é/child.toml").write_bytes(b"\xef\xbb\xbf" + child.replace("\n", "\r\n").encode())
    signals = run(load("rig é/child.toml")).signals
    assert signals["time"].iloc[-1] == 2 and signals["tank.y"].iloc[-1] == pytest.approx(1.2)
    assert signals["tank.u"][0] == pytest.approx(0.1005)
    assert list(signals["time"][signals["demand.fresh"] == 1]) == [0, 0.5, 2]


def test_a_log_is_stepped_row_by_row_or_else_lost_rows_are_counted(tmp_path):
    (tmp_path / "log.csv").write_text("time,flow rate\n100,1\n100.2,\n100.3,3\n104,4\n")
    blocks = {"log": {"csv": tmp_path / "log.csv"}, "a": plain({"u": "log.flow rate"})}
    result = simulate(blocks)
    assert result.signals[["time", "a.u"]].to_numpy().tolist() == [[100, 1], [100.2, 1], [100.3, 3], [104, 4]]
    assert result.summary["warnings"] == ["log.flow rate has 1 blank cell(s), which are skipped"]
    assert "1 of the 4 rows of 'log' fall between steps" in simulate(blocks, step=1).summary["warnings"][0]


def test_list_describe_init_and_check(coldflow):
    assert all(name in coldflow("list")[1] for name in ("lox_manifold", "sprt", "lox-leak"))
    assert "secondary_length" in coldflow("describe", "lox_manifold")[1]
    assert "array_out[3]" in coldflow("describe", foreign.echo())[1]
    for name in bundled():
        assert coldflow("init", name, f"mine/{name}.toml")[0] == 0
        status, printed = coldflow("check", f"mine/{name}.toml")
        assert status == 0 and "is valid" in printed, printed
    assert coldflow("init", "lox-healthy", "mine/lox-leak.toml")[0] == 2


def test_build_fmus_makes_pythonfmu_fmus_by_default(coldflow, tmp_path):
    subprocess.run([sys.executable, ROOT / "build_fmus.py", LAG, "--out", "made"], check=True)
    assert read_model_description("made/lag.fmu").generationTool == "coldflow (pythonfmu)"
    case = write(tmp_path, scene({"a": {"fmu": "made/lag.fmu", "inputs": {"u": 2000}}}, stop=9, step=0.05))
    status, printed = coldflow("run", case, "--no-report")
    assert status == 3 and "Its log says: the level of 1006.83 m is over 100 % of the tank" in printed
    assert "warning: a, at 0.55 s: nearly full" in printed


def test_the_version_is_the_projects(coldflow):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert coldflow("--version")[:2] == (0, f"coldflow {declared}\n")


def test_help_imports_nothing_heavy():
    script = "import sys; from coldflow.orchestrator.cli.app import make_app; make_app(); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in modules and not {"numpy", "numba", "pandas", "pydantic"} & set(modules)


def test_a_component_beside_its_scenario_is_found_again_from_the_results(coldflow, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("sub").mkdir()
    Path("sub/beside.py").write_text("from tests.support.lag import COMPONENT\n")
    write(Path("sub"), scene({"a": {"component": "beside:COMPONENT"}}, stop=1, step=1))
    assert coldflow("run", "sub/case.toml", "--out", "out", "--no-report")[0] == 0
    assert spawn("check", "out/scenario.toml").wait() == 0
