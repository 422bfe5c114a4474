import contextlib
import os
import signal
import subprocess

import numpy as np
import pytest

from coldflow.orchestrator import InputError, RunFailed, load, open_result, run
from coldflow.orchestrator.live.link import Link
from coldflow.orchestrator.live.simulation import PacedSimulation
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.studies.workers.jobs import Job, evaluate
from tests.orchestrator.live.devices import in_background
from tests.orchestrator.live.support import Desk, after, changes, coldflow, follow, never, save, until


def test_units_scale_limits_heartbeat_and_the_safe_value_at_the_end(desk):
    scenario = desk.scenario(
        read={"level": {"channel": "ai0", "scale": 10, "offset": 5, "unit": "%"}},
        write={"valve": {"channel": "ao0", "unit": "1", "scale": 0.1, "min": 0, "max": "40 %", "safe": 0.1}},
        heartbeat={"channel": "do0", "period": 0.02},
        inputs={"valve": "plant.level"},
    )

    def script():
        yield lambda: desk.written("heartbeat")[-3:] == [1, 0, 1]
        desk.set("ai0", 2.0)
        yield desk.shows(2.5)

    result = follow(scenario, script())
    assert list(dict.fromkeys(desk.written())) == [4.0, 2.5, 1.0]
    assert set(result.signals["plant.level"]) == {45.0, 25.0}
    assert "'valve' was asked to be 0.45, and is kept within 0 to 0.4" in result.summary["warnings"][0]
    link = result.summary["realtime"]["links"]["plant"]
    assert link["safe_values_sent"] and link["limited"]["valve"] > 0


def test_a_complete_run_ends_safe_and_a_read_only_one_writes_nothing(desk):
    assert run(load(desk.scenario(0.1, read_only=True, heartbeat="do0"))).passed
    assert desk.written() == []
    assert run(load(desk.scenario(0.1, step=0.04))).passed
    assert desk.written()[-1] == 0.25


def test_another_block_that_fails_leaves_the_safe_value(desk):
    scenario = desk.scenario()
    scenario["blocks"]["rig"] = {"component": "two_tank", "inputs": {"cold_valve_1": "bad.lift"}}
    scenario["blocks"]["bad"] = {"table": {"time": [0, 0.1, 0.1], "lift": [0, 0, 7]}}
    with pytest.raises(RunFailed, match="cold_valve_1"):
        run(load(scenario))
    assert desk.written()[-1] == 0.25


def test_the_safe_value_follows_each_signal_even_a_kill_or_a_hang(tmp_path):
    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL, signal.SIGSTOP]
    runs = []
    try:
        for number in numbers:
            desk = Desk(tmp_path / number.name)
            file = save(desk.scenario(timeout=3 if number == signal.SIGSTOP else 30), desk.folder / "s.toml")
            out = desk.folder / "out"
            runs.append((desk, coldflow("run", file, "--out", out, "--no-report", stdout=subprocess.DEVNULL)))
        for number, (desk, process) in zip(numbers, runs, strict=True):
            until(desk.shows(0.75))
            process.send_signal(number)
        for number, (desk, process) in zip(numbers, runs, strict=True):
            until(desk.shows(0.25), f"the safe value after {number.name}")
            process.send_signal(signal.SIGCONT)
            assert process.wait(120) == (-9 if number == signal.SIGKILL else 3)
            summary = open_result(desk.folder / "out").summary
            assert summary["status"] == "partial"
            assert ("stopped by" in summary["failure"]["cause"]) == (number in numbers[:3])
            assert ("stood still" in summary["failure"]["cause"]) == (number == signal.SIGSTOP)
            assert set(desk.written()[desk.written().index(0.25) :]) == {0.25}
    finally:
        for _, process in runs:
            process.kill()


def test_a_device_that_hangs_does_not_stall_the_steps_and_stops_the_run(desk, at_the_stop):
    def script():
        yield desk.shows(0.75)
        (desk.folder / "frozen").touch()
        at_the_stop(lambda: (desk.folder / "frozen").unlink(missing_ok=True))
        yield never

    result = follow(desk.scenario(timeout=2), script())
    assert "'level' has had no good value" in result.summary["failure"]["cause"]
    ages, times = result.signals["plant.age.level"], result.signals["time"]
    assert np.count_nonzero(ages > 0.2) > 5
    assert np.allclose(np.diff(times), 0.02) and len(times) == result.summary["steps"]
    assert desk.written()[-1] == 0.25


