"""Other tools' FMUs: every type, their flags, and what happens when they misbehave."""

import json
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from coldflow.orchestrator import InputError, RunFailed, load, open_result, run
from tests.support import foreign
from tests.support.browser import figures_in
from tests.support.scenes import oscillator, plain, scene, simulate, write

EXTREMES = {
    "Float32": 0.15625,
    "Float64": 0.1,
    **{f"Int{bits}": -(2 ** (bits - 1)) for bits in (8, 16, 32)},
    **{f"UInt{bits}": 2**bits - 1 for bits in (8, 16, 32)},
    "Int64": 1 - 2**53,
    "UInt64": 2**53 - 1,
    "Boolean": True,
    "String": '=say "é", <b>\nand go',
    "Binary": "00ff10",
    "Enumeration": 2,
}


def echoes(isolated=False, **first):
    return {
        "a": {"fmu": foreign.echo(), "set": {"length": 4} | first},
        "b": {
            "fmu": foreign.echo(),
            "set": {"length": 4},
            "inputs": {"*_in*": "a.*_out*"},
            "isolated": isolated,
        },
    }


@pytest.mark.parametrize("isolated", [False, True])
def test_every_fmi3_type_and_an_array_pass_through(isolated, tmp_path):
    given = {f"{kind}_in": value for kind, value in EXTREMES.items()} | {"array_in": [1, 2, 3, 4]}
    fault = {"f": {"on": "a.array_out[2]", "kind": "offset", "value": 10}}
    result = run(load(scene(echoes(isolated, **given), fault, stop=2, step=1)), tmp_path, report=isolated)
    last = result.signals.iloc[-1]
    assert {kind: last[f"b.{kind}_out"] for kind in EXTREMES} == EXTREMES
    assert [last[f"b.array_out[{index}]"] for index in range(1, 5)] == [1, 12, 3, 4]
    assert "b, at 0 s: 100% ready" in result.summary["warnings"]
    assert ',"=' not in (tmp_path / "signals.csv").read_text()


def test_an_array_is_wired_by_its_name():
    blocks = echoes(array_in=[1, 2, 3, 4])
    blocks["b"]["inputs"] = {"array_in": "a.array_out"}
    assert simulate(blocks, stop=2, step=1).signals["b.array_out[4]"].iloc[-1] == 4
    blocks["b"]["set"] = {}
    with pytest.raises(InputError, match=r"gives 4 value\(s\), but the input takes 3"):
        simulate(blocks, stop=2, step=1)


def test_a_value_that_does_not_fit_is_never_wrapped_or_rounded():
    with pytest.raises(RunFailed, match="300 does not fit UInt8_in"):
        simulate(
            echoes(), {"f": {"on": "b.UInt8_in", "kind": "set", "value": 300, "start": 1}}, stop=2, step=1
        )
    with pytest.raises(RunFailed, match=r"exactly up to 2\^53"):
        simulate(echoes(Int64_in=2**53 + 1), stop=2, step=1)


def test_an_fmu_that_ends_the_run_says_why():
    result = simulate(echoes(end_at=3), stop=9, step=1)
    assert result.signals["time"].tolist() == [0, 1, 2, 3, 4] and result.summary["status"] == "complete"
    assert (
        "a asked to end the run at 4 s. Its log last said, at 0 s: 100% ready" in result.summary["warnings"]
    )


@pytest.mark.parametrize("isolated", [False, True])
def test_an_fmi2_fmu_that_ends_the_run_is_not_tried_again(isolated):
    blocks = {"a": plain(keys={"isolated": isolated}, failure=foreign.END, fail_at=0.5)}
    result = simulate(blocks, stop=1, step=0.1, max_step=0.1, tolerance=0.1)
    assert result.signals["time"].tolist()[-3:] == [0.4, 0.5, 0.525] and result.summary["rejected_steps"] == 0
    (warning,) = result.summary["warnings"]
    assert warning.startswith("a asked to end the run at 0.525 s") and "the pump stalled" in warning


def test_an_fmu_that_logs_while_it_hangs_is_timed_out():
    with pytest.raises(RunFailed, match="it hung"):
        keys = {"isolated": True, "timeout": 0.5}
        simulate({"a": plain(keys=keys, failure=foreign.HANG_TALKING)}, stop=1, step=1)


def test_saved_states_are_freed_after_an_error():
    """Else the FMU aborts when it is freed, and its process with it."""
    blocks = {"a": plain(keys={"isolated": True}, failure=foreign.ERROR, fail_at=0.5)}
    with pytest.raises(RunFailed, match="returned error") as failure:
        simulate(blocks, stop=1, tolerance=0.1)
    assert not failure.value.result.summary["warnings"]


def test_a_local_variable_is_recorded_but_not_read_during_initialisation():
    record = {"record": {"signals": ["a.speed", "a.v"]}}
    signals = simulate({"a": plain(x0=1.0)}, None, record, stop=3, step=0.5).signals
    assert signals["a.speed"].equals(signals["a.v"].abs()) and signals["a.v"].min() < -1


