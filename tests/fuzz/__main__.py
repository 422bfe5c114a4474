"""Coverage-guided fuzzing of our parsers, outside the test run. Nothing but `InputError` may escape.

pip install atheris
python -m tests.fuzz scenario|phrases|table|ssp -max_total_time=600
"""

import contextlib
import sys
import tempfile
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["coldflow"], enable_loader_override=False):
    from coldflow.components import units
    from coldflow.components.errors import InputError
    from coldflow.orchestrator.master.plan import Plan
    from coldflow.orchestrator.scenario import conditions, paths, patterns
    from coldflow.orchestrator.scenario.scenario import load
    from coldflow.orchestrator.tables import read_table

from tests.support import foreign

SCENARIO = """seed = 1
master = { stop = "2 s", step = 0.1, method = "jacobi", tolerance = 0.01 }
record = { interval = 0.5, signals = ["a.*"] }
blocks.t = { table = { time = [0, 1], x = ["1 bar", "2 bar"] }, nominal = { x = 2 } }
blocks.a = { fmu = "a.fmu", set = { gain = 2 }, step = 0.2, inputs = { "u*" = "t.x*", other = { from = "a.y", gain = 2 } } }
faults.f = { on = "t.*", kind = "drift", value = "1 Pa/s", when = "a.y > 1 and t.x < 2 bar", every = 1, duty = 0.3 }
faults.g = { on = ["a.u"], kind = "delay", value = 0.3, start = 1, ramp = 0.1 }
alarms.b = { signal = "a.y", fault = "f" }
expect.e = { signal = "t.x", min = "1 Pa", at = 1 }
plots.p = { signals = "a.x", kind = "map", positions = [1] }
"""
SYSTEM = """<SystemStructureDescription xmlns="http://ssp-standard.org/SSP1/SystemStructureDescription"
 xmlns:c="http://ssp-standard.org/SSP1/SystemStructureCommon" version="1.0" name="s"
 xmlns:v="http://ssp-standard.org/SSP1/SystemStructureParameterValues"><System name="s"><Elements>
<Component name="a" source="a.fmu"><Connectors><Connector name="y" kind="output"><c:Real unit="m"/></Connector>
<Connector name="u" kind="input"/></Connectors><ParameterBindings><ParameterBinding prefix=""><ParameterValues>
<v:ParameterSet version="1.0" name="p"><v:Parameters><v:Parameter name="gain"><v:Real value="2"/></v:Parameter>
</v:Parameters></v:ParameterSet></ParameterValues></ParameterBinding></ParameterBindings></Component></Elements>
<Connections><Connection startElement="a" startConnector="y" endElement="a" endConnector="u">
<c:LinearTransformation factor="2" offset="1"/></Connection></Connections></System>
<Units><c:Unit name="m"><c:BaseUnit m="1" factor="1"/></c:Unit></Units>
<DefaultExperiment startTime="0" stopTime="1"/></SystemStructureDescription>"""
FOLDER = Path(tempfile.mkdtemp())


def scenario(data):
    (FOLDER / "case.toml").write_bytes(data)
    Plan(load(FOLDER / "case.toml"))


def phrases(data):
    text = data.decode(errors="replace")
    for parse in (
        conditions.parse_condition,
        paths.split,
        paths.parse_assignment,
        lambda text: paths.find_line(text, ("a", "b")),
        lambda text: patterns.captures(text, "manifold.pressure_at_the_outlet"),
        lambda text: units.magnitude(text, "Pa"),
        units.base_units,
    ):
        with contextlib.suppress(InputError):
            parse(text)


def table(data):
    (FOLDER / "log.csv").write_bytes(data)
    read_table(FOLDER / "log.csv")


def ssp(data):
    with zipfile.ZipFile(FOLDER / "case.ssp", "w") as archive:
        archive.writestr("SystemStructure.ssd", data)
        archive.write(FOLDER / "a.fmu", "a.fmu")
    Plan(load(FOLDER / "case.ssp", {"master.step": 0.1}))


SEEDS = {
    scenario: [SCENARIO],
    phrases: [
        "a.y > 1 bar and not b.z or c.d != 2",
        'a."b.c".d=[1, "2"]',
        "3 W/(m2.K)",
        "1e3 kg*m^-1/s**2",
        "m*.p?*",
    ],
    table: [
        "time,a [bar]\n0,1\n1,2.5\n",
        "Rig\nDate;Time;x\n;;K\n01.02.2024;10:00:00;1,5\n13.02.2024;10:00:01;2\n",
    ],
    ssp: [SYSTEM],
}


def main():
    target = {function.__name__: function for function in SEEDS}[sys.argv.pop(1)]
    (FOLDER / "a.fmu").write_bytes(Path(foreign.plain()).read_bytes())
    (FOLDER / "corpus").mkdir()
    for index, seed in enumerate(SEEDS[target]):
        (FOLDER / "corpus" / str(index)).write_text(seed)
        target(seed.encode())

    def once(data):
        with contextlib.suppress(InputError):
            target(data)

    atheris.Setup([*sys.argv, "-timeout=20", f"-artifact_prefix={FOLDER}/", str(FOLDER / "corpus")], once)
    atheris.Fuzz()


main()
