"""FMUs made without coldflow's packaging: in plain C, and with stock pythonfmu and pythonfmu3."""

import functools
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import fmpy

from coldflow.fmus.packaging import toolchain

HERE = Path(__file__).parent
DISCARD, ERROR, NOT_A_NUMBER, CRASH, HANG, END, HANG_TALKING, BLAME = range(1, 9)
ECHOED = {
    **{kind: kind for kind in ("Float32", "Float64", "Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32")},
    **{kind: kind for kind in ("Int64", "UInt64", "Boolean", "String", "Binary", "Enumeration")},
    "array": "Float64",
}
_FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def _library(source):
    library = Path(_FOLDER.name, f"{source}.so")
    headers = Path(fmpy.__file__).with_name("c-code")
    command = [
        *toolchain.compiler(""),
        "-shared",
        "-fPIC",
        "-O1",
        f"-I{headers}",
        HERE / f"{source}.c",
        "-lm",
    ]
    subprocess.run([*command, "-o", library], check=True)
    return library.read_bytes()


def zipped(name, files):
    path = Path(_FOLDER.name, f"{name}.fmu")
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in files.items():
            archive.writestr(zipfile.ZipInfo(member), content)
    return str(path)


def plain_description(
    restores=True, variable_step=True, once=False, interface="CoSimulation", outputs="continuous"
):
    depends = {"x": "", "v": "", "y": "6", "steps": ""}
    parameters = dict.fromkeys(["x0", "mass", "spring", "tie", "damper", "gain"], 1) | {"x0": 0, "damper": 0}
    parameters |= dict.fromkeys(["bias", "failure", "fail_at", "longest", "work"], 0)
    rows = [(name, f'causality="output" variability="{outputs}"', "") for name in depends]
    rows += [(name, 'causality="input"', 'start="0"') for name in ("other", "u")]
    for name, start in parameters.items():
        rows.append(
            (
                name,
                f'causality="parameter" variability="{"tunable" if name == "gain" else "fixed"}"',
                f'start="{start}"',
            )
        )
    rows.append(("speed", 'causality="local"', ""))
    variables = "".join(
        f'<ScalarVariable name="{name}" valueReference="{index}" {role}><Real {start}/></ScalarVariable>'
        for index, (name, role, start) in enumerate(rows)
    )
    unknowns = "".join(
        f'<Unknown index="{i}" dependencies="{known}"/>' for i, known in enumerate(depends.values(), 1)
    )
    flags = {
        "canGetAndSetFMUstate": restores,
        "canSerializeFMUstate": restores,
        "canHandleVariableCommunicationStepSize": variable_step,
        "canBeInstantiatedOnlyOncePerProcess": once,
    }
    attributes = " ".join(f'{name}="{str(value).lower()}"' for name, value in flags.items())
    return (
        f'<fmiModelDescription fmiVersion="2.0" modelName="plain" guid="plain{"-once" * once}">'
        f'<{interface} modelIdentifier="plain" {attributes}/><ModelVariables>{variables}</ModelVariables>'
        f"<ModelStructure><Outputs>{unknowns}</Outputs></ModelStructure></fmiModelDescription>"
    )


@functools.cache
def plain(**flags):
    files = {
        "modelDescription.xml": plain_description(**flags),
        "binaries/linux64/plain.so": _library("plain"),
    }
    return zipped("plain" + "".join(f"-{name}-{value}" for name, value in flags.items()), files)


@functools.cache
def echo(clock=False):
    variables = (
        '<Clock name="tick" valueReference="32" causality="input" intervalVariability="triggered"/>' * clock
    )
    for index, (name, kind) in enumerate(ECHOED.items()):
        inner = '<Dimension valueReference="30"/>' * (name == "array")
        declared = 'declaredType="Mode"' * (kind == "Enumeration")
        text = kind in ("String", "Binary")
        start, first = (
            ("", '<Start value=""/>') if text else (f'start="{"false" if kind == "Boolean" else 0}"', "")
        )
        variables += (
            f'<{kind} name="{name}_in" valueReference="{2 * index}" causality="input" {declared} {start}>'
        )
        variables += f'{inner}{first}<Alias name="also_{name}_in"/></{kind}>'
        variables += (
            f'<{kind} name="{name}_out" valueReference="{2 * index + 1}" causality="output" {declared}>'
        )
        variables += f"{inner}</{kind}>"
    variables += '<UInt64 name="length" valueReference="30" causality="structuralParameter" variability="fixed" start="3"/>'
    variables += (
        '<Float64 name="end_at" valueReference="31" causality="parameter" variability="fixed" start="0"/>'
    )
    outputs = "".join(
        f'<Output valueReference="{2 * index + 1}" dependencies=""/>' for index in range(len(ECHOED))
    )
    description = (
        '<fmiModelDescription fmiVersion="3.0" modelName="echo" instantiationToken="echo">'
        '<CoSimulation modelIdentifier="echo" canHandleVariableCommunicationStepSize="true"/>'
        '<TypeDefinitions><EnumerationType name="Mode"><Item name="off" value="0"/><Item name="on" value="2"/>'
        f"</EnumerationType></TypeDefinitions><ModelVariables>{variables}</ModelVariables>"
        f"<ModelStructure>{outputs}</ModelStructure></fmiModelDescription>"
    )
    return zipped(
        "echo" + "-clock" * clock,
        {"modelDescription.xml": description, "binaries/x86_64-linux/echo.so": _library("echo")},
    )


@functools.cache
def stock(tool, script):
    """Built by the tool's own command line."""
    folder = tempfile.mkdtemp(dir=_FOLDER.name)
    subprocess.run(
        [sys.executable, "-m", tool, "build", "-f", script, "-d", folder, "--handle-state"], check=True
    )
    return str(next(Path(folder).glob("*.fmu")))


def mass(maker):
    return plain() if maker == "c" else stock(maker, HERE / f"mass{3 if maker == 'pythonfmu3' else 2}.py")
