"""Holds the loop's tables, and calls the compiled loop on them."""

import ctypes
import functools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.components.core import noise
from coldflow.fmus.compiler import machine_code
from coldflow.fmus.compiler.cache import digest
from coldflow.orchestrator.blocks import statuses
from coldflow.orchestrator.master import memory


def _lower() -> str:
    logging.getLogger("coldflow").info("Compiling the master, once for this machine")
    from coldflow.orchestrator.master.kernel import loop

    return loop.lower()


@functools.cache
def _compiled_loop() -> Any:
    here, shared = Path(__file__).parent, Path(noise.__file__).parents[1]
    files = [here / "memory.py", Path(noise.__file__), Path(machine_code.__file__).with_name("lowering.py")]
    files += [
        Path(statuses.__file__),
        *sorted(here.glob("kernel/*.py")),
        *sorted(shared.glob("signals/*.py")),
    ]
    key = digest(*(file.read_bytes() for file in files))
    return machine_code.load(key, _lower, (ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64))


def make_table(name: str, rows: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    """The table `name`, from numbers or from mappings of field to value. Other fields are zero."""
    dtype = memory.TABLES[name]
    if dtype.names is None:
        return np.ascontiguousarray(rows, dtype)
    table = np.zeros(len(rows), dtype)
    for field in {field for row in rows for field in row}:
        table[field] = [row.get(field, 0) for row in rows]
    return table


class System:
    """`system[name]` is a table of `memory.TABLES`. Tables may be changed in place, never replaced."""

    def __init__(self, contents: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
        self._tables = {name: make_table(name, contents.get(name, [])) for name in memory.TABLES}
        self._packed = machine_code.pack_arrays(list(self._tables.values()))
        self.settings: Any = self["settings"][0]
        self.clock: Any = self["clock"][0]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._tables[name]

    def address(self, name: str, index: int, field: str | None = None) -> int:
        """Where an element, or a field of it, lies in memory."""
        table = self[name] if field is None else self[name][field]
        return int(table.ctypes.data + index * table.strides[0])

    def compile(self) -> None:
        """Have the loop ready, so that compiling it is not counted as stepping."""
        _compiled_loop()

    def command(self, command: int, lane: int = 0) -> int:
        """Run the loop, with Python's lock released, and return its answer."""
        returned = (ctypes.c_int64 * 2)()
        address = ctypes.addressof(returned)
        if _compiled_loop()(address, address + 8, self._packed.ctypes.data, command, lane):
            raise RuntimeError("the master's loop raised an exception")
        return int(returned[0])
