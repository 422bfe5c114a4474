"""The other FMI hosts, for tests and benchmarks."""

import ctypes
import functools
import importlib.util
import subprocess
import sys
from pathlib import Path

from fmpy import read_model_description

# ecos needs Intel's TBB, which the `tbb` package puts here.
LIBRARIES = Path(sys.prefix, "lib")


@functools.cache
def ecospy():
    if (tbb := LIBRARIES / "libtbb.so.12").exists():
        ctypes.CDLL(str(tbb))
    module = importlib.import_module("ecospy")
    module.EcosLib.set_log_level("err")
    return module


def ecos_program(arguments, folder, environment=None):
    """Run the `ecos` program with nothing in its environment. The wheel does not mark it executable."""
    program = Path(importlib.util.find_spec("ecospy").origin).parent / "binaries" / "ecos"
    loader = ["/lib64/ld-linux-x86-64.so.2", "--library-path", LIBRARIES]
    command = [*loader, program, "simulate", *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=environment or {}, capture_output=True, text=True, timeout=300
    )


class Libcosim:
    """A fixed-step system of FMU files, with variables named `block.variable`."""

    def __init__(self, fmus, step):
        from libcosimpy.CosimExecution import CosimExecution
        from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
        from libcosimpy.CosimSlave import CosimLocalSlave

        log_output_level(CosimLogLevel.WARNING)
        self.execution = CosimExecution.from_step_size(round(step * 1e9))
        self._owned, self._places, self._observer = [], {}, None
        variables = {
            fmu: read_model_description(fmu, validate=False).modelVariables for fmu in set(fmus.values())
        }
        for block, fmu in fmus.items():
            self._owned.append(CosimLocalSlave(str(fmu), block))
            index = self.execution.add_local_slave(self._owned[-1])
            self._places |= {f"{block}.{item.name}": (index, item.valueReference) for item in variables[fmu]}

    def connect(self, source, target):
        assert self.execution.connect_real_variables(*self._places[source], *self._places[target]) == 0

    def set(self, name, value):
        kind = {int: "integer", bool: "boolean", float: "real"}[type(value)]
        assert getattr(self.execution, f"{kind}_initial_value")(*self._places[name], value)

    def observe(self, folder=None):
        """Keep the last values for `get`, or write all values to `folder`. Call before the first step."""
        from libcosimpy.CosimObserver import CosimObserver

        self._observer = (
            CosimObserver.create_to_dir(str(folder)) if folder else CosimObserver.create_last_value()
        )
        assert self.execution.add_observer(self._observer)

    def step(self, count=1):
        assert self.execution.step(count)

    def get(self, name):
        index, reference = self._places[name]
        return self._observer.last_real_values(index, [reference])[0]
