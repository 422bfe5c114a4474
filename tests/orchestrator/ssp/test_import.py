"""Packages as other tools write them."""

import io
import math
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from coldflow.orchestrator import InputError, load, resume, run
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.running import Run
from tests.orchestrator.ssp.elements import (
    EXPERIMENT,
    SPACES,
    annotation,
    binding,
    connector,
    linear,
    links_of,
    parameters,
    system,
    tank,
    values_of,
    wire,
)
from tests.orchestrator.ssp.hosts import assert_passes_the_schema, in_libcosim
from tests.support import foreign


@pytest.fixture
def pair(pack):
    first = tank("a", binding({"u": 2.0, "time_constant": 0.5}))
    second = tank("b", binding(attributes='source="resources/b.ssv"'))
    root = system(first, second, wires=[wire("a.y", "b.u", linear(3, 1))])
    return pack(root, {"resources/b.ssv": parameters({"initial": 4.0})})


def test_a_package_runs_as_in_libcosim(pair):
    assert_passes_the_schema(pair)
    signals = run(load(pair)).signals
    assert signals["a.y"].iloc[-1] == approx(2 * (1 - math.exp(-4)))
    there = in_libcosim(pair, 0.1, 20, ["b.y"])
    np.testing.assert_allclose(signals["b.y"][1:], there["b.y"], rtol=0, atol=1e-12)


def test_later_and_higher_bindings_win(pack):
    inner = tank("a", binding({"u": 1, "gain": 1, "initial": 1, "time_constant": 1}), binding({"gain": 2}))
    nested = system(inner, name="sub", bindings=[binding({"a.initial": 3, "a.time_constant": 3})])
    path = pack(system(nested, bindings=[binding({"time_constant": 4, "y": 0, "k": 0}, 'prefix="sub.a."')]))
    assert values_of(path) == {"sub_a": {"u": 1, "gain": 2, "initial": 3, "time_constant": 4}}
    (warning,) = Plan(load(path)).warnings
    assert "are ignored: sub.a.y, sub.a.k" in warning


def test_a_mapping_renames_converts_and_transforms_and_drops_the_rest(pack):
    entries = f"""<ssm:MappingEntry source="p.level" target="a.initial">{linear(2, 1)}</ssm:MappingEntry>
        <ssm:MappingEntry source="p.level" target="a.u" suppressUnitConversion="true"/>
        <ssm:MappingEntry source="p.tau" target="a.time_constant"/>"""
    own_unit = '<ssv:Units><ssc:Unit name="tick"><ssc:BaseUnit s="1" factor="0.25"/></ssc:Unit></ssv:Units>'
    files = {
        "resources/p.ssv": parameters({"level": "10 Fuss", "tau": "2 tick", "gain": 7}, own_unit),
        "resources/p.ssm": f'<ssm:ParameterMapping {SPACES} version="1.0">{entries}</ssm:ParameterMapping>',
    }
    mapped = binding(
        None, 'source="resources/p.ssv" prefix="p."', '<ssd:ParameterMapping source="resources/p.ssm"/>'
    )
    path = pack(system(tank("a"), tank("p"), bindings=[mapped]), files)
    assert values_of(path) == {"a": approx({"initial": 7.096, "u": 10, "time_constant": 0.5}), "p": {}}


def test_a_unit_is_converted_before_the_transformation_unless_that_is_suppressed(pack):
    wires = [
        wire("a.y", "b.u", linear(2, 1)),
        wire("a.y", "c.u", linear(2, 1), 'suppressUnitConversion="true"'),
        wire("d.u", "a.y"),
    ]
    path = pack(
        system(tank("a"), tank("b", unit="Fuss"), tank("c", unit="Fuss"), tank("d", unit="cm"), wires=wires)
    )
    assert links_of(path) == {"b.u": ("a.y", 2 / 0.3048, 1), "c.u": ("a.y", 2, 1), "d.u": ("a.y", 100, 0)}


