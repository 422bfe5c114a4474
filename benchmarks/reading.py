"""Ten million values from a log in each format: processor time against its library alone, and memory.

python -m benchmarks.reading [FORMAT ...]
"""

import multiprocessing
import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import nptdms
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import scipy.io

from benchmarks.support.verdict import run_and_exit, verdict
from coldflow.orchestrator.logs import Table, read_table

VALUES = 10_000_000
_NAMES = [f"p{number}" for number in range(10)]
_SMALLER = 4
_LVM_HEAD = (
    "LabVIEW Measurement\nDecimal_Separator\t.\n***End_of_Header***\nY_Unit_Label{}\n***End_of_Header***\n"
)

Columns = dict[str, Any]


def _text(path: Path, head: str, columns: Columns, delimiter: str = ",") -> None:
    with path.open("wb") as stream:
        stream.write(head.encode())
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), stream, options)


def _write_csv(path: Path, columns: Columns) -> None:
    _text(path, ",".join(columns) + "\n", columns)


def _write_lvm(path: Path, columns: Columns) -> None:
    _text(
        path,
        _LVM_HEAD.format("\tbar" * 10) + "\t".join(["X_Value", *_NAMES, "Comment"]) + "\n",
        columns,
        "\t",
    )


def _write_long(path: Path, columns: Columns) -> None:
    long = {
        "time": np.repeat(columns["time"], len(_NAMES)),
        "channel": pa.array(_NAMES).take(np.tile(np.arange(len(_NAMES)), len(columns["time"]))),
        "value": np.column_stack([columns[name] for name in _NAMES]).ravel(),
    }
    _write_csv(path, long | {"unit": pa.repeat("bar", len(long["time"]))})


def _write_serial(path: Path, columns: Columns) -> None:
    counts = pa.array(np.arange(len(columns["time"]))).cast(pa.string())
    stamped = {"ms": pc.binary_join_element_wise("14:02:09.100 ->", counts, " ")}
    _text(
        path, f"14:02:09.000 -> ms,{','.join(_NAMES)}\n", stamped | {name: columns[name] for name in _NAMES}
    )


def _write_tdms(path: Path, columns: Columns) -> None:
    """In segments of a tenth of the log each."""
    with nptdms.TdmsWriter(path) as writer:
        for parts in zip(*(np.array_split(columns[name], 10) for name in _NAMES), strict=True):
            timing = {"wf_increment": 0.001, "unit_string": "bar"}
            writer.write_segment(
                [nptdms.ChannelObject("run", *each, timing) for each in zip(_NAMES, parts, strict=True)]
            )


def _write_hdf5(path: Path, columns: Columns) -> None:
    with h5py.File(path, "w") as file:
        file.update(columns)


def _pyarrow(skip: int = 0, delimiter: str = ",") -> Callable[[Path], Any]:
    options = pyarrow.csv.ReadOptions(use_threads=False, skip_rows=skip, autogenerate_column_names=bool(skip))
    return lambda path: pyarrow.csv.read_csv(path, options, pyarrow.csv.ParseOptions(delimiter=delimiter))


def _h5py(path: Path) -> Any:
    with h5py.File(path) as file:
        return [file[name][()] for name in file]


# How to write each format, and how its library reads it.
FORMATS: dict[str, tuple[Callable[[Path, Columns], Any], Callable[[Path], Any]]] = {
    "csv": (_write_csv, _pyarrow()),
    "lvm": (_write_lvm, _pyarrow(6, "\t")),
    "long": (_write_long, _pyarrow()),
    "serial": (_write_serial, _pyarrow(1)),
    "parquet": (
        lambda path, columns: pyarrow.parquet.write_table(pa.table(columns), path),
        lambda path: pyarrow.parquet.read_table(path, use_threads=False),
    ),
    "tdms": (_write_tdms, lambda path: [each[:] for each in nptdms.TdmsFile.read(path)["run"].channels()]),
    "hdf5": (_write_hdf5, _h5py),
    "mat": (
        lambda path, columns: scipy.io.savemat(path, columns, appendmat=False),
        lambda path: scipy.io.loadmat(path, appendmat=False),
    ),
}


def _peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _processor_time() -> float:
    """With that of the fork in which an HDF5 file is read."""
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def _cost(read: Callable[[Path], Any], path: Path) -> tuple[float, float]:
    """Processor time and the growth of peak memory, in a fork, so that no reading inherits another's memory."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def measure() -> None:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before, began = _peak_megabytes(), _processor_time()
        read(path)
        seconds = _processor_time() - began
        theirs.send((seconds, _peak_megabytes() - before))

    process = context.Process(target=measure)
    process.start()
    theirs.close()
    process.join()
    return ours.recv()


def _read_all(count: int) -> Callable[[Path], Table]:
    def read(path: Path) -> Table:
        table = read_table(path)
        assert sum(len(table.columns[name]) for name in _NAMES) == count
        return table

    return read


def _write(name: str, path: Path, count: int) -> None:
    rows = count // len(_NAMES)
    values = np.random.default_rng(1).integers(0, 100_000, (len(_NAMES), rows)) / 100
    FORMATS[name][0](path, {"time": np.arange(rows) / 1000} | dict(zip(_NAMES, values, strict=True)))


def main() -> None:
    """Ten channels at 1 kHz. Libraries and units are loaded beforehand, by reading a short log."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        for name in sys.argv[1:] or FORMATS:
            costs = []
            for count in (1000, VALUES // _SMALLER, VALUES):
                _cost(lambda path, name=name, count=count: _write(name, path, count), path)
                costs.append(_cost(_read_all(count), path) if count > 1000 else read_table(path))
            (_, smaller), (seconds, megabytes) = costs[1:]
            alone, _ = _cost(FORMATS[name][1], path)
            print(
                f"{name}, {path.stat().st_size / 1e6:.0f} MB: {seconds:.3f} s against {alone:.3f} s, and {megabytes:.0f} MB"
            )
            verdict("  time", seconds / alone, "times the library's", at_most=2)
            verdict(
                f"  {_SMALLER} times the values",
                megabytes / smaller,
                "times the memory",
                at_most=1.1 * _SMALLER,
            )


if __name__ == "__main__":
    run_and_exit(main)