def test_a_driver_that_crashes_is_started_again_for_the_safe_value(desk):
    def script():
        yield desk.shows(0.75)
        (desk.folder / "fatal").touch()
        yield never

    result = follow(desk.scenario(), script())
    assert "its process has died" in result.summary["failure"]["cause"]
    assert result.summary["realtime"]["links"]["plant"]["safe_values_sent"]
    assert desk.written()[-1] == 0.25


def test_a_step_that_outlasts_the_timeout_never_brings_its_command_back(desk, monkeypatch):
    command, settled = Link.command, []

    def late(link, values, safe):
        if values and desk.shows(0.75)() and not settled:
            until(desk.shows(0.25))
            settled.append(len(desk.written()))
            command(link, values, safe)
            until(lambda: len(desk.written()) > settled[0] + 1)
        command(link, values, safe)

    monkeypatch.setattr(Link, "command", late)
    with pytest.raises(RunFailed, match=r"the run stood still for over 1\.5 s"):
        run(load(desk.scenario(timeout=1.5)))
    assert set(desk.written()[settled[0] :]) == {0.25}


def test_a_reading_at_its_limit_is_good_despite_rounding(desk):
    desk.set("ai0", 3)
    desk.set("ai1", float(np.float32(0.8)))
    read = {"scaled": {"channel": "ai0", "scale": 0.1, "max": 0.3}, "single": {"channel": "ai1", "max": 0.8}}
    assert run(load(desk.scenario(0.04, read=read))).signals["plant.healthy"].all()


def test_one_stale_device_makes_another_safe_until_it_recovers(desk, tmp_path):
    sensors = Desk(tmp_path / "sensors")
    scenario = desk.scenario()
    scenario["blocks"]["sensors"] = sensors.block(write={}, inputs={}, timeout=1.5, on_stale="hold")

    def script():
        yield desk.shows(0.75)
        sensors.set("ai0", "the wire is broken")
        yield desk.shows(0.25)
        yield after(0.1)
        sensors.set("ai0", 5.0)
        yield desk.shows(0.75)

    result = follow(scenario, script())
    rows = result.signals
    assert set(rows["sensors.quality.level"]) == {0, 1, 2}
    assert set(rows["sensors.level"][rows["sensors.healthy"] == 0]) == {4.0}
    told = " ".join(event["text"] for event in result.summary["realtime"]["events"])
    assert "'level' is bad: the wire is broken" in told and "answers again" in told


def test_a_value_that_must_change_goes_stale_when_it_stands_still(desk):
    scenario = desk.scenario(read={"scans": {"channel": "ai0", "changing": True}}, timeout=1.5)
    with pytest.raises(RunFailed, match=r"'scans' has had no good value .* it does not change"):
        run(load(scenario))


def test_a_replay_gives_the_same_rows_and_alarms_with_no_device(desk, tmp_path):
    scenario = desk.scenario(read={"level": "ai0", "=A1": "ai0"})
    scenario["alarms"] = {"deviation": {"signal": "sprt.alarm"}}
    scenario["blocks"]["sprt"] = {
        "component": "sprt",
        "options": {"pairs": ["level_1", "level_2", "temperature_1", "temperature_2"]},
        "set": {"sample_period": 0.02, "min_samples": 5}
        | {f"sigma_{q}_{n}": 0.1 for q in ("level", "temperature") for n in "12"},
        "inputs": {"level_1_measured": "plant.level", "level_1_expected": 4.0},
        "gate": "plant.healthy",
    }
    log = tmp_path / "live/replay-logs/plant.csv"

    def script():
        yield desk.shows(0.75)
        desk.set("ai0", 5 + 1 / 3)
        yield lambda: log.read_text().count(",5.33") > 60

    live = follow(scenario, script(), tmp_path / "live")
    assert log.read_text().startswith("nanoseconds,level,'=A1,")
    writes = len(desk.written())
    (tmp_path / "live").rename(tmp_path / "moved")
    again = run(load(tmp_path / "moved/replay.toml"))
    assert again.alarms == live.alarms != []
    assert again.signals.equals(open_result(tmp_path / "moved").signals)
    assert len(desk.written()) == writes
    with pytest.raises(RunFailed, match="does not cover this time"):
        run(load(tmp_path / "moved/replay.toml", {"master.stop": 600}))
    with pytest.raises(InputError, match="would overwrite this log"):
        run(load(tmp_path / "moved/replay.toml"), tmp_path / "moved", overwrite=True)