def test_signals_and_parameters_pass_through_the_connectors_of_nested_systems(pack):
    ports = [connector("in", "input", "Fuss"), connector("out", "output"), connector("tau", "parameter")]
    wires = [
        wire("in", "b.u", linear(1, 5)),
        wire("b.y", "out", linear(2)),
        wire("tau", "b.time_constant", linear(3)),
    ]
    nested = system(tank("b", binding({"time_constant": 9})), name="sub", connectors=ports, wires=wires)
    wires = [wire("a.y", "sub.in", linear(1, 1)), wire("sub.out", "c.u", linear(3, 1)), wire("demand", "a.u")]
    bindings = [binding({"demand": "50 cm", "sub.tau": 2})]
    path = pack(
        system(
            tank("a"),
            nested,
            tank("c"),
            connectors=[connector("demand", "input")],
            bindings=bindings,
            wires=wires,
        )
    )
    assert_passes_the_schema(path)
    assert links_of(path) == {"sub_b.u": ("a.y", 1, 5.3048), "c.u": ("sub_b.y", 6, 1)}
    assert values_of(path) == {"a": {"u": 0.5}, "sub_b": {"time_constant": 6}, "c": {}}


def test_values_of_other_types_can_lie_inside_the_fmu(pack):
    kinds = {"Integer": (3, 3), "Boolean": ("1", True), "String": ("2 m", "2 m"), "Enumeration": ("open", 7)}
    variables = items = ""
    for index, (kind, (text, _)) in enumerate(kinds.items()):
        declared = 'declaredType="Mode"' * (kind == "Enumeration")
        variables += f"""<ScalarVariable name="{kind}" valueReference="{index}" causality="parameter"
            variability="fixed"><{kind} start="1" {declared}/></ScalarVariable>"""
        # No one declares the prefix ssv.
        items += f'<ssv:Parameter name="{kind}"><ssv:{kind} value="{text}"/></ssv:Parameter>'
    fmu = io.BytesIO()
    with zipfile.ZipFile(fmu, "w") as archive:
        archive.writestr(
            "modelDescription.xml",
            f"""<fmiModelDescription fmiVersion="2.0" modelName="m" guid="g"><CoSimulation modelIdentifier="m"/>
            <TypeDefinitions><SimpleType name="Mode"><Enumeration><Item name="shut" value="1"/>
            <Item name="open" value="7"/></Enumeration></SimpleType></TypeDefinitions>
            <ModelVariables>{variables}</ModelVariables><ModelStructure/></fmiModelDescription>""",
        )
        archive.writestr(
            "own.ssv", f"<ssv:ParameterSet><ssv:Parameters>{items}</ssv:Parameters></ssv:ParameterSet>"
        )
    own = binding(None, 'source="own.ssv" sourceBase="component"')
    path = pack(system(tank("m", own, attributes='source="m.fmu"')), {"m.fmu": fmu.getvalue()})
    assert repr(load(path).spec.blocks["m"].set) == repr({kind: value for kind, (_, value) in kinds.items()})


def thermal(relative, by_type):
    """An FMU with an output in K, and an input and a parameter in degC, which may be differences."""
    mark = f'relativeQuantity="{str(relative).lower()}"'
    variables = "".join(
        f'<ScalarVariable name="{name}" valueReference="{index}" causality="{role}" {more}>'
        f"""<Real unit="{unit}" {'declaredType="T"' if by_type else mark} {'start="0"' * bool(index)}/></ScalarVariable>"""
        for index, (name, role, unit, more) in enumerate(
            [
                ("y", "output", "K", ""),
                ("u", "input", "degC", ""),
                ("p", "parameter", "degC", 'variability="fixed"'),
            ]
        )
    )
    fmu = io.BytesIO()
    with zipfile.ZipFile(fmu, "w") as archive:
        archive.writestr(
            "modelDescription.xml",
            f"""<fmiModelDescription fmiVersion="2.0" modelName="m" guid="g"><CoSimulation modelIdentifier="m"/>
            <TypeDefinitions><SimpleType name="T"><Real {mark if by_type else ""}/></SimpleType></TypeDefinitions>
            <ModelVariables>{variables}</ModelVariables><ModelStructure/></fmiModelDescription>""",
        )
    return fmu.getvalue()


@pytest.mark.parametrize("by_type", [False, True])
@pytest.mark.parametrize(("relative", "offset"), [(True, 0), (False, -273.15)])
def test_a_difference_of_temperatures_takes_no_offset(pack, relative, offset, by_type):
    first, second = (tank(name, binding({"p": "5 K"}), attributes='source="m.fmu"') for name in "ab")
    inner = system(second, name="s", connectors=[connector("t", "input", "degF")], wires=[wire("t", "b.u")])
    path = pack(system(first, inner, wires=[wire("a.y", "s.t")]), {"m.fmu": thermal(relative, by_type)})
    block = load(path).spec.blocks["s_b"]
    assert block.set["p"] == approx(5 + offset)
    assert (block.inputs["u"]["gain"], block.inputs["u"]["offset"]) == approx((1, offset))


