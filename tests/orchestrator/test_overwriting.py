"""`run --overwrite` keeps the earlier run until the new one is complete."""

from pathlib import Path

import pytest

from coldflow.orchestrator import open_result
from tests.support import foreign
from tests.support.scenes import plain, scene, spawn, write

FAILS = ("--set", f"blocks.m.set.failure={foreign.ERROR}")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def again(coldflow, tmp_path):
    """Runs over a complete run in `out`, whose files are `again.old`."""
    case = write(tmp_path, scene({"m": plain(x0=1.0)}, stop=1, step=0.1))

    def call(*arguments):
        return coldflow("run", case, "--out", "out", "--overwrite", "--no-report", *arguments)

    assert call()[0] == 0
    call.old = contents("out")
    return call


def test_a_run_that_takes_no_step_leaves_the_folder_as_it_was(again):
    status, printed = again(*FAILS)
    assert status == 3 and "the earlier run in" in printed and "partial" not in printed.lower()
    assert contents("out") == again.old


def test_a_partial_run_keeps_the_earlier_one_beside_it_until_one_is_complete(again):
    status, printed = again(*FAILS, "--set", "blocks.m.set.fail_at=0.5")
    assert status == 3 and "overwritten-run" in printed and open_result("out").summary["reached"] == 0.5
    assert again(*FAILS, "--set", "blocks.m.set.fail_at=0.2")[0] == 3
    assert contents("out/overwritten-run") == again.old
    assert "would overwrite this log" in again("--set", "blocks.old.csv=out/overwritten-run/signals.csv")[1]
    assert again()[0] == 0 and contents("out").keys() == again.old.keys()


def test_a_crash_loses_nothing(again, tmp_path):
    crash = f"blocks.m.set.failure={foreign.CRASH}"
    process = spawn("run", "case.toml", "--out", "out", "--overwrite", "--set", crash, cwd=tmp_path)
    process.communicate(timeout=120)
    assert process.returncode == 3 and contents("out/overwritten-run") == again.old
