"""Turns a kernel's IR into machine code: an object file to link, or a function in this process."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from coldflow.components.core.errors import InputError
from coldflow.fmus.compiler.cache import cached_folder, digest

SYMBOL = "coldflow_kernel"


class KernelError(InputError):
    """A kernel breaks the rules that let it run without Python."""


@functools.cache
def _machine(triple: str) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(triple).create_target_machine(opt=3, reloc="pic", codemodel="small")


def host_triple() -> str:
    """LLVM's name for this machine."""
    return str(llvm.get_process_triple())


def optimise(module: Any) -> None:
    """Inline across kernels and drop what nothing calls."""
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    builder = llvm.create_pass_builder(_machine(host_triple()), tuning)
    builder.getModulePassManager().run(module, builder)


def object_code(assembly: str, triple: str) -> bytes:
    """An object file that runs on any processor of the target's family."""
    machine = _machine(triple)
    module = llvm.parse_assembly(assembly)
    module.triple = triple
    module.data_layout = str(machine.target_data)
    return bytes(machine.emit_object(module))


@functools.cache
def toolchain() -> str:
    """What compiled code depends on besides its source."""
    return f"{metadata.version('numba')} {metadata.version('llvmlite')} {host_triple()}"


def cached_assembly(key: str, lower: Callable[[], str]) -> str:
    """The IR for `key`. Lowering takes seconds, so both flavours and all targets share it."""

    def fill(folder: Path) -> None:
        (folder / "kernel.ll").write_text(lower(), encoding="utf-8")

    return (cached_folder("kernels", digest(key, toolchain()), fill) / "kernel.ll").read_text("utf-8")


_loaded: dict[str, tuple[Any, int]] = {}


def load(key: str, lower: Callable[[], str], arguments: Sequence[Any]) -> Any:
    """The kernel as a ctypes function. Once it is cached, this does not import numba."""
    if key not in _loaded:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(host_triple()).create_target_machine(opt=3, jit=True)

        def fill(folder: Path) -> None:
            module = llvm.parse_assembly(cached_assembly(key, lower))
            (folder / "kernel.o").write_bytes(machine.emit_object(module))

        folder = cached_folder("objects", digest(key, toolchain()), fill)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data((folder / "kernel.o").read_bytes()))
        engine.finalize_object()
        _loaded[key] = engine, engine.get_function_address(SYMBOL)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *arguments)
    return prototype(_loaded[key][1])


def pack_arrays(arrays: Sequence[NDArray[Any]]) -> NDArray[np.uint64]:
    """One-dimensional arrays, described as a kernel expects. The caller keeps them alive."""
    rows = [(0, 0, a.size, a.itemsize, a.ctypes.data, a.size, a.itemsize) for a in arrays]
    return np.array(rows, dtype=np.uint64)