def test_a_unit_in_brackets_is_that_unit(pack):
    first = tank("a", binding({"initial": "500 [mm]", "u": "1 [Fuss]", "gain": "2 [-]"}))
    path = pack(system(first, tank("b", unit="[cm]"), wires=[wire("a.y", "b.u")]))
    assert values_of(path)["a"] == approx({"initial": 0.5, "u": 0.3048, "gain": 2})
    assert links_of(path) == {"b.u": ("a.y", 100, 0)} and not Plan(load(path)).warnings


def test_a_unit_that_cannot_be_honoured_is_named_in_a_warning(pack):
    bare = tank("c", binding({"x0": "500 mm"}), attributes='source="plain.fmu"')
    files = {"plain.fmu": Path(foreign.plain()).read_bytes()}
    path = pack(system(tank("a"), tank("b", unit="Elle"), bare, wires=[wire("a.y", "b.u")]), files)
    warnings = " ".join(Plan(load(path)).warnings)
    assert (
        "c.x0: its value is in mm, but it has no unit" in warnings and "b.u: m is taken for Elle" in warnings
    )


def test_names_become_valid_and_stay_distinct(pack):
    tanks = map(tank, ["tank.1", "tank_1", "tank (1)", "*", "Tank 2"])
    path = pack(system(*tanks, bindings=[binding({"tank.1.gain": 3})], wires=[wire("tank.1.y", "*.u")]))
    assert list(values_of(path)) == ["tank_1_2", "tank_1", "tank_1_3", "component", "Tank 2"]
    assert values_of(path)["tank_1_2"] == {"gain": 3}
    assert links_of(path) == {"component.u": ("tank_1_2.y", 1, 0)}


@pytest.mark.parametrize(
    ("master", "expected"),
    [
        ('FixedStepMaster stepSize="0.25"', {"step": 0.25}),
        (
            'VariableStepMaster minimumStepSize="0.000000" maximumStepSize="0.5" relativeTolerance="0.01"',
            {"max_step": 0.5, "tolerance": 0.01},
        ),
    ],
)
def test_the_master_comes_from_the_annotations(pack, master, expected):
    oms = f"<oms:Annotations><oms:SimulationInformation><oms:{master}/></oms:SimulationInformation></oms:Annotations>"
    slow = tank("a", after=annotation("com.opensimulationplatform", '<osp:StepSizeHint value="0.5"/>'))
    span = '<ssd:DefaultExperiment startTime="1" stopTime="3"/>'
    data = load(pack(system(slow, after=annotation("org.openmodelica", oms)), experiment=span)).data
    assert data["master"] == {"method": "jacobi", "start": 1, "stop": 3} | expected
    assert data["blocks"]["a"]["step"] == 0.5


def test_a_result_of_a_scenario_on_a_package_outlives_the_cache(pair, tmp_path, monkeypatch):
    path, folder = tmp_path / "noisy.toml", tmp_path / "result"
    path.write_text("""base = "system.ssp"
        drop = ["blocks.b.set"]
        master.checkpoint = 0.5
        faults.noise = { on = "a.y", kind = "noise", value = 0.1 }
    """)
    scenario = load(path, {"blocks.a.set.u": 3.0})
    whole = run(scenario).signals
    assert whole["b.y"][0] == 0 and (whole["b.u"] - 3 * whole["a.y"]).std() > 0.1
    save = Run._save_checkpoint

    def save_and_stop(self, recorder):
        save(self, recorder)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Run, "_save_checkpoint", save_and_stop)
        run(scenario, folder, report=False)
    stored = tomllib.loads((folder / "scenario.toml").read_text())
    assert (stored["base"], stored["blocks"]) == (str(pair), {"a": {"set": {"u": 3.0}}})
    monkeypatch.setenv("COLDFLOW_CACHE", str(tmp_path / "empty cache"))
    assert load(folder).spec.blocks["a"].fmu.startswith(str(tmp_path))
    np.testing.assert_array_equal(resume(folder, report=False).signals, whole)
    np.testing.assert_array_equal(run(load(folder)).signals, whole)


