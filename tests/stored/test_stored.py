"""What a release stored must open whole in every later one. These samples are never made anew."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from coldflow.orchestrator import load, open_campaign, open_result, resume, run


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda folder: folder.name)
def samples(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "samples")


def assert_is_the_stored_run(result, samples):
    stored = open_result(samples / "result")
    assert stored.passed and len(stored.signals) == 41 and result.alarms == stored.alarms
    assert result.signals.to_numpy() == approx(stored.signals.to_numpy(), rel=1e-12)


@pytest.mark.parametrize("scenario", ["scenario.toml", "result/scenario.toml"])
def test_a_scenario_still_gives_its_stored_result(samples, scenario):
    assert_is_the_stored_run(run(load(samples / scenario)), samples)


def test_a_checkpoint_still_resumes(samples):
    assert open_result(samples / "checkpoint").summary["reached"] == 1
    assert_is_the_stored_run(resume(samples / "checkpoint", report=False), samples)


def test_a_campaign_still_opens_and_replays(samples):
    campaign = open_campaign(samples / "campaign")
    assert len(campaign.runs) == 4
    assert run(campaign.scenario(3)).alarms[0]["delay"] == approx(campaign.runs["tank:delay"][3])


def test_an_exported_system_still_runs(samples):
    assert run(load(samples / "system.ssp")).passed


def test_a_parameter_file_is_still_included(samples):
    scenario = load("byrnes-blowdown", {"include": str(samples / "parameters.toml")})
    assert scenario.spec.blocks["tank"].set["discharge_coefficient"] == 0.8
