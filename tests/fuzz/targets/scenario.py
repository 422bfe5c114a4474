"""Scenario and parameter files, with the keys of campaigns, libraries, calibration, devices and serving."""

import sys
import tomllib
from pathlib import Path
from unittest import mock

from coldflow.components.core import catalogue
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.live.serving.panel import add_panel
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.scenario.scenario import load
from coldflow.orchestrator.studies.calibration.setup import CalibrationSetup
from coldflow.orchestrator.studies.campaign import checking, draws
from coldflow.orchestrator.studies.isolation.model import NominalModel
from tests.fuzz.targets import Reader
from tests.fuzz.targets.descriptions import FMI2, hollow_fmu

PLANT = """master = { stop = "2 s", step = 0.1 }
blocks.t = { table = { time = [0, 1], x = ["1 bar", "2 bar"] } }
blocks.a = { fmu = "a.fmu", set = { gain = 2 }, inputs = { u = "t.x" } }
"""
FAULT = 'faults.f = { on = "a.y", kind = "offset", value = 1, start = 1 }\n'
ON_PLANT = 'base = "plant.toml"\n'
PARAMETERS = """format = 1
kind = "parameters"
drop = ["faults.f"]
set = { "blocks.a.set.gain" = 3 }
fitted."blocks.a.set.gain" = { bounds = [1, 4], interval = [2, 3], covariance = [0.1] }
"""
SCENARIOS = [
    """seed = 1
master = { start = 0, stop = "2 s", step = 0.1, method = "jacobi", tolerance = 0.01, min_step = 0.01 }
record = { interval = 0.5, signals = ["a.*"] }
blocks.t = { table = { time = [0, 1], x = ["1 bar", 2] }, nominal = { x = 2 }, units = { x = "Pa" } }
blocks.a = { fmu = "a.fmu", step = 0.2, inputs = { "u*" = "t.x*", gain = { from = "a.y", gain = 2 } } }
alarms.b = { signal = "a.on", fault = "f" }
expect = { e = { signal = "t.x", min = "1 Pa", at = 1 }, k = { alarm = "f", before = 1 } }
plots.p = { signals = "a.y", kind = "map", positions = [1], unit = "Pa" }
""",
    ON_PLANT
    + """[faults]
f = { on = "t.*", kind = "drift", value = "1 Pa/s", when = "a.y > 1 and t.x < 2 bar", every = 1, duty = 0.3 }
g = { on = ["a.u"], kind = "delay", value = 0.3, start = 1, ramp = 0.1, duration = 1 }
h = { on = "a.y", kind = "oscillation", value = "t.x", frequency = 2, end = 1 }
""",
    ON_PLANT
    + """include = "fitted.toml"
drop = ["blocks.t.table.x"]
master = { method = "iterative", checkpoint = 1 }
blocks.t = { csv = "log.csv", read = { time = "time", units = { x = "bar" } }, smooth = { x = 0.1 } }
blocks.b = { like = "a", set = { "g*" = 1, label = "x", mode = 1 }, inputs = { u = "2 bar" } }
blocks.s = { component = "sprt", gate = "t.fresh", inputs = ["t.x"], set = { learn_samples = 40 } }
""",
    ON_PLANT
    + """[campaign]
runs = 4
sampling = "latin-hypercube"
faults = ["f"]
keep = ["a.y"]
vary."faults.f.value" = { normal = ["1 bar", "2 Pa"], min = "0 Pa", also = ["blocks.a.set.u"] }
vary."faults.f.start" = { log_uniform = [0.1, 1] }
cases.c = { set = { "blocks.t.step" = 0.2 }, vary = { seed = { grid = [1, 2] } }, truth = ["f"] }
cases.d.vary = { "blocks.a.fmu" = { choice = ["a.fmu"] }, "blocks.a.set.gain" = { uniform = [1, 2] } }
""",
    ON_PLANT
    + """library.l = { on = "a.y", kind = "offset", value = ["1 Pa", "1 bar"], start = [0, 1], ramp = 0.1 }
library.m = { on = "t.x", kind = "stuck", also = { "a.gain" = 2 } }
[isolation]
sensors = { "a.y" = { margin = "1 Pa", noise = 0.1 }, "a.u" = { upper = 1, lower = 1, kind = "spare" } }
known_faults = ["f"]
set = { "master.step" = 0.2 }
window = 1
""",
    ON_PLANT
    + """[calibration]
parameters = { "a.gain" = [1, 3] }
logs.one = { file = "log.csv", set = { "master.step" = 0.2 }, weight = 2 }
forms.plain = { drop = ["faults.f"], parameters = { "a.g*" = { min = 1, factor = 2 } } }
columns = { x = "a.y" }
noise = { "*" = "1 Pa" }
weights = { y = 2 }
""",
    ON_PLANT
    + """[blocks.d]
modbus = "tcp://127.0.0.1:502"
read = { p = { input = 0, type = "float32", unit = "bar", scale = 2, word_order = "little" } }
write = { v = { holding = 3, type = "int16", min = 0, max = "9 bar", unit = "bar", safe = 0, offset = 1 } }
heartbeat = { coil = 1, period = 0.5 }
inputs = { v = "a.y" }
allow_faults = ["f"]
poll = 0.1
""",
    """master = { stop = 1, step = 0.1, realtime = 1 }
blocks.o = { opcua = "opc.tcp://127.0.0.1", read = { p = "ns=2;s=p" }, security = "none", timeout = 1 }
blocks.m = { modbus = "rtu://COM3", read = { p = { discrete = 0 } }, baud = 9600, unit_id = 2 }
blocks.d = { driver = "rig:Pump", write = { v = { channel = 1, safe = false } }, replay = "log.csv" }
""",
    ON_PLANT
    + 'serve = { inputs = ["a.u"], ranges = { "a.*" = { min = 0, max = "9 bar" } }, fault_values = { f = 2 } }',
]


