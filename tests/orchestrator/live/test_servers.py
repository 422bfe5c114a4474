"""What the servers take and refuse, from our clients and from others'."""

import csv
import json
import os
import shutil
import socket
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from coldflow.orchestrator import InputError, load
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.live.serving.access import Access
from coldflow.orchestrator.live.serving.addresses import Addresses
from coldflow.orchestrator.live.serving.board import Board
from coldflow.orchestrator.live.serving.panel import add_panel
from coldflow.orchestrator.master.plan import Plan
from tests.orchestrator.live.support import PATIENCE, coldflow, until
from tests.support import ROOT

VALVE = "rig.hot_valve_2"


def frame(function, address, data):
    return struct.pack(">HHHBBH", 1, 0, 4 + len(data), 1, function, address) + data


def write_float(address, value):
    return frame(16, address, struct.pack(">HBf", 2, 4, value))


def test_modbus_takes_only_whole_declared_values_within_their_range(rig):
    address = rig.point("modbus", VALVE)["holding"]
    with socket.create_connection(("127.0.0.1", rig.modbus_port), PATIENCE) as line:
        for request, answer in [
            (write_float(address, 0.8), b"\x10\x00"),
            (write_float(address, 0.81), b"\x90\x03"),
            (write_float(address, float("nan")), b"\x90\x03"),
            (write_float(address - 1, 0.5), b"\x90\x02"),
            (write_float(address + 2, 0.5), b"\x90\x02"),
            (frame(6, address, b"\0\0"), b"\x86\x02"),
            (frame(4, 2, b"\0\1"), b"\x84\x02"),
        ]:
            line.sendall(request)
            assert line.recv(256)[7:9] == answer
    assert rig.setting(VALVE) == 0.8


def test_a_connection_that_opens_as_http_is_dropped_by_the_modbus_server(rig):
    with socket.create_connection(("127.0.0.1", rig.modbus_port), PATIENCE) as line:
        line.sendall(b"POST / HTTP/1.1\r\n\r\n" + write_float(rig.point("modbus", VALVE)["holding"], 0.0625))
        assert line.recv(256) == b""
    assert rig.setting(VALVE) != 0.0625


def test_the_page_takes_only_declared_inputs_and_only_from_itself(rig):
    def body(value, name=VALVE):
        return json.dumps({name: value})

    assert rig.ask("/set", body(0.25), Origin=rig.page)[0] == 204
    assert rig.ask("/set", body(0.9)) == (400, f"{VALVE} takes 0 to 0.8")
    for wrong in (
        body(0.5, "rig.blockage"),
        body(0.5, "rig.agitator_1"),
        body("0.5"),
        body(10**400),
        "[",
        "[1]",
    ):
        assert rig.ask("/set", wrong)[0] == 400
    assert rig.ask("/set", body(0.5), Origin="null")[0] == 403
    assert rig.ask("/set", body(0.5), Host="elsewhere.invalid")[0] == 403
    assert rig.ask("/set", body(0.5), Content_Type="text/plain")[0] == 415
    assert rig.setting(VALVE) == 0.25


def test_mbpoll_reads_and_writes(rig):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed; `.ci/run install` installs it")

    def mbpoll(kind, name, *values):
        where = ["-p", str(rig.modbus_port), "-t", kind, "-r", rig.addresses[name]["address"], "127.0.0.1"]
        said = subprocess.check_output(
            ["mbpoll", "-0", "-1", "-B", "-q", "-o", "10", *where, *values], text=True
        )
        return said.split()[-1]

    mbpoll("4:float", "rig.cold_valve_1", "0.375")
    mbpoll("0", "rig.agitator_2", "1")
    assert rig.setting("rig.cold_valve_1") == 0.375
    until(lambda: float(mbpoll("3:float", "rig.cold_lift_1")) == pytest.approx(0.375, abs=0.01))
    until(lambda: mbpoll("1", "rig.agitated_2") == "1")


def test_node_opcua_reads_writes_and_is_refused(rig, monkeypatch):
    monkeypatch.setenv("NODE_PATH", str(ROOT / "build/node/node_modules"), prepend=os.pathsep)
    find = ["node", "-e", "require.resolve('node-opcua-client')"]
    if not shutil.which("node") or subprocess.run(find, capture_output=True).returncode:
        pytest.skip("node-opcua-client is not installed; `.ci/run install` installs it")
    script = Path(__file__).with_name("opcua_peer.js")
    said = subprocess.check_output(
        ["node", script, rig.opcua, rig.folder.parent], text=True, timeout=PATIENCE
    )
    found = json.loads(said.splitlines()[-1])
    assert found["statuses"] == [
        "Good",
        "BadOutOfRange",
        "BadTypeMismatch",
        "BadNotWritable",
        "BadNodeIdUnknown",
    ]
    assert "level_1" in found["children"] and 280 < found["temperature"] < 320
    assert rig.setting(VALVE) == 0.4375


def test_a_port_in_use_is_bad_input(rig, tmp_path):
    others = ("--no-page", "--no-opcua", "--out", tmp_path / "out")
    second = coldflow(
        "serve", "two-tank-rig", "--modbus-port", rig.modbus_port, *others, stderr=subprocess.PIPE
    )
    assert f"cannot start on port {rig.modbus_port}" in second.communicate(timeout=PATIENCE)[1]
    assert second.returncode == 2 and not (tmp_path / "out").exists()


def test_beyond_loopback_needs_credentials_or_for_modbus_a_flag(monkeypatch):
    """Only the settings are made: nothing listens."""
    host, files = "elsewhere.invalid", {"certificate": Path("c"), "private_key": Path("k")}
    monkeypatch.delenv("COLDFLOW_PASSWORD", raising=False)
    with pytest.raises(InputError, match="COLDFLOW_PASSWORD"):
        Access(user="ann")
    monkeypatch.setenv("COLDFLOW_PASSWORD", "word")
    for keys in ({"page_port": 0}, {"opcua_port": 0, "user": "ann"}, {"opcua_port": 0, **files}):
        with pytest.raises(InputError, match="needs --user, --certificate"):
            Access(host, **keys)
    with pytest.raises(InputError, match="--open-modbus"):
        Access(host, modbus_port=0, user="ann", **files)
    allowed = Access(host, 0, 0, 0, open_modbus=True, user="ann", **files)
    assert allowed.admits("ann", "word") and not allowed.admits("ann", None)
    assert Access().host == "127.0.0.1"


def test_constants_are_open_by_default_and_no_switch_reaches_hardware_without_leave(desk):
    names = [control.name for control in add_panel(load("two-tank-sprt"), None).controls]
    assert names == [
        "control.level_setpoint_2",
        *(f"control.temperature_setpoint_{n}" for n in "12"),
        "faults.leak",
    ]
    fault = {"faults.bias": {"on": "plant.valve", "kind": "offset", "value": 0.1, "enabled": False}}
    assert add_panel(load(desk.scenario(), fault), None).controls == []
    allowed = add_panel(load(desk.scenario(allow_faults="bias"), fault), None)
    assert [control.name for control in allowed.controls] == ["faults.bias"]
    assert Plan(allowed.scenario).channels


def test_an_fmus_unit_that_looks_like_a_formula_stays_text_in_the_addresses():
    pin = SimpleNamespace(name='fmu.=SUM(A1,"x")', signal=Signal("x", "output", unit="=1+1"))
    *_, row = csv.DictReader(Addresses(Board([pin], 1, [])).to_csv().splitlines())
    assert (row["name"], row["unit"]) == (pin.name, "'=1+1")
