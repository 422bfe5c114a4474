"""Seeded link faults, signals and failures, at start-up too, against a device that records its writes.

It must see nothing but commands within their limits and safe values, and it must end safe.
`COLDFLOW_TEST_SEEDS=200` tries more cases.
"""

import contextlib
import os
import random
import signal
import subprocess

import pytest

from coldflow.orchestrator import InputError, RunFailed, load, run
from tests.orchestrator.live.devices import Relay
from tests.orchestrator.live.support import PATIENCE, coldflow, save, until

SEEDS = int(os.environ.get("COLDFLOW_TEST_SEEDS", 22))
TIMEOUT, STOP = 0.7, 0.6
LOW, HIGH, SAFE = 20, 80, 5
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL)
ENDINGS = (
    *SIGNALS,
    "none",
    "none",
    "block fails",
    "device process dies",
    "reading fails",
    "wrong input",
    "wrong output",
)
LINK_FAULTS = ("cut", "cut after", "cut", "cut after", "lost", 0.2 * TIMEOUT, 1.2 * TIMEOUT)


class Coupler:
    """Its reads give its inputs, which are far above the outputs' limits."""

    def __init__(self, device, _):
        device.input_words, device.words[0], device.words[5] = [30000] * 300, SAFE, SAFE
        self.device, self.port = device, device.port
        self.points = {"valve": {"holding": 0}, "vent": {"holding": 5}, "gauge": {"holding": 9}}
        self.wrong = {"holding": 300}

    def address(self, port):
        return {"modbus": f"tcp://127.0.0.1:{port}"}

    def histories(self):
        return [self.device.history(0), self.device.history(5)]

    def break_reading(self):
        self.device.broken = True


class Server:
    def __init__(self, plc, seed):
        self.plc, self.port = plc, plc.port
        self.names = {name: f"{name} {seed}" for name in ("valve", "vent", "gauge")}
        self.nodes = {name: plc.add(own, SAFE, "UInt16") for name, own in self.names.items()}
        self.points = {name: {"node": f"ns=2;s={own}"} for name, own in self.names.items()}
        self.wrong = {"node": "ns=2;s=Nothing"}

    def address(self, port):
        return {"opcua": f"opc.tcp://127.0.0.1:{port}"}

    def histories(self):
        return [self.plc.history(self.names[name]) for name in ("valve", "vent")]

    def break_reading(self):
        self.nodes["gauge"].delete()


class Schedule:
    """Decides what befalls each request. They count from the first, or from the first command."""

    def __init__(self, draw, mock, from_start_up):
        self.mock, self.counting, self.count = mock, from_start_up, -1
        self.faults = {draw.randrange(8): draw.choice(LINK_FAULTS) for _ in range(draw.randrange(3))}
        self.strikes_at, self.strike = draw.randrange(3 if from_start_up else 10), lambda: None

    def __call__(self):
        self.counting = self.counting or any(set(history) - {SAFE} for history in self.mock.histories())
        self.count += self.counting
        if self.count == self.strikes_at:
            self.strike()
        return self.faults.get(self.count)


def draw_scenario(draw, mock, port, ending):
    """The scenario, and the commands that it may send."""
    asked = [draw.randrange(-20, 120) for _ in range(6)]
    limits = {"min": SAFE, "max": HIGH, "safe": SAFE}
    block = mock.address(port) | {
        "timeout": TIMEOUT,
        "on_stale": draw.choice(["stop", "hold", "latch"]),
        "read": {"gauge": mock.wrong if ending == "wrong input" else mock.points["gauge"]},
        "write": {name: mock.points[name] | limits for name in ("valve", "vent")},
        "inputs": {"valve": "commands.lift", "vent": LOW},
    }
    if ending == "wrong output":
        block["write"]["spare"] = mock.wrong | limits
    times = [STOP * index / len(asked) for index in range(len(asked))]
    blocks = {"plc": block, "commands": {"table": {"time": times, "lift": asked}, "interpolation": "hold"}}
    if ending == "block fails":
        blocks["bad"] = {"table": {"time": [-1, draw.choice(times)], "lift": [0, 7]}, "interpolation": "hold"}
        blocks["rig"] = {"component": "two_tank", "inputs": {"cold_valve_1": "bad.lift"}}
    commands = {LOW, *(min(max(value, SAFE), HIGH) for value in asked)}
    return {"master": {"stop": STOP, "step": 0.02}, "blocks": blocks}, commands


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_device_sees_only_commands_and_safe_values_and_ends_safe(seed, request, device_processes, tmp_path):
    draw, ending = random.Random(seed), ENDINGS[seed % len(ENDINGS)]
    kind, fixture = (Server, "plc") if seed % 4 == 3 else (Coupler, "device")
    mock = kind(request.getfixturevalue(fixture), seed)
    schedule = Schedule(draw, mock, from_start_up=seed % 3 == 1)
    with contextlib.closing(Relay(mock.port)) as relay:
        relay.fault = schedule
        scenario, commands = draw_scenario(draw, mock, relay.port, ending)
        if ending in SIGNALS:
            file = save(scenario, tmp_path / "s.toml")
            process = coldflow("run", file, "--out", tmp_path / "out", "--no-report", stderr=subprocess.PIPE)
            schedule.strike = lambda: process.send_signal(ending)
            process.communicate(timeout=PATIENCE)  # the device's process holds the pipe too
        else:
            strikes = {
                "device process dies": lambda: device_processes[0].kill(),
                "reading fails": mock.break_reading,
            }
            schedule.strike = strikes.get(ending, schedule.strike)
            with contextlib.suppress(RunFailed, InputError):
                run(load(scenario))
        until(relay.is_idle)
    assert schedule.count >= 0 or ending in ("wrong input", "wrong output", "block fails")
    for history in mock.histories():
        assert set(history) <= ({SAFE} if str(ending).startswith("wrong") else {SAFE, *commands})
        assert history[-1:] in ([], [SAFE])