@pytest.mark.parametrize("size", [{"length": 5.0}, {"length": "5"}, {"len*": 5}])
def test_arrays_follow_their_size_however_it_is_set(size):
    blocks = {"a": {"fmu": foreign.echo(), "set": size | {"array_in": 7}}}
    assert simulate(blocks, stop=1, step=1).signals["a.array_out[5]"].iloc[-1] == 7


def test_clocks_that_will_never_tick_are_warned_of():
    warnings = simulate({"a": {"fmu": foreign.echo(clock=True)}}, stop=1, step=1).summary["warnings"]
    assert warnings[0].startswith("a: its clocks never tick")


@pytest.mark.parametrize(
    ("failure", "isolated", "cause"),
    [
        *(
            (foreign.DISCARD, isolated, r"discard.*the pump stalled \(code 42\)")
            for isolated in (False, True)
        ),
        (foreign.ERROR, False, r"error.*the pump stalled \(code 42\)"),
        (foreign.NOT_A_NUMBER, False, "y became NaN.*the pump stalled"),
        (foreign.CRASH, True, "crashed with signal SIGSEGV.*the pump stalled"),
        (foreign.HANG, True, "hung.*timeout of 2 s.*the pump stalled"),
        (foreign.BLAME, False, "error.*says: mass is too small in pump #4, and #r99# unknown"),
    ],
)
def test_a_misbehaving_fmu_is_named_and_the_results_open(coldflow, tmp_path, failure, isolated, cause):
    keys = {"isolated": True, "timeout": 2} if isolated else {}
    blocks = {"good": plain(x0=1.0), "pump": plain({"u": "good.x"}, keys=keys, failure=failure, fail_at=0.5)}
    status, printed = coldflow("run", write(tmp_path, scene(blocks, stop=1, step=0.1)), "--out", "out")
    assert status == 3
    assert re.search(rf"block 'pump' failed at t = 0.5 s: .*{cause}.*partial", printed)
    result = open_result("out")
    assert (result.summary["status"], result.summary["failure"]["block"]) == ("partial", "pump")
    assert list(result.signals["time"]) == [0, 0.1, 0.2, 0.3, 0.4, 0.5] and np.isfinite(result.signals).all(
        axis=None
    )
    assert "Partial results" in Path("out/report.html").read_text()


def test_an_isolated_block_gives_the_same_result_with_rollback():
    blocks = oscillator()
    inside = simulate(blocks, stop=0.5, tolerance=1e-2, method="iterative").signals
    blocks["right"]["isolated"] = True
    assert simulate(blocks, stop=0.5, tolerance=1e-2, method="iterative").signals.equals(inside)


def test_a_once_per_process_fmu_is_used_twice_by_isolating_it():
    blocks = {name: plain(flags={"once": True}, bias=bias) for name, bias in (("a", 1.0), ("b", 2.0))}
    with pytest.raises(InputError, match="one instance in a process, and 'a' has it; set isolated = true"):
        simulate(blocks, stop=1, step=1)
    blocks["b"]["isolated"] = True
    assert simulate(blocks, stop=1, step=1).signals.iloc[-1][["a.y", "b.y"]].tolist() == [1, 2]


def test_two_pythonfmu_fmus_with_one_script_name_keep_their_own_code(tmp_path):
    (tmp_path / "mass2.py").write_text(
        (foreign.HERE / "mass2.py").read_text().replace("= self.x0\n", "= -self.x0\n")
    )
    fmus = {"a": foreign.mass("pythonfmu"), "b": foreign.stock("pythonfmu", tmp_path / "mass2.py")}
    blocks = {name: {"fmu": fmu, "set": {"x0": 1}} for name, fmu in fmus.items()}
    simulate(blocks, stop=1, step=1)
    search_path = len(sys.path)
    signals = simulate(blocks, stop=1, step=0.5).signals
    assert signals["a.x"][0] == 1 and signals["b.x"].equals(-signals["a.x"])
    assert len(sys.path) == search_path


