"""SSP 2.0, bare SSDs, nested packages, mappings, calculated parameters, and units that are defined wrongly."""

import io
import math
import zipfile
from pathlib import Path

import pytest
from pytest import approx

from coldflow.orchestrator import InputError, load, run
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.ssp.export import export_ssp
from tests.orchestrator.ssp.elements import (
    SPACES,
    binding,
    connector,
    description,
    linear,
    links_of,
    parameters,
    system,
    tank,
    values_of,
    wire,
    within,
)
from tests.support import foreign
from tests.support.scenes import plain, scene, simulate

PACKAGE, DEFINITION = 'type="application/x-ssp-package"', 'type="application/x-ssp-definition"'


def component(name, source, *bindings, more="", connectors=()):
    content = within("Connectors", *connectors) + within("ParameterBindings", *bindings)
    return f'<ssd:Component name="{name}" source="{source}" {more}>{content}</ssd:Component>'


def typed(mapping="", **values):
    items = "".join(f'<ssv:Parameter name="{name}">{text}</ssv:Parameter>' for name, text in values.items())
    content = f'<ssv:ParameterSet version="2.0" name="s"><ssv:Parameters>{items}</ssv:Parameters></ssv:ParameterSet>'
    return f"<ssd:ParameterBinding>{within('ParameterValues', content)}{mapping}</ssd:ParameterBinding>"


def mapping(kind, **entries):
    rows = "".join(
        f'<ssc:MapEntry source="{old.lstrip("_")}" target="{new}"/>' for old, new in entries.items()
    )
    return f"<ssc:{kind}MappingTransformation>{rows}</ssc:{kind}MappingTransformation>"


def edited(fmu, *changes):
    """The bytes of an FMU with another description."""
    result = io.BytesIO()
    with zipfile.ZipFile(fmu) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes if name.endswith(".xml") else ():
                assert before.encode() in content
                content = content.replace(before.encode(), after.encode())
            new.writestr(name, content)
    return result.getvalue()


@pytest.fixture
def echoes(pack):
    """Two FMI 3 FMUs that give back their inputs. In the second, the item `on` is 5, not 2."""

    def write(first, *wires, second=()):
        other = edited(
            foreign.echo(), ('name="on" value="2"/>', 'name="on" value="5"/><Item name="idle" value="7"/>')
        )
        root = system(component("a", "a.fmu", *first), component("b", "b.fmu", *second), wires=wires)
        return pack(root, {"a.fmu": edited(foreign.echo()), "b.fmu": other}, version="2.0")

    return write


def last_row(path):
    return run(load(path)).signals.iloc[-1]


def test_the_types_arrays_and_aliases_of_ssp_2(echoes):
    values = typed(
        Float32_in='<ssv:Float32 value="0.5"/>',
        also_Float64_in='<ssv:Float64 value="1e-3"/>',
        Int8_in='<ssv:Int8 value="-7"/>',
        UInt64_in=f'<ssv:UInt64 value="{2**53 - 1}"/>',
        String_in='<ssv:String><ssv:Value value="two words"/></ssv:String>',
        length='<ssv:UInt64 value="2"/>',
        array_in='<ssv:Float64 value="1.5 -2"/><ssc:Dimension size="2"/>',
    )
    wires = [wire("a.array_out", "b.array_in", linear(2)), wire("a.Float64_out", "b.also_Float64_in")]
    row = last_row(echoes([values], *wires, second=[typed(length='<ssv:UInt64 value="2"/>')]))
    assert [row[f"a.{kind}_out"] for kind in ("Float32", "Int8", "UInt64", "String")] == [
        0.5,
        -7,
        2**53 - 1,
        "two words",
    ]
    assert [row["b.array_out[1]"], row["b.array_out[2]"], row["b.Float64_out"]] == [3, -4, 1e-3]


MAPPED = [
    ("Boolean", "true", mapping("Boolean", true="false", false="true"), 0),
    ("Boolean", "false", mapping("Boolean", true="false", false="true"), 1),
    ("Int32", "1", mapping("Integer", _1=2, _2=3), 2),
    ("Int32", "9", mapping("Integer", _1=2, _2=3), 9),
    ("Enumeration", "on", mapping("Enumeration", on="idle"), 7),
    ("Enumeration", "on", mapping("Enumeration", off="idle"), 5),
    ("Enumeration", "off", mapping("Integer", _0=7), 7),
]