def test_a_stored_scenario_keeps_a_changed_order_of_blocks(pair, tmp_path):
    table = {"table": {"time": [0], "y": [1]}}
    scenario = load(pair, {"blocks.a": None}).with_overrides({"blocks.a": table})
    (tmp_path / "stored.toml").write_text(scenario.to_toml())
    again = load(tmp_path / "stored.toml")
    assert list(again.spec.blocks) == ["b", "a"] and again.spec == scenario.spec


def two(*wires, **others):
    return system(tank("a"), tank("b"), wires=wires, **others)


def ours(text, version=1):
    return EXPERIMENT + annotation(
        "coldflow", f'<coldflow:Scenario format="{version}">{text}</coldflow:Scenario>'
    )


RING = system(
    name="s", connectors=[connector("i", "input"), connector("o", "output")], wires=[wire("i", "o")]
)
REFUSED = {
    "external URL": {"root": system(tank("a", attributes='source="https://example.invalid/a.fmu"'))},
    "'../a.fmu' leaves the package": {"root": system(tank("a", attributes='source="../a.fmu"'))},
    "ssv' leaves the package": {
        "root": system(tank("a", binding(None, 'source="resources/%2e%2e/%2e%2e/a.ssv"')))
    },
    "leaves its folder": {"root": two(), "files": {"../beside.txt": ""}},
    "no file 'b.fmu'": {"root": system(tank("a", attributes='source="b.fmu"'))},
    "b.fmu: the archive is broken": {
        "root": system(tank("a", attributes='source="b.fmu"')),
        "files": {"b.fmu": "?"},
    },
    "DOCTYPE": {"root": two(), "head": '<!DOCTYPE x [<!ENTITY e "text">]>'},
    "not valid XML": {"root": "<ssd:System>"},
    "version 3.0": {"root": two(), "version": "3.0"},
    "no component": {"root": system()},
    "two elements are called 'a'": {"root": system(tank("a"), tank("a"))},
    "signal dictionaries": {"root": system('<ssd:SignalDictionaryReference name="bus" dictionary="d"/>')},
    "text/x-modelica": {"root": system(tank("a", attributes='source="a" type="text/x-modelica"'))},
    "asks for ScheduledExecution": {
        "root": system(
            tank("a", attributes='source="resources/a%20lag.fmu" implementation="ScheduledExecution"')
        )
    },
    "has no source": {"root": system(tank("a", attributes=""))},
    "no System has the id 'x'": {"root": system(tank("a", attributes='source="#x"'))},
    "past the limit of 32": {
        "root": system(
            tank("a", attributes='source="SystemStructure.ssd" type="application/x-ssp-definition"')
        )
    },
    "has endIndices": {"root": two(wire("a.y", "b.u", "", 'endIndices="1"'))},
    "IntegerMappingTransformation does not suit the type Real": {
        "root": two(wire("a.y", "b.u", "<ssc:IntegerMappingTransformation/>"))
    },
    "finite number, not 'NaN'": {"root": two(wire("a.y", "b.u", linear("NaN")))},
    "no element 'c'": {"root": two(wire("c.y", "b.u"))},
    "no connector 'a.z'": {"root": two(wire("a.z", "b.u"))},
    "both ends give": {"root": two(wire("a.y", "b.y"))},
    "already has a source": {"root": two(wire("a.y", "b.u"), wire("b.y", "b.u"))},
    "fed by itself": {"root": system(tank("a"), RING, wires=[wire("s.o", "s.i"), wire("s.o", "a.u")])},
    "a.initial: s cannot be converted to m": {"root": system(tank("a", binding({"initial": "1 s"})))},
    "a.initial: Elle cannot be converted to m, since Elle is not defined": {
        "root": system(tank("a", binding({"initial": "3 Elle"})))
    },
    "outside the range of 'time_constant'": {"root": system(tank("a", binding({"time_constant": -1})))},
    "limit of 32 levels": {
        "root": '<ssd:System name="s"><ssd:Elements>' * 40 + "</ssd:Elements></ssd:System>" * 40
    },
    "may not hold 'component'": {
        "root": two(),
        "experiment": ours('{"blocks": {"a": {"component": "x:y"}}}'),
    },
    "annotation cannot be read": {"root": two(), "experiment": ours("[1]")},
    "needs a newer coldflow": {"root": two(), "experiment": ours("{}", 2)},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_supported_is_refused_with_the_cause(pack, cause):
    with pytest.raises(InputError) as refusal:
        Plan(load(pack(**REFUSED[cause])))
    assert "system.ssp" in str(refusal.value) and cause in str(refusal.value)