def test_a_driver_is_found_by_its_entry_point_and_can_refuse_a_channel(desk, tmp_path, monkeypatch):
    package = tmp_path / "site/daq-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: daq\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(
        "[coldflow.drivers]\ndaq = tests.orchestrator.live.bench:Bench\n"
    )
    monkeypatch.syspath_prepend(package.parent)
    with pytest.raises(InputError, match="Did you mean 'daq'"):
        run(load(desk.scenario(driver="dag")))
    with pytest.raises(InputError, match=r"blocks\.plant\.driver: there is no channel ai9"):
        run(load(desk.scenario(driver="daq", read={"level": "ai9"})))
    assert desk.written() == []


def test_a_study_never_reaches_a_device(desk, tmp_path):
    assert "a study cannot run on a device" in evaluate(load(desk.scenario(0.1)), Job({}, bool)).failure
    file = save(desk.scenario(0.1) | {"campaign": {"runs": 2}}, tmp_path / "s.toml")
    one_run = coldflow("campaign", file, "--replay", 1, "--out", tmp_path / "out", stderr=subprocess.PIPE)
    assert "a study cannot run on a device" in one_run.communicate()[1]
    assert desk.written() == []


def test_a_latch_keeps_the_safe_value_after_the_device_comes_back(desk, caplog):
    def script():
        yield desk.shows(0.75)
        desk.set("ai0", "the wire is broken")
        yield desk.shows(0.25)
        desk.set("ai0", 5.0)
        yield lambda: "answers again" in caplog.text
        yield after(0.3)

    result = follow(desk.scenario(timeout=1, on_stale="latch"), script())
    assert changes(desk.written()) == [0.75, 0.25]
    assert result.signals["plant.level"].iloc[-1] == 5 and "SIGTERM" in result.summary["failure"]["cause"]


def test_a_driver_that_misses_an_input_still_sends_the_safe_value(desk):
    def script():
        yield desk.shows(0.75)
        (desk.folder / "ai0").unlink()
        yield never

    result = follow(desk.scenario(timeout=1), script())
    assert desk.written()[-1] == 0.25 and result.summary["realtime"]["links"]["plant"]["safe_values_sent"]


def test_an_exception_in_a_driver_is_given_with_its_type_and_line(desk):
    with pytest.raises(RunFailed, match=r"KeyError: 'gian' \(bench\.py, line 36\)"):
        run(load(desk.scenario(driver="tests.orchestrator.live.bench:Misspelt", timeout=0.5)))


def test_an_empty_first_line_gets_another_try(desk):
    result = run(load(desk.scenario(0.1, driver="tests.orchestrator.live.bench:Talker", timeout=5)))
    assert set(result.signals["plant.level"]) == {4.5}


def test_a_terminal_that_is_closed_ends_the_run_safely_with_its_results(desk):
    """A shell passes SIGHUP on, and the system then sends it again. Nothing can be printed any more."""
    file = save(desk.scenario(driver="tests.orchestrator.live.bench:Chatty"), desk.folder / "s.toml")
    terminal, its_end = os.openpty()
    process = coldflow(
        "run", file, "--out", desk.folder / "out", "--no-report", stdout=its_end, stderr=its_end
    )
    os.close(its_end)
    try:
        until(desk.shows(0.75))
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGHUP)
        process.wait(120)
    finally:
        process.kill()
    summary = open_result(desk.folder / "out").summary
    assert "stopped by SIGHUP" in summary["failure"]["cause"]
    assert summary["realtime"]["links"]["plant"]["safe_values_sent"] and desk.written()[-1] == 0.25


