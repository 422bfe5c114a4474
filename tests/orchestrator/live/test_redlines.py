"""A redline on a device's signal makes every device safe."""

import contextlib

import pytest

from coldflow.orchestrator import load, open_result, run
from coldflow.orchestrator.running import prepare
from tests.orchestrator.live.support import Desk, after, changes, follow, never, until

VALVE = {"holding": 9, "min": 0, "max": 9, "safe": 1}


def stand(device, redline, **keys):
    device.words[0] = 20
    read = {"p": {"holding": 0, "unit": "bar", "max": 60}}
    scenario = device.scenario(read=read, write={"valve": VALVE}, inputs={"valve": 7}, **keys)
    return scenario | {"redlines": {"burst": {"signal": "plc.p", "max": "40 bar"} | redline}}


def assert_replays(folder):
    live, again = open_result(folder), run(load(folder / "replay.toml"))
    assert again.summary["redlines"] == live.summary["redlines"]
    assert again.signals.equals(live.signals)


@pytest.mark.parametrize("redline", [{}, {"for": 0.1}])
def test_a_trip_makes_every_block_safe_for_good_and_the_run_records_on(device, desk, tmp_path, redline):
    scenario = stand(device, redline)
    scenario["blocks"]["other"] = desk.block()

    def script():
        yield lambda: device.words[9] == 7 and desk.shows(0.75)()
        device.words[0] = 90
        yield lambda: device.words[9] == 1 and desk.shows(0.25)()
        device.words[0] = 25
        yield lambda: ",25.0," in (tmp_path / "out/replay-logs/plc.csv").read_text()[-100:]
        yield after(0.1)

    rows = follow(scenario, script(), tmp_path / "out").signals
    assert changes(device.history(9)) == [1, 7, 1] and changes(desk.written()) == [0.75, 0.25]
    assert changes(rows["plc.p"]) == [20, 90, 25] and changes(rows["redlines.burst"]) == [0, 1]
    delay = rows["time"][rows["redlines.burst"] == 1].min() - rows["time"][rows["plc.p"] == 90].min()
    assert delay == pytest.approx(redline.get("for", 0))
    assert_replays(tmp_path / "out")


def test_a_peak_between_two_steps_trips_at_once_and_is_logged(device, tmp_path):
    """The run stands still meanwhile, so no step can have seen it."""
    scenario = stand(device, {})

    def script():
        yield lambda: device.words[9] == 7
        device.words[0] = 90
        until(lambda: device.words[9] == 1)
        device.words[0], seen = 20, len(device.requests)
        until(lambda: len(device.requests) > seen + 3)
        yield after(0.2)

    result = follow(scenario, script(), tmp_path / "out")
    assert "SIGTERM" in result.summary["failure"]["cause"] and changes(device.history(9)) == [1, 7, 1]
    assert list(result.signals["plc.p"]).count(90) == 1 and result.signals["redlines.burst"].iloc[-1]
    assert_replays(tmp_path / "out")


def test_a_redline_that_is_not_yet_armed_lets_the_commands_pass(device, caplog):
    def script():
        assert "the redline 'burst' is never armed" in caplog.text
        yield lambda: device.words[9] == 7
        device.words[0] = 50
        yield after(0.2)
        assert device.words[9] == 7

    assert not follow(stand(device, {"after": 700}), script()).signals["redlines.burst"].any()


@pytest.mark.parametrize("on_stale", ["hold", "stop"])
def test_a_stale_signal_trips(tmp_path, caplog, on_stale):
    desk = Desk(tmp_path / "desk")
    scenario = desk.scenario(timeout=1, on_stale=on_stale)
    scenario["redlines"] = {"high": {"signal": "plant.level", "max": 5}}

    def script():
        yield desk.shows(0.75)
        desk.set("ai0", "the wire is broken")
        yield desk.shows(0.25) if on_stale == "hold" else never
        desk.set("ai0", 4.0)
        yield lambda: "answers again, but the safe values stay" in caplog.text
        yield after(0.2)

    result = follow(scenario, script(), tmp_path / "out")
    assert ("SIGTERM" if on_stale == "hold" else "no good value") in result.summary["failure"]["cause"]
    assert changes(desk.written()) == [0.75, 0.25] and result.signals["redlines.high"].iloc[-1]
    assert "plant.level was stale" in caplog.text
    assert_replays(tmp_path / "out")


def test_a_plc_that_answers_but_has_stopped_trips_the_redlines_on_its_other_values(device, caplog):
    scenario = stand(device, {}, timeout=1, on_stale="hold")
    scenario["blocks"]["plc"]["read"]["scans"] = {"holding": 1, "changing": True}

    def script():
        yield lambda: "'scans' has had no good value" in caplog.text
        yield after(0.1)

    (redline,) = follow(scenario, script()).summary["redlines"]
    assert redline["cause"] == "stale" and device.words[9] == 1


def test_the_operator_is_told_while_a_device_has_not_taken_its_safe_values(device):
    with contextlib.closing(prepare(load(stand(device, {})))) as simulation:

        def is_told():
            simulation.advance()
            simulation.take_rows()
            return "plc: THE SAFE VALUES ARE NOT CONFIRMED" in simulation.interlock.problems()

        simulation.start()
        until(lambda: not is_told() and device.words[9] == 7)
        device.functions -= {6, 16}
        device.words[0] = 90
        until(is_told)
        assert device.words[9] == 7
        device.functions |= {6}
        until(lambda: not is_told())
        assert device.words[9] == 1
