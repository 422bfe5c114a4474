"""Links a component's compiled kernels with `fmi2.c` into libraries that need no Python."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from coldflow.fmus.compiler import entry, machine_code
from coldflow.fmus.compiler.layout import MOST_VALUES_IN_A_MESSAGE
from coldflow.fmus.packaging import toolchain
from coldflow.fmus.packaging.recipe import Recipe

C_SOURCE = Path(__file__).parents[1] / "runtime" / "fmi2.c"
_HEX = [f"\\{byte:02X}" for byte in range(256)]


def _string(text: str) -> str:
    escaped = re.sub(rb"[^\w .,:;()/%{}=+-]", lambda match: b"\\%03o" % match[0][0], text.encode())
    return f'"{escaped.decode()}"'


def _rows(rows: Iterable[str]) -> str:
    return "{\n" + "".join(f"    {{{row}}},\n" for row in rows) + "}"


def header(recipe: Recipe) -> str:
    """`model.h`: all that `fmi2.c` needs to know of one model."""
    image = recipe.image
    limits = image.limits + [""] * (len(image.names) - len(image.limits))
    variables = _rows(
        f"{_string(name)}, {_string(limit)}, {default.hex()}, '{kind[0]}'"
        for name, limit, default, kind in zip(image.names, limits, image.defaults, image.kinds, strict=True)
    )
    messages = _rows(
        f"{status}, {_string(text)}, {{{', '.join(map(str, indices)) or 0}}}"
        for status, (text, indices) in [*image.messages.items(), (0, ("", []))]
    )
    constants = {
        "GUID": _string(recipe.guid("native")),
        "STATE_KEY": _string(image.state_key),
        "RECORD_WORDS": image.record_dtype().itemsize // 8,
        "VARIABLE_COUNT": len(image.names),
        "FIRST_INPUT": image.first_input,
        "FIRST_OUTPUT": image.first_output,
        "CULPRIT_WORD": image.record_fields["fmi_culprit"][2] // 8,
        "MOST_VALUES": MOST_VALUES_IN_A_MESSAGE,
        "CALL_INITIALISE": entry.INITIALISE,
        "CALL_STEP": entry.STEP,
        "OUT_OF_RANGE": entry.OUT_OF_RANGE,
        "NOT_FINITE": entry.NOT_FINITE,
        "VARIABLES": variables,
        "MESSAGES": messages,
    }
    return "".join(
        f"#define {name} {value}".replace("\n", " \\\n") + "\n" for name, value in constants.items()
    )


def model_object(recipe: Recipe, triple: str) -> bytes:
    """The kernels and their tables, as an object file whose symbols stay inside the library."""
    assembly, tables = recipe.assembly(), recipe.image.tables
    assembly = re.sub(rf"^define (?=.*@{machine_code.SYMBOL}\()", "define hidden ", assembly, flags=re.M)
    data = "".join(_HEX[byte] for byte in tables)
    assembly += f'\n@coldflow_tables = hidden constant [{len(tables)} x i8] c"{data}", align 16\n'
    return machine_code.object_code(assembly, triple)


def pack(recipe: Recipe, folder: Path, targets: Sequence[toolchain.Target]) -> None:
    """Fill `folder` with a library for each target."""
    for target in targets:
        slices = []
        for triple, zig_target in target.slices:
            command = toolchain.compiler(zig_target)
            with tempfile.TemporaryDirectory() as temporary:
                library = Path(temporary, recipe.identifier + target.suffix)
                library.with_name("model.h").write_text(header(recipe), encoding="ascii")
                library.with_name("model.o").write_bytes(model_object(recipe, triple))
                toolchain.link(command, [C_SOURCE, Path("model.o")], library)
                slices.append(library.read_bytes())
        destination = folder / "binaries" / target.folder / library.name
        destination.parent.mkdir(parents=True)
        destination.write_bytes(toolchain.join_slices(slices))
