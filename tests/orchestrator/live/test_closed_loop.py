"""The two-tank rig and its controller on either side of a protocol, against the all-FMU run.

The served side steps when the live side does, and each waits for the other's values. The result
therefore does not depend on how busy the machine is.
"""

import contextlib
import functools
import time

import pytest

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator import load, run
from coldflow.orchestrator.live.link import Link
from coldflow.orchestrator.live.serving import servers
from coldflow.orchestrator.live.serving.access import Access
from coldflow.orchestrator.live.serving.addresses import Addresses
from coldflow.orchestrator.live.serving.panel import add_panel
from coldflow.orchestrator.live.serving.simulation import ServedSimulation
from tests.orchestrator.live.support import PATIENCE

UNPACED = {"master.realtime": 1e6}
LEVEL_STEP = {
    "master.stop": 300,
    "blocks.operator": {"table": {"time": [0, 60], "level": [0.9, 0.85]}, "interpolation": "hold"},
    "blocks.control.inputs.level_setpoint_1": "operator.level",
}


@functools.cache
def simulated_level():
    return run(load("two-tank-steady", LEVEL_STEP)).signals["rig.true_level_1"]


def soon(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@contextlib.contextmanager
def in_lockstep(scenario, protocol, monkeypatch):
    """Serves a scenario. Gives its registers by name, and the keys for a live block that is to drive it."""
    served, take = ServedSimulation(add_panel(load(scenario, UNPACED), None), None), Link.take

    def take_in_turn(link, now):
        while link.sent.unsent():
            soon(lambda: link.mailbox.records)
            link.sent.note_write(link.mailbox.records.popleft())
        while served.now <= now:
            served.advance(now + 1)
            served.take_rows()
        soon(lambda: link.report.values[-1] == now / PER_SECOND)
        link.staleness()
        take(link, now)

    monkeypatch.setattr(Link, "take", take_in_turn)
    addresses = Addresses(served.board)
    with (
        contextlib.closing(served),
        servers.listening(served, addresses, Access(**{f"{protocol}_port": 0})) as urls,
    ):
        served.start()
        served.advance(1)
        clock = {"node": "ns=2;s=time"} if protocol == "opcua" else {"input": 0, "type": "float32"}
        keys = {protocol: next(iter(urls.values())), "timeout": PATIENCE, "poll": 0.005, "read.clock": clock}
        yield {entry.name: entry.register for entry in addresses.entries}, keys


def assert_follows_the_simulation(live):
    assert live.passed
    assert simulated_level().iloc[0] - simulated_level().iloc[-1] > 0.04
    assert (live.signals["rig.true_level_1"] - simulated_level()).abs().max() < 0.01


@pytest.mark.parametrize("protocol", ["opcua", "modbus"])
def test_our_controller_on_a_served_rig(protocol, monkeypatch):
    ours, simulated = load(f"two-tank-{protocol}").data, load("two-tank-steady").data
    assert {key for key in ours if ours[key] != simulated[key]} == {"title", "description", "blocks"}
    assert ours["blocks"] | {"rig": None} == simulated["blocks"] | {"rig": None}
    with in_lockstep("two-tank-rig", protocol, monkeypatch) as (_, keys):
        where = {f"blocks.rig.{key}": value for key, value in keys.items()}
        assert_follows_the_simulation(run(load(f"two-tank-{protocol}", LEVEL_STEP | where | UNPACED)))


def test_an_outside_controller_on_our_plant(monkeypatch):
    """The controller's block is the live one."""
    readings = ["level_1", "level_2", "temperature_1", "temperature_2"]
    controller = {
        "master": {"stop": 1e6, "step": 1},
        "blocks": {"plc": {"component": "two_tank_control"}},
        "serve": {"inputs": [f"plc.{name}" for name in ("level_setpoint_1", *readings)]},
    }
    with in_lockstep(controller, "modbus", monkeypatch) as (registers, keys):

        def point(name):
            return {registers[f"plc.{name}"].table: registers[f"plc.{name}"].address, "type": "float32"}

        inputs = {name: f"rig.{name}" for name in readings} | {"level_setpoint_1": "operator.level"}
        safe = dict.fromkeys(readings[2:], 300)
        valves = [f"{side}_valve_{tank}" for side in ("cold", "hot") for tank in (1, 2)]
        block = keys | {
            "read": {name: point(name) for name in valves} | {"clock": keys["read.clock"]},
            "write": {
                name: point(name) | {"min": 0, "max": 400, "safe": safe.get(name, 0.9)} for name in inputs
            },
            "inputs": inputs,
        }
        del block["read.clock"]
        swap = {
            "blocks.control": block,
            "blocks.rig.inputs": {"*_valve_?": "control.*_valve_?"},
            "plots": None,
        }
        assert_follows_the_simulation(run(load("two-tank-steady", LEVEL_STEP | swap | UNPACED)))
