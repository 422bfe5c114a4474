import pytest

from coldflow.orchestrator import load
from tests.orchestrator.studies.calibration.rigs import TIMES, level, write_log

# The level rises as size (1 - exp(-t)) from the onset, and the alarm comes on at 0.5 m.
TANK = """
title = "Tank <b>"
seed = 3
master = { stop = 6.0, step = 0.01 }
blocks.demand.csv = "demand.csv"
blocks.tank = { component = "tests.support.lag:COMPONENT", inputs = { u = "demand.u" } }
faults.surge = { on = "tank.u", kind = "offset", value = 1.0, start = 1.0 }
alarms.high = { signal = "tank.high", fault = "surge" }

[campaign]
runs = 24
keep = ["tank.y"]
vary."faults.surge.value" = { uniform = ["100 mm", "1.5 m"] }
vary."faults.surge.start" = { uniform = [1, 2] }
"""


@pytest.fixture
def tank_file(tmp_path):
    (tmp_path / "demand.csv").write_text("time,u [m]\n0,0\n10,0\n")
    (tmp_path / "tank.toml").write_text(TANK)
    return tmp_path / "tank.toml"


@pytest.fixture
def tank(tank_file):
    return load(tank_file)


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "run.csv", y=level(TIMES))