DESCRIPTION = "modelDescription.xml"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            {DESCRIPTION: foreign.plain_description(interface="Other")},
            "neither co-simulation nor model exchange",
        ),
        (
            {DESCRIPTION: foreign.plain_description(), "binaries/win64/plain.dll": ""},
            "no binary.*linux64, only for win64",
        ),
        (
            {DESCRIPTION: foreign.plain_description(), "../outside.txt": ""},
            "'../outside.txt' leaves its folder",
        ),
        ({DESCRIPTION: foreign.plain_description(), "a\\..\\..\\outside.txt": ""}, "leaves its folder"),
        ({"/outside.txt": ""}, "leaves its folder"),
        ({"readme.txt": ""}, "no modelDescription.xml"),
        ({DESCRIPTION: "<fmiModelDescription"}, "cannot be read"),
        ({DESCRIPTION: '<!DOCTYPE a [<!ENTITY b "c">]>' + foreign.plain_description()}, "DOCTYPE"),
        (None, "the archive is broken"),
    ],
)
def test_an_fmu_that_cannot_run_is_refused_with_the_cause(coldflow, tmp_path, files, cause):
    whole = Path(foreign.zipped("refused", files) if files else foreign.plain()).read_bytes()
    (tmp_path / "bad.fmu").write_bytes(whole if files else whole[: len(whole) // 2])
    status, printed = coldflow("run", write(tmp_path, scene({"a": {"fmu": "bad.fmu"}}, stop=1, step=1)))
    assert status == 2 and re.search(rf"case.toml, line \d+: blocks.a.fmu: .*bad.fmu: .*{cause}", printed)
    assert not list(tmp_path.glob("results/*"))


def test_a_binary_that_does_not_load_fails_the_run_with_the_cause(coldflow, tmp_path):
    fmu = foreign.zipped(
        "junk", {DESCRIPTION: foreign.plain_description(), "binaries/linux64/plain.so": "junk"}
    )
    status, printed = coldflow(
        "run", write(tmp_path, scene({"a": {"fmu": fmu}}, stop=1, step=1)), "--out", "out"
    )
    assert status == 3 and "its binary cannot be loaded" in printed
    assert (
        json.loads(Path("out/summary.json").read_text())["status"] == "partial"
        and open_result("out").signals.empty
    )


def with_units(name, y, u):
    """The plain FMU, with these attributes on its output y and its input u."""
    units = (
        '<UnitDefinitions><Unit name="psia"><BaseUnit kg="1" m="-1" s="-2" factor="6894.757"/></Unit>'
        '<Unit name="degC"><BaseUnit K="1" offset="273.15"/></Unit><Unit name="bar"><BaseUnit/></Unit></UnitDefinitions>'
    )
    text = foreign.plain_description().replace("<ModelVariables>", units + "<ModelVariables>")
    for variable, attributes in (("y", y), ("u", u)):
        text = re.sub(f'(name="{variable}".*?<Real)', rf"\1 {attributes} ", text, count=1)
    binary = "binaries/linux64/plain.so"
    return foreign.zipped(name, {DESCRIPTION: text, binary: zipfile.ZipFile(foreign.plain()).read(binary)})


@pytest.mark.parametrize(
    ("y", "u", "expected"),
    [
        ('unit="psia"', 'unit="bar"', 0.34473785),
        ('unit="degC"', 'unit="K"', 278.15),
        ('unit="degC" relativeQuantity="true"', 'unit="K"', 5),
        ('unit="blips"', 'unit="K"', None),
    ],
)
def test_an_fmus_own_unit_definitions_are_used(y, u, expected):
    fmu = with_units("units", y, u)
    blocks = {"a": {"fmu": fmu, "set": {"bias": 5}}, "b": {"fmu": fmu, "inputs": {"u": "a.y"}}}
    if expected is None:
        with pytest.raises(InputError, match=r"'blips' is not a known unit.*convert = false"):
            simulate(blocks, stop=1, step=1)
    else:
        assert simulate(blocks, stop=1, step=1).signals["b.u"][0] == pytest.approx(expected)


def test_a_difference_of_temperatures_is_plotted_with_no_offset(tmp_path):
    fmu = with_units("units", 'unit="K" relativeQuantity="true"', 'unit="K"')
    plots = {"plots": {"rise": {"signals": "a.y", "unit": "degF"}}}
    run(load(scene({"a": {"fmu": fmu, "set": {"bias": 5}}}, {}, plots, stop=1, step=1)), tmp_path / "out")
    assert figures_in(tmp_path / "out/report.html")[0]["data"][0]["y"][0] == pytest.approx(9)


def test_an_alias_is_the_same_input_and_whole_numbers_are_recorded_as_given():
    blocks = echoes()
    blocks["b"]["inputs"] = {"also_Float64_in": 3.0}
    faults = {
        name: {"on": f"b.{name}_in", "kind": "offset", "value": 0.2}
        for name in ("Float64", "Int8", "Boolean")
    }
    row = simulate(blocks, faults, stop=2, step=1).signals.iloc[1]
    assert [row[f"b.{name}_{side}"] for name in faults for side in ("in", "out")] == [3.2, 3.2, 0, 0, 0, 0]
    blocks["b"]["inputs"] = {"array_in[2]": 1, "array_in": "a.array_out"}
    with pytest.raises(InputError, match="already has a source"):
        simulate(blocks, stop=1, step=1)


def test_a_pythonfmu_exception_is_quoted_as_it_is(tmp_path):
    script = (
        (foreign.HERE / "mass2.py")
        .read_text()
        .replace("return True", 'raise ValueError("100% stuck, 5% short")')
    )
    (tmp_path / "stuck.py").write_text(script)
    with pytest.raises(RunFailed, match=r"fatal.*100% stuck, 5% short"):
        simulate(
            {"a": {"fmu": foreign.stock("pythonfmu", tmp_path / "stuck.py"), "isolated": True}},
            stop=1,
            step=1,
        )
