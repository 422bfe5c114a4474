"""Links a component's compiled kernels with `fmi2.c` into libraries that need no Python."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from coldflow.fmus.compiler import entry, machine_code
from coldflow.fmus.compiler.image import element_dtype
from coldflow.fmus.compiler.layout import MOST_VALUES_IN_A_MESSAGE
from coldflow.fmus.packaging import toolchain
from coldflow.fmus.packaging.recipe import Recipe
from coldflow.fmus.runtime import standard

C_SOURCE = Path(__file__).parents[1] / "runtime" / "fmi2.c"


def _string(text: str) -> str:
    escaped = re.sub(rb"[^\w .,:;()/%{}=+-]", lambda match: b"\\%03o" % match[0][0], text.encode())
    return f'"{escaped.decode()}"'


def _rows(rows: Iterable[str]) -> str:
    return "{\n" + "".join(f"    {{{row}}},\n" for row in rows) + "}"


def _standard() -> dict[str, object]:
    numbers = {name: value for name, value in vars(standard).items() if isinstance(value, int)}
    calls = {
        f"CALL_{call}": f"{_string(name)}, {modes}, {following}"
        for call, (name, modes, following) in standard.CALLS.items()
    }
    modes = ", ".join(f"[{mode}] = {_string(name)}" for mode, name in standard.MODE_NAMES.items())
    return {**numbers, **calls, "MODE_NAMES": f"{{{modes}}}"}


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
    constants = _standard() | {
        "GUID": _string(recipe.guid("native")),
        "STATE_KEY": _string(image.state_key),
        "RECORD_WORDS": element_dtype(image.record_fields).itemsize // 8,
        "VARIABLE_COUNT": len(image.names),
        "FIRST_INPUT": image.first_input,
        "FIRST_OUTPUT": image.first_output,
        "CULPRIT_WORD": image.record_fields["fmi_culprit"][2] // 8,
        "MOST_VALUES": MOST_VALUES_IN_A_MESSAGE,
        "KERNEL_INITIALISE": entry.INITIALISE,
        "KERNEL_STEP": entry.STEP,
        "OUT_OF_RANGE": entry.OUT_OF_RANGE,
        "NOT_FINITE": entry.NOT_FINITE,
        "VARIABLES": variables,
        "MESSAGES": messages,
    }
    return "".join(
        f"#define {name} {value}".replace("\n", " \\\n") + "\n" for name, value in constants.items()
    )


def write_model(recipe: Recipe, triple: str, folder: Path) -> list[Path]:
    """Write `model.h` into `folder`, and the object files to link with `fmi2.c`, whose names it returns."""
    image = recipe.image
    objects = {
        "kernel.o": machine_code.kernel_object(image.kernel_key, recipe.lower, triple),
        "data.o": machine_code.data_object(image.layout, image.tables, triple),
    }
    (folder / "model.h").write_text(header(recipe), encoding="ascii")
    for name, content in objects.items():
        (folder / name).write_bytes(content)
    return list(map(Path, objects))


def pack(recipe: Recipe, folder: Path, targets: Sequence[toolchain.Target]) -> None:
    """Fill `folder` with a library for each target."""
    for target in targets:
        slices = []
        for triple, zig_target in target.slices:
            command = toolchain.compiler(zig_target)
            with tempfile.TemporaryDirectory() as temporary:
                library = Path(temporary, recipe.identifier + target.suffix)
                toolchain.link(command, [C_SOURCE, *write_model(recipe, triple, library.parent)], library)
                slices.append(library.read_bytes())
        destination = folder / "binaries" / target.folder / library.name
        destination.parent.mkdir(parents=True)
        destination.write_bytes(toolchain.join_slices(slices))