@pytest.mark.parametrize(("kind", "given", "transformation", "expected"), MAPPED)
def test_a_mapping_on_a_connection_or_a_parameter(echoes, kind, given, transformation, expected):
    value = {f"{kind}_in": f'<ssv:{kind} value="{given}"/>'}
    assert (
        last_row(echoes([typed(**value)], wire(f"a.{kind}_out", f"b.{kind}_in", transformation)))[
            f"b.{kind}_out"
        ]
        == expected
    )
    entry = f'<ssm:MappingEntry source="{kind}_in" target="{kind}_in">{transformation}</ssm:MappingEntry>'
    holder = within(
        "ParameterMapping", f'<ssm:ParameterMapping {SPACES} version="2.0">{entry}</ssm:ParameterMapping>'
    )
    assert last_row(echoes([], second=[typed(holder, **value)]))[f"b.{kind}_out"] == expected


@pytest.mark.parametrize(
    ("kind", "transformation", "cause"),
    [
        ("Int8", mapping("Integer", _1=300), "outside the range"),
        ("Int8", mapping("Integer", _1=2, __1=3), "two entries for '1'"),
        ("Int8", mapping("Boolean", true="false"), "does not suit the type Int8"),
        ("Enumeration", mapping("Enumeration", on="idel"), "no item 'idel'.*idle"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused(echoes, kind, transformation, cause):
    with pytest.raises(InputError, match=cause):
        Plan(load(echoes([], wire(f"a.{kind}_out", f"b.{kind}_in", transformation))))


@pytest.mark.parametrize(("method", "expected"), [("gauss-seidel", [1, 8, 3]), ("jacobi", [0, 1, 8])])
def test_a_scenarios_map_follows_its_signal(tmp_path, method, expected):
    blocks = {
        "t": {"table": {"time": [0, 1, 2], "x": [1, 2, 3]}, "interpolation": "hold"},
        "a": {"fmu": foreign.echo(), "inputs": {"Int32_in": "t.x"}},
        "b": {
            "fmu": foreign.echo(),
            "inputs": {"Int32_in": {"from": "a.Int32_out", "map": [[2, 8], [8, 9]]}},
        },
    }
    signals = simulate(blocks, stop=3, step=1, method=method).signals
    assert list(signals["b.Int32_out"][2:]) == expected[1:]
    with pytest.raises(InputError, match="map"):
        export_ssp(load(scene(blocks, stop=3, step=1)), tmp_path / "out.ssp")


def test_a_bare_ssd_runs_with_the_files_around_it(tmp_path, monkeypatch):
    (tmp_path / "system").mkdir()
    (tmp_path / "mass.fmu").write_bytes(Path(foreign.plain()).read_bytes())
    (tmp_path / "system/start.ssv").write_text(parameters({"x0": 1.0}))
    root = system(component("m", "../mass.fmu", binding(None, 'source="start.ssv"')))
    (tmp_path / "system/one.ssd").write_text(description(root))
    monkeypatch.chdir(tmp_path / "system")
    result = run(load("one.ssd"), tmp_path / "result", report=False)
    assert result.signals["m.x"].iloc[-1] == approx(math.cos(2 * math.sqrt(2)))
    monkeypatch.chdir(tmp_path)
    assert run(load("result")).signals.equals(result.signals)


def test_packages_descriptions_and_systems_nest(pack):
    def stage(fmu, gain, more=""):
        inner = tank("t", binding({"gain": gain, "initial": 1}), attributes=f'source="{fmu}"')
        ports, wires = (
            [connector("in", "input"), connector("out", "output")],
            [wire("in", "t.u"), wire("t.y", "out", linear(2))],
        )
        text = system(inner, name="own", connectors=ports, wires=wires, bindings=[binding({"t.initial": 2})])
        return text.replace('name="own"', f'name="own" {more}')

    fmu = "resources/a%20lag.fmu"
    inner = pack(stage(fmu, 3), {"B.ssd": description(stage(fmu, 4))}).read_bytes()
    parts = [
        component("p", "inner.ssp", binding({"t.initial": 9}), more=PACKAGE),
        component("q", "inner.ssp#B.ssd", more=PACKAGE, connectors=[connector("in", "input", "cm")]),
        component("r", "resources/r.ssd", more=DEFINITION),
        component("s", "#shared", binding({"t.gain": 7}), more=DEFINITION),
        stage(fmu, 6, 'id="shared"'),
    ]
    root = system(
        *parts, wires=[wire("p.out", "q.in", linear(1, 50)), wire("q.out", "r.in"), wire("r.out", "s.in")]
    )
    path = pack(root, {"inner.ssp": inner, "resources/r.ssd": description(stage("a%20lag.fmu", 5))})
    assert {name: (each["gain"], each["initial"]) for name, each in values_of(path).items()} == {
        "p_t": (3, 9), "q_t": (4, 2), "r_t": (5, 2), "s_t": (7, 2), "own_t": (6, 2),
    }  # fmt: skip
    assert links_of(path) == {"q_t.u": ("p_t.y", 2, 0.5), "r_t.u": ("q_t.y", 2, 0), "s_t.u": ("r_t.y", 2, 0)}
    assert run(load(path, {"master.stop": 0.5})).signals["p_t.y"].iloc[-1] == approx(9 * math.exp(-0.5))


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "iterative"])
def test_a_calculated_parameter_feeds_a_fixed_parameter_and_an_input(pack, method):
    """The FMU works out y = gain u + bias in initialisation, and fails if a fixed parameter is set later."""
    role = 'name="y" valueReference="2" causality="{}" variability="{}"'
    sizing = edited(
        foreign.plain(),
        (role.format("output", "continuous"), role.format("calculatedParameter", "fixed")),
        ('<Unknown index="3" dependencies="6"/>', ""),
    )
    inner = system(
        component("z", "sizing.fmu", binding({"bias": 0.25})),
        name="s", connectors=[connector("size", "calculatedParameter")], wires=[wire("z.y", "size")],
    )  # fmt: skip
    wires = [wire("s.size", "a.x0", linear(2)), wire("s.size", "a.u")]
    files = {"sizing.fmu": sizing, "plain.fmu": edited(foreign.plain())}
    path = pack(system(component("a", "plain.fmu"), inner, wires=wires), files)
    signals = run(load(path, {"master.method": method})).signals
    assert signals["a.x"].iloc[-1] == approx(0.5 * math.cos(2 * math.sqrt(2)))
    assert set(signals["a.y"]) == {0.25}


def test_a_local_feeds_an_input_but_only_a_calculated_parameter_feeds_a_fixed_one():
    signals = simulate({"a": plain(x0=1.0), "b": plain({"u": "a.speed"})}, stop=1, step=0.1).signals
    assert list(signals["b.y"]) == list(signals["a.v"].abs())
    with pytest.raises(InputError, match="not an input, but a fixed parameter"):
        simulate({"a": plain(), "b": plain({"x0": "a.speed"})}, stop=1, step=0.1)


def with_bar(pack, definition, defined=True):
    unit = '<UnitDefinitions><Unit name="bar"><BaseUnit kg="1" m="-1" s="-2" factor="1e5"/></Unit></UnitDefinitions>'
    bias = '<ScalarVariable name="bias" valueReference="12" causality="parameter" variability="fixed"><Real '
    fmu = edited(
        foreign.plain(),
        ("<ModelVariables>", unit * defined + "<ModelVariables>"),
        (bias, bias + 'unit="bar" '),
    )
    own = f'<ssv:Units><ssc:Unit name="bar"><ssc:BaseUnit {definition}/></ssc:Unit></ssv:Units>'
    root = system(component("a", "pump.fmu", binding(None, 'source="p.ssv"')))
    return pack(root, {"pump.fmu": fmu, "p.ssv": parameters({"bias": "2 bar"}, own)})


def test_a_package_that_defines_bar_wrongly_is_shown_both_definitions(pack):
    right = "but pump.fmu defines bar as 100000 kg m^-1 s^-2"
    with pytest.raises(InputError) as refusal:
        load(with_bar(pack, 'kg="1" m="1" s="-2" factor="1e5"'))
    assert f"p.ssv defines bar as 100000 kg m s^-2, {right}" in str(refusal.value)
    (warning,) = Plan(load(with_bar(pack, 'kg="1" m="-1" s="-2" factor="1e3"'))).warnings
    assert f"p.ssv defines bar as 1000 kg m^-1 s^-2, {right}" in warning
    assert not Plan(load(with_bar(pack, 'kg="1" m="-1" s="-2" factor="100000"'))).warnings


def test_a_wrong_bar_that_the_fmu_only_names_passes_with_a_warning(pack):
    plan = Plan(load(with_bar(pack, 'kg="1" m="-2" factor="1e5"', defined=False)))
    (warning,) = plan.warnings
    assert "p.ssv defines bar as 100000 kg m^-2, but coldflow defines bar as 100000 kg m^-1 s^-2" in warning
    assert plan.blocks["a"].values == {"bias": 2}


def test_a_component_may_ask_for_model_exchange(pack):
    both = edited(foreign.plain(), ("<CoSimulation", '<ModelExchange modelIdentifier="plain"/><CoSimulation'))
    parts = component("a", "m.fmu", more='implementation="ModelExchange"'), component("b", "m.fmu")
    blocks = load(pack(system(*parts), {"m.fmu": both})).spec.blocks
    assert (blocks["a"].interface, blocks["b"].interface) == ("model-exchange", None)
