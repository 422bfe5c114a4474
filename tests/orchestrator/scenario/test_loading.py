"""Finding a scenario, building it on others, and the wording of a wrong value."""

from pathlib import Path

import pytest

from coldflow.orchestrator import InputError, load
from coldflow.orchestrator.master.plan import Plan

BASE = """\
title = "Base"
blocks.t = { csv = "log.csv" }
faults.f = { on = "t.x", kind = "stuck" }
"""


@pytest.fixture(autouse=True)
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig").mkdir()
    (tmp_path / "rig/base.toml").write_text(BASE)
    return tmp_path / "rig"


def test_a_mapping_takes_every_key_of_a_file(rig):
    Path("fit.toml").write_text('format = 1\nkind = "parameters"\nset = { "blocks.u.step" = 2 }')
    keys = {
        "base": "rig/base.toml",
        "drop": ["faults"],
        "include": "fit.toml",
        "blocks": {"u": {"like": "t"}},
    }
    log = str(rig / "log.csv")
    assert load(keys).data == {"title": "Base", "blocks": {"t": {"csv": log}, "u": {"csv": log, "step": 2}}}
    assert keys["blocks"] == {"u": {"like": "t"}}


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"base": "rig/base.toml", "title": 1}, "^scenario: title: "),
        ({"base": "rig/base.toml", "drop": ["alarms"]}, "^scenario: drop: the base has no 'alarms'"),
        ({"base": "lox-laek"}, "^scenario: base: .*Did you mean 'lox-leak'"),
        ({"drop": ["faults"]}, "drop: it removes parts of a 'base', and there is none"),
    ],
)
def test_a_mistake_in_a_mapping_is_not_blamed_on_its_base(keys, told):
    with pytest.raises(InputError, match=told):
        load(keys)


@pytest.mark.parametrize(("typed", "file"), [("stuck", "stuck.toml"), ("stuk", "stuck.toml"), ("A", "a.ssp")])
def test_a_file_in_the_working_folder_is_offered(typed, file):
    Path(file).touch()
    with pytest.raises(InputError, match=f"Did you mean '{file}'"):
        load(typed)


def test_the_files_of_every_study_lie_beside_the_scenario(rig):
    (rig / "case.toml").write_text("""base = "base.toml"
isolation.set = { "blocks.t.csv" = "a.csv", title = "a.csv" }
calibration.forms.f.set = { "blocks.u" = { fmu = "b.fmu" } }
campaign.cases.c.vary."blocks.t.csv".grid = ["c.csv"]
""")
    spec = load("rig/case.toml").spec
    assert spec.isolation.set == {"blocks.t.csv": str(rig / "a.csv"), "title": "a.csv"}
    assert spec.calibration.forms["f"].set == {"blocks.u": {"fmu": str(rig / "b.fmu")}}
    assert spec.campaign.cases["c"].vary["blocks.t.csv"].grid == [str(rig / "c.csv")]


@pytest.mark.parametrize(
    ("element", "told"),
    [
        ({"kind": "tub"}, "0: its 'kind' cannot be 'tub'. Did you mean 'tube'?"),
        ({"length": 1}, "0: the key 'kind' is missing"),
        ({"kind": "tube"}, "0: the key 'length' is missing"),
        ({"kind": "tee", "round": 1}, "0.round: there is no key 'round' here. Did you mean 'rounding'?"),
        ({"kind": "bend", "count": 1.5}, "0.count: must be a whole number, not 1.5"),
        ({"kind": "bend", "k": "x"}, "0.k: must be a number, not 'x'"),
        ({"kind": "bend", "name": True}, "0.name: must be text, not true"),
        ({"kind": "bend", "name": "a" * 41}, "0.name: must have at most 40 character(s)"),
        (3, "0: must be a table, not 3"),
    ],
)
def test_a_wrong_option_is_told_by_its_own_keys(element, told):
    block = {"component": "acs_branch", "options": {"elements": [element]}}
    with pytest.raises(InputError) as refusal:
        Plan(load({"master": {"stop": 1}, "blocks": {"a": block}}))
    assert str(refusal.value) == f"scenario: blocks.a.options.elements.{told}"


@pytest.mark.parametrize(
    ("time", "told"),
    [
        (1, ": must be text or a list, not 1"),
        (["a", 1], ".1: must be text, not 1"),
        (["a", "b", "c"], ": must have at most 2 item(s), not 3"),
    ],
)
def test_a_key_with_several_forms_gets_one_complaint(time, told):
    with pytest.raises(InputError) as refusal:
        load({"blocks": {"a": {"csv": "a.csv", "read": {"time": time}}}})
    assert str(refusal.value) == f"scenario: blocks.a.read.time{told}"
