"""A served rig that is frozen or killed under a run."""

import contextlib
import signal

import numpy as np
import pytest

from tests.orchestrator.live.support import Rig, follow, never, until

TIMEOUT = 1.5
VALVE = "rig.cold_valve_2"


def scenario(rig, protocol, on_stale, command):
    block = {
        protocol: getattr(rig, protocol),
        "timeout": TIMEOUT,
        "on_stale": on_stale,
        "read": {"level": rig.point(protocol, "rig.level_1"), "echo": rig.point(protocol, VALVE)},
        "write": {"valve": rig.point(protocol, VALVE) | {"min": 0, "max": 1, "safe": 0.125}},
        "inputs": {"valve": command},
    }
    return {"master": {"stop": 600, "step": 0.05}, "blocks": {"plant": block}}


def assert_every_row_is_there(result):
    assert np.allclose(result.signals["time"], 0.05 * np.arange(result.summary["steps"]))


@pytest.mark.parametrize("protocol", ["opcua", "modbus"])
def test_a_frozen_server_stops_the_run_and_finds_the_safe_value_when_it_wakes(
    rig, protocol, tmp_path, at_the_stop
):
    at_the_stop(lambda: rig.process.send_signal(signal.SIGCONT))

    def script():
        yield lambda: rig.setting(VALVE) == 0.75
        rig.process.send_signal(signal.SIGSTOP)
        yield never

    result = follow(scenario(rig, protocol, "stop", 0.75), script(), tmp_path / "out")
    assert f"{getattr(rig, protocol)} for 1.5 s" in result.summary["failure"]["cause"]
    assert result.signals["plant.age.level"].iloc[:-1].max() <= TIMEOUT
    assert_every_row_is_there(result)
    until(lambda: rig.setting(VALVE) == 0.125)


def test_a_run_holds_through_a_frozen_server_and_reconnects(rig, caplog):
    def script():
        yield lambda: rig.setting(VALVE) == 0.5
        rig.process.send_signal(signal.SIGSTOP)
        yield lambda: "its values are held" in caplog.text
        rig.process.send_signal(signal.SIGCONT)
        yield lambda: "answers again" in caplog.text and rig.setting(VALVE) == 0.5

    try:
        result = follow(scenario(rig, "opcua", "hold", 0.5), script())
    finally:
        rig.process.send_signal(signal.SIGCONT)
    assert "SIGTERM" in result.summary["failure"]["cause"]
    assert result.summary["realtime"]["links"]["plant"]["outages"] >= 1
    assert_every_row_is_there(result)
    assert rig.setting(VALVE) == 0.125


def test_a_run_holds_through_a_killed_server_and_says_when_it_cannot_make_it_safe(tmp_path, caplog):
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(Rig("two-tank-rig", tmp_path / "first", ["modbus", "page"]))

        def script():
            yield lambda: first.setting(VALVE) == 0.5
            first.process.kill()
            same_port = ("--modbus-port", first.modbus_port)
            yield lambda: "its values are held" in caplog.text
            second = Rig("two-tank-rig", tmp_path / "second", ["modbus", "page"], *same_port)
            stack.push(second)
            yield lambda: "answers again" in caplog.text
            yield lambda: second.__enter__().setting(VALVE) == 0.5
            second.process.kill()
            second.process.wait()

        result = follow(scenario(first, "modbus", "hold", 0.5), script(), tmp_path / "out")
    rows, link = result.signals, result.summary["realtime"]["links"]["plant"]
    assert set(rows["plant.echo"][rows["plant.quality.echo"] == 2]) <= {0.125, 0.5, np.float32(0.54)}
    assert link["reconnections"] >= 1 and link["safe_values_sent"] is False
    assert any("SAFE VALUES ARE NOT CONFIRMED" in warning for warning in result.summary["warnings"])
    assert_every_row_is_there(result)
