"""With `overwrite`, every study keeps the earlier results until its own are complete."""

import errno
import functools
from pathlib import Path

import pytest

from coldflow.orchestrator import InputError, calibrate, forecast, isolate, load, run, run_campaign
from tests.orchestrator.studies.calibration import rigs
from tests.orchestrator.studies.test_campaign import stop_after


@pytest.fixture
def studies(log):
    library = {"bias": {"on": "tank.y", "kind": "offset", "value": [0.1, 1], "start": [2, 5]}}
    keys = {"library": library, "isolation.sensors": {"tank.y": {"margin": 5}}}
    scenario = load(rigs.tank(), keys)
    return {
        "campaign": functools.partial(run_campaign, scenario, runs=2, signals=True),
        "calibration": functools.partial(calibrate, scenario, log=log),
        "forecast": functools.partial(forecast, scenario, log=log, until=5, draws=10),
        "isolation": functools.partial(isolate, scenario, log=log),
    }


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["campaign", "calibration", "forecast", "isolation"])
def test_a_full_disk_leaves_the_folder_as_it_was(studies, kind, tmp_path, monkeypatch):
    def write_bytes(path, data):
        if "summary.json" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, data)

    out, real = tmp_path / "out", Path.write_bytes
    run_campaign(load(rigs.tank(), {"title": "earlier"}), out, runs=3, signals=True, report=False)
    earlier = contents(out)
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(OSError, match="No space left"):
        studies[kind](out=out, overwrite=True, report=False)
    assert contents(out) == earlier


def test_a_stopped_campaign_keeps_the_earlier_one_until_it_is_resumed(tank, tmp_path):
    out = run_campaign(tank, tmp_path / "out", runs=3, report=False).folder
    earlier = contents(out)
    with pytest.raises(KeyboardInterrupt):
        run_campaign(tank, out, runs=6, overwrite=True, report=False, progress=stop_after(2, of=6))
    assert contents(out / "overwritten-run") == earlier
    assert len(run_campaign(tank, out, resume=True, report=False).runs) == 6
    assert set(contents(out)) == set(earlier)


@pytest.mark.parametrize("kind", ["calibration", "forecast"])
def test_a_stopped_fit_keeps_the_earlier_one_beside_its_best_values(studies, kind, tmp_path):
    out = studies[kind](out=tmp_path / "out", report=False).folder
    earlier = contents(out)
    with pytest.raises(KeyboardInterrupt):
        studies[kind](out=out, overwrite=True, progress=stop_after(1, of=5))
    assert contents(out / "overwritten-run") == earlier and (out / "parameters.toml").exists()


def test_no_file_of_another_kind_of_study_is_left_behind(studies, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "notes.txt").write_text("mine")
    for kind in ("campaign", "forecast", "isolation"):
        studies[kind](out=out, overwrite=True, report=False)
    assert set(map(str, contents(out))) == {"notes.txt", "scenario.toml", "summary.json"}


@pytest.mark.parametrize("kind", ["calibration", "forecast", "isolation"])
def test_a_study_does_not_replace_the_run_that_is_its_log(studies, kind, tmp_path):
    out = run(load(rigs.tank()), tmp_path / "out", report=False).folder
    with pytest.raises(InputError, match="would overwrite this log"):
        studies[kind](log=out / "signals.csv", out=out, overwrite=True)