def known_component(name, find=catalogue.find):
    """No module that an input names is imported."""
    if name != "sprt":
        raise InputError("the fuzzer has only one component")
    return find(name)


def check(source):
    """What each command does with a scenario before it runs it."""
    scenario = load(source)
    Plan(scenario)
    scenario.to_toml()
    if "campaign" in scenario.data:
        checking.check(draws.Design(scenario))
    if "library" in scenario.data:
        NominalModel(scenario)
    if "calibration" in scenario.data:
        CalibrationSetup(scenario, None)
    if "serve" in scenario.data:
        Plan(add_panel(scenario, None).scenario)


def check_without_code(source):
    with mock.patch.object(catalogue, "find", known_component), mock.patch.object(sys, "path", sys.path[:]):
        check(source)


def scenario(body):
    Path("case.toml").write_bytes(body)
    check_without_code("case.toml")


def parameters(body):
    Path("prior.toml").write_bytes(body)
    check_without_code("with-prior.toml")


def mapping(body):
    try:
        keys = tomllib.loads(body.decode())
    except (ValueError, RecursionError) as error:
        raise InputError("no mapping has this text") from error
    check_without_code(keys)


def readers():
    Path("a.fmu").write_bytes(hollow_fmu(FMI2))
    Path("log.csv").write_text("time,x [bar]\n0,1\n1,2\n2,2\n")
    Path("plant.toml").write_text(PLANT + FAULT)
    Path("fitted.toml").write_text(PARAMETERS)
    Path("with-prior.toml").write_text(SCENARIOS[5] + 'prior = "prior.toml"')
    return {
        "scenario": Reader(scenario, "toml", *SCENARIOS),
        "mapping": Reader(mapping, "toml", SCENARIOS[2]),
        "parameters": Reader(parameters, "toml", PARAMETERS),
    }
