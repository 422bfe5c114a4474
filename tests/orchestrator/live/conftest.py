import contextlib
import os
import select
import threading
import tty

import pytest

from coldflow.orchestrator.live import process
from coldflow.orchestrator.live.link import Link
from tests.orchestrator.live.devices import Plc, TcpUnit
from tests.orchestrator.live.support import Desk, Rig


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")


@pytest.fixture
def device():
    with contextlib.closing(TcpUnit()) as unit:
        yield unit


@pytest.fixture(scope="package")
def plc():
    with contextlib.closing(Plc()) as server:
        yield server


@pytest.fixture(scope="package")
def cable():
    """The two ends of a null-modem cable, made of two pseudo-terminals."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    tty.setraw(near_end)
    tty.setraw(far_end)

    def carry():
        while True:
            for side in select.select([near, far], [], [])[0]:
                os.write(far if side == near else near, os.read(side, 4096))

    threading.Thread(target=carry, daemon=True).start()
    return os.ttyname(near_end), os.ttyname(far_end)


@pytest.fixture(scope="package")
def rig(tmp_path_factory, cable):
    """One virtual rig with every server, for the tests that need no fresh one."""
    options = ("--serial", cable[1], "--parity", "none", "--speed", 10)
    options += ("--set", 'serve.ranges={"rig.hot_valve_?" = {max = "80 %"}}')
    folder = tmp_path_factory.mktemp("rig") / "out"
    with Rig("two-tank-rig", folder, ("page", "opcua", "modbus"), *options) as served:
        yield served


@pytest.fixture
def at_the_stop(monkeypatch):
    """Takes something to do once a run has decided to stop, before it waits for the safe values."""

    def arrange(action):
        stop = Link.stop
        monkeypatch.setattr(Link, "stop", lambda link: (stop(link), action()))

    return arrange


@pytest.fixture
def device_processes(monkeypatch):
    """The processes that runs in this one have started for their devices."""
    started, start = [], process.DeviceProcess.__init__

    def noting(own, *arguments):
        start(own, *arguments)
        started.append(own._process)

    monkeypatch.setattr(process.DeviceProcess, "__init__", noting)
    return started
