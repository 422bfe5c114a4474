"""Compiles a kernel to LLVM IR that needs no Python. All use of numba's internals is here.

The result exports one function, `int SYMBOL(int64 *status, void **exception, arguments...)`.
It returns zero unless the kernel raised.
"""

import contextlib
import re
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import codegen, errors, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel.models import RecordModel
from numba.core.datamodel.registry import default_manager
from numba.extending import register_jitable

from coldflow.components.core.compiled import MARKED
from coldflow.fmus.compiler.machine_code import SYMBOL, KernelError, optimise

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_C_LIBRARY = re.compile(
    r"llvm\..*|mem(cpy|set|move)|(a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p)?|pow|sqrt|cbrt"
    r"|hypot|erfc?|fmod|floor|ceil|trunc|round|rint|fabs|copysign|ldexp|nextafter)f?"
)
_RULES = (
    "A kernel works on numbers and on the record's arrays. It may not create an array, a list or "
    "a string, assign one array to another (copy in a loop), print, raise, or call a function "
    "that is not marked @kernel. Keep scratch arrays in the state."
)
_registered: set[Callable[..., Any]] = set()


def record_type(dtype: np.dtype[Any]) -> Any:
    """The type of an argument that points to one record."""
    return numba.from_dtype(dtype)


class _Arrays(types.Record):
    """A record whose fields are arrays, which no NumPy dtype can stand for."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


default_manager.register(_Arrays, RecordModel)


def arrays_type(arrays: Sequence[tuple[str, np.dtype[Any]]]) -> Any:
    """The type of an argument that points to what `machine_code.pack_arrays` makes."""
    size = 7 * 8
    fields: list[Any] = [
        (name, {"type": types.Array(numba.from_dtype(dtype), 1, "C"), "offset": index * size})
        for index, (name, dtype) in enumerate(arrays)
    ]
    return _Arrays(fields, size * len(fields), True)


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """numba optimises and emits each function anew with all that it calls. We do both once, at the end."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@contextlib.contextmanager
def _without_intermediate_code(names: set[str]) -> Iterator[None]:
    def library(generator: Any, name: str) -> Any:
        kind: Any = _UnoptimisedLibrary if name in names else codegen.JITCodeLibrary
        return kind(generator, name)

    original: Any = codegen.JITCPUCodegen.set_env

    def set_env(generator: Any, name: str, environment: Any) -> None:
        if generator._engine.is_symbol_defined(name):
            original(generator, name, environment)

    with (
        global_compiler_lock,
        mock.patch.multiple(codegen.JITCPUCodegen, create_library=library, set_env=set_env),
    ):
        yield


def lower(function: Callable[..., Any], arguments: Sequence[Any]) -> str:
    """The IR of `function`. Arguments are `int`, `float`, or types made by this module."""
    for marked in MARKED:
        if marked not in _registered:
            _registered.add(marked)
            register_jitable(**_OPTIONS)(marked)
    scalars = {int: types.int64, float: types.float64}
    signature = tuple(scalars.get(argument, argument) for argument in arguments)
    jit: Any = numba.njit
    compiled = jit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    names = {marked.__qualname__ for marked in (*MARKED, function)}
    try:
        with warnings.catch_warnings(), _without_intermediate_code(names):
            warnings.simplefilter("ignore", errors.NumbaWarning)
            compiled.compile(types.int64(*signature))
    except Exception as error:  # numba's failures share no base class
        raise KernelError(
            f"{_place(error)}the kernel cannot be compiled: {_cause(error)}. {_RULES}"
        ) from error
    module = llvm.parse_assembly(compiled.inspect_llvm(signature))
    module.get_function(compiled.overloads[signature].fndesc.mangled_name).name = SYMBOL
    for value in (*module.functions, *module.global_variables):
        if value.name != SYMBOL and not value.is_declaration:
            value.linkage = "internal"
    optimise(module)
    foreign = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not _C_LIBRARY.fullmatch(value.name)
    ]
    if foreign:
        raise KernelError(f"a kernel needs Python's runtime, for {', '.join(foreign[:6])}. {_RULES}")
    return str(module)


def _place(error: Exception) -> str:
    """The innermost kernel at fault, as the start of a sentence."""
    files = {Path(marked.__code__.co_filename).resolve() for marked in MARKED}
    for file, line in re.findall(r'File "([^"]+)", line (\d+):', str(error)):
        if Path(file).resolve() in files and Path(file).resolve().parent != Path(__file__).resolve().parent:
            return f"{file}, line {line}: "
    place = ""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        function: Any = getattr(frame.f_locals.get("self"), "py_func", None)
        if function in MARKED:
            place = f"{function.__code__.co_filename}, in '{function.__name__}': "
    return place


def _cause(error: Exception) -> str:
    """The gist of numba's long report."""
    if isinstance(error, KeyError):
        return f"the record has no field {error}; declare it as a variable, a state or a table"
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    report = re.sub(r"Record\(.*?;\d+;(True|False)\)", "record", report)
    if re.search(r"NRT|allocat|Only accept returning of array", report):
        return "it makes an array or a list, which allocates memory"
    if unmarked := re.search(r"Untyped global name '(\w+)'", report):
        return f"it uses '{unmarked[1]}', which is neither a constant nor a @kernel"
    noise = ("Failed in", "During:", "There are", "- Of which", "Overload", "With argument", "raised from")
    lines = [line.strip() for line in report.split('File "')[0].splitlines()]
    return " ".join([line for line in lines if line and not line.startswith(noise)][-3:])[:700]