def test_a_driver_that_hangs_in_a_run_that_goes_on_still_sends_the_safe_value(desk):
    def script():
        yield desk.shows(0.75)
        (desk.folder / "frozen").touch()
        yield desk.shows(0.25)
        (desk.folder / "frozen").unlink()
        yield desk.shows(0.75)

    assert (
        "SIGTERM" in follow(desk.scenario(timeout=1, on_stale="hold"), script()).summary["failure"]["cause"]
    )


def test_a_driver_that_hangs_behind_a_killed_run_still_sends_the_safe_value(desk):
    file = save(desk.scenario(timeout=1, on_stale="hold"), desk.folder / "s.toml")
    process = coldflow("run", file, "--out", desk.folder / "out", "--no-report")
    try:
        until(desk.shows(0.75))
        (desk.folder / "frozen").touch()
        until((desk.folder / "hanging").exists)
    finally:
        process.kill()
        process.wait()
    until(desk.shows(0.25))
    (desk.folder / "frozen").unlink()


@pytest.mark.parametrize("crashed", ["its driver", "an FMU"])
def test_no_safe_value_waits_for_another_device_after_a_crash(desk, tmp_path, crashed):
    """The slow device is the first to be waited for, and no timeout comes to the rescue."""
    slow, scenario = Desk(tmp_path / "slow"), desk.scenario(timeout=3600)
    scenario["blocks"]["slow"] = slow.block(timeout=3600)
    if crashed == "an FMU":
        scenario["blocks"] = dict(reversed(scenario["blocks"].items()))
    with contextlib.closing(PacedSimulation(Plan(load(scenario)))) as simulation:
        simulation.start()
        until(lambda: not simulation.advance() and desk.shows(0.75)() and slow.shows(0.75)())
        (slow.folder / "frozen").touch()
        until((slow.folder / "hanging").exists)
        if crashed == "an FMU":
            ending = in_background(simulation.abandon, "it crashed")
        else:
            (desk.folder / "fatal").touch()
            until(lambda: any(link.mailbox.gone for link in simulation.drivers))
            ending = in_background(simulation.close)
        try:
            until(desk.shows(0.25))
        finally:
            (slow.folder / "frozen").unlink()
            ending.join()
    assert slow.written()[-1] == 0.25


def test_ctrl_c_while_the_blocks_start_lets_no_command_out(desk, monkeypatch):
    start = PacedSimulation.start
    monkeypatch.setattr(
        PacedSimulation, "start", lambda own: (start(own), signal.raise_signal(signal.SIGINT))
    )
    with pytest.raises(KeyboardInterrupt) as stopped:
        run(load(desk.scenario()))
    assert stopped.value.result.summary["steps"] == 0 and 0.75 not in desk.written()


def test_a_run_that_stood_still_does_not_send_the_commands_that_it_missed(desk, monkeypatch):
    """The command is the time itself."""
    write = {"valve": {"channel": "ao0", "min": -1, "max": 600, "safe": -1}}
    scenario = desk.scenario(timeout=1, on_stale="hold", write=write, inputs={"valve": "clock.seconds"})
    scenario["blocks"]["clock"] = {"table": {"time": [0, 600], "seconds": [0, 600]}}
    command, given = Link.command, []

    def noting(link, values, safe):
        given.extend(values if values and not safe else ())
        command(link, values, safe)

    def script():
        yield desk.written
        until(desk.shows(-1))
        yield lambda: desk.written()[-1] >= 0

    monkeypatch.setattr(Link, "command", noting)
    rows = follow(scenario, script()).signals
    assert np.diff(given).max() > 0.7 and np.allclose(np.diff(rows["time"]), 0.02)


def test_a_row_is_stale_only_if_the_interlock_has_seen_that(desk):
    """Or a command would rest on it, and a latch could miss it."""
    with contextlib.closing(PacedSimulation(Plan(load(desk.scenario(timeout=0.5))))) as simulation:
        simulation.start()
        (link,) = simulation.drivers
        until(lambda: not link.staleness())
        desk.set("ai0", "the wire is broken")
        until(lambda: link.report.read_at > link.report.good_at[0] + 0.5)
        link.take(0)
        assert link.qualities != [2]
        assert link.staleness()
        link.take(1)
        assert link.qualities == [2]
