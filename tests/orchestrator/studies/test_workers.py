import json
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from coldflow.orchestrator import open_campaign, run, run_campaign
from coldflow.orchestrator.studies.workers.jobs import Job, WorkersLost
from coldflow.orchestrator.studies.workers.pool import Pool

FATAL_SEED = 13


def final_level(scenario):
    result = run(scenario)
    if result.summary["seed"] == FATAL_SEED:
        os._exit(1)
    return result.signals["tank.y"].iloc[-1]


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {
        each.laddr for process in processes for each in process.net_connections() if each.status == "LISTEN"
    }


def test_a_local_pool_serves_many_batches_on_loopback_and_outlives_a_crash(tank):
    batch = [{"faults.surge.value": size} for size in (0.2, 5000.0, 0.7)] + [
        {"blocks.demand.csv": "absent.csv"}
    ]
    batch = [Job(overrides, final_level) for overrides in batch]
    with Pool(tank) as here:
        expected = list(here.map(batch))
    assert [outcome.failure is None for outcome in expected] == [True, False, True, False]
    before = listening()
    with Pool(tank, workers=1) as pool:
        assert list(pool.map(batch)) == expected
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        first, crashed, *rest = pool.map([batch[0], Job({"seed": FATAL_SEED}, final_level), *batch[1:]])
        assert [first, *rest] == expected and "crashed its worker" in crashed.failure


def test_a_killed_command_resumes_on_two_workers_to_the_same_rows(tank, tank_file, tmp_path):
    out, expected = tmp_path / "out", run_campaign(tank, runs=200)
    arguments = ["campaign", tank_file, "--runs", "200", "--workers", "0", "--out", out]
    with subprocess.Popen([sys.executable, "-m", "coldflow.orchestrator.cli", *arguments]) as command:
        wait_until(lambda: (out / "journal.jsonl").exists() and (out / "journal.jsonl").stat().st_size)
        command.kill()
    shares = []
    run_campaign(out, out, resume=True, workers=2, report=False, progress=shares.append)
    assert 0 < len(shares) < 200
    assert open_campaign(out).runs.equals(expected.runs)


@pytest.fixture
def dask_processes(tmp_path):
    """A scheduler's address, its process and two workers', with a cache that has no FMU in it."""
    started, contact, cache = [], tmp_path / "scheduler.json", tmp_path / "cache"

    def start(*arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *map(str, arguments), *quiet, "--scheduler-file", contact]
        started.append(subprocess.Popen(command, env=os.environ | {"COLDFLOW_CACHE": str(cache)}))

    def launch():
        from distributed import Client

        # Spares the workers from compiling the master's loop.
        shutil.copytree(os.path.join(os.environ["COLDFLOW_CACHE"], "objects"), cache / "objects")
        start("scheduler", "--port", 0)
        for _ in range(2):
            start("worker", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "scratch")
        with Client(scheduler_file=str(contact), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        return json.loads(contact.read_text())["address"], *started

    yield launch
    for process in started:
        process.kill()
        process.wait()


def test_a_scheduler_loses_no_run_with_a_worker_and_stops_in_good_order_with_itself(
    tank, tmp_path, dask_processes
):
    expected, log = run_campaign(tank, runs=300), tmp_path / "demand.csv"
    address, scheduler, worker, _ = dask_processes()

    def take_away(share):
        if log.exists():
            log.rename(tmp_path / "elsewhere.csv")
        if share > 0.3:
            worker.kill()

    result = run_campaign(tank, runs=300, scheduler=address, progress=take_away)
    assert worker.wait(10) and result.summary["failed"] == 0
    assert result.runs.equals(expected.runs)
    assert not (tmp_path / "cache" / "fmus").exists() and (tmp_path / "cache" / "unpacked").exists()

    (tmp_path / "elsewhere.csv").rename(log)
    with pytest.raises(WorkersLost):
        run_campaign(tank, tmp_path / "out", runs=300, scheduler=address, progress=lambda _: scheduler.kill())
    assert run_campaign(tank, tmp_path / "out", resume=True).runs.equals(expected.runs)
