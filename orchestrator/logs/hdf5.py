"""Reads the data sets of an HDF5 file, or of a MATLAB 7.3 file, which is one, through h5py.

The HDF5 library crashes or hangs on some damaged files, so it runs in a fork.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from coldflow.orchestrator.logs import forked, limits
from coldflow.orchestrator.logs.channels import DEEPEST, Channel, decoded
from coldflow.orchestrator.logs.table import listed

_PROPERTIES = re.compile(
    "(.*_)?units?|unit_string|label|wf_increment|wf_start_offset|matlab_class|scale_factor|add_offset", re.I
)
_MATLAB_NUMBERS = ("", "double", "single", "logical", "char", "struct")
_LONGEST_LABEL = 200
# Processor time after which the library is taken to hang: some tens of times what a sound file needs.
_LEAST_SECONDS, _SECONDS_A_FILE_BYTE, _SECONDS_AN_UNPACKED_BYTE = 2.0, 2e-6, 1e-6


class _Stored(NamedTuple):
    """An array that lies in the file just as in memory. Reading it from there is quicker than passing it on."""

    shape: tuple[int, ...]
    dtype: str
    offset: int

    def read(self, path: Path) -> Any:
        return np.fromfile(path, self.dtype, math.prod(self.shape), offset=self.offset).reshape(self.shape)


def _properties(item: Any) -> dict[str, Any]:
    return {key.lower(): item.attrs[key] for key in item.attrs if _PROPERTIES.fullmatch(decoded(key))}


class _Walk:
    """Finds the data sets without reading them. Only hard links are followed: any other may lead out of the file."""

    def __init__(self) -> None:
        self.outside: list[str] = []
        self.objects: list[str] = []
        self._seen: set[Any] = set()

    def data_sets(self, group: Any, path: tuple[str, ...] = ()) -> Iterator[Channel]:
        self._seen.add(group.id)
        limits.check_shape(0, max(len(self._seen), len(group)))
        shared, found = _properties(group), []
        shared.pop("matlab_class", None)
        for key in group:
            own = (*path, decoded(key))
            if own[-1] in ("#refs#", "#subsystem#"):  # MATLAB's store for the contents of cells and objects
                continue
            item = group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None
            if item is None or (isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)):
                self.outside.append("/".join(own))
                continue
            properties = _properties(item)
            kind = Channel(own, None, properties).text("matlab_class")
            is_empty = "MATLAB_empty" in item.attrs or getattr(item, "shape", ()) is None
            if is_empty or "MATLAB_sparse" in item.attrs or not (kind in _MATLAB_NUMBERS or "int" in kind):
                self.objects.append("/".join(own))
            elif isinstance(item, h5py.Group):
                if item.id not in self._seen and len(own) < DEEPEST:
                    yield from self.data_sets(item, own)
            elif not isinstance(item, h5py.Dataset) or h5py.check_ref_dtype(item.dtype):
                self.objects.append("/".join(own))
            elif (text := _label(item, kind)) is not None:
                shared[own[-1].lower()] = text
            elif kind == "char":
                self.objects.append("/".join(own))
            else:
                found.append((own, item, properties))
        yield from (Channel(own, item, shared | properties) for own, item, properties in found)


def _label(item: Any, kind: str) -> str | None:
    """One short text, such as the unit of the arrays beside it."""
    if kind == "char" and item.size <= _LONGEST_LABEL and item.dtype == np.uint16:
        return str(item[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
    if item.size == 1 and h5py.check_string_dtype(item.dtype) and item.dtype.itemsize <= _LONGEST_LABEL:
        return decoded(np.ravel(item[()])[0])
    return None


def _data(item: Any) -> Any:
    is_plain = (
        item.dtype.kind in "iuf" and item.size > 1 and item.id.get_type() == h5py.h5t.py_create(item.dtype)
    )
    if (
        is_plain
        and item.chunks is None
        and item.id.get_storage_size() == item.nbytes
        and item.id.get_offset()
    ):
        return _Stored(item.shape, item.dtype.str, item.id.get_offset())
    return item[()]


def _read(path: Path) -> tuple[list[Channel], list[str]]:
    notes = []
    with h5py.File(path, "r", locking=False) as file:
        walk = _Walk()
        found = list(walk.data_sets(file))
        sets = [channel.data for channel in found]
        # A compressed chunk is unpacked whole, even where it is larger than its data set.
        sizes = [
            max(each.size, int(np.prod(each.chunks or 0, dtype=float))) * each.dtype.itemsize for each in sets
        ]
        limits.check_bytes(sum(sizes), "the unpacked data")
        limits.check_shape(0, len(sets), sum(each.size * len(each.dtype.names or "1") for each in sets))
        if walk.outside:
            notes.append(f"{listed(walk.outside)} are links, or are stored in other files, and are not read")
        if walk.objects:
            notes.append(f"{listed(walk.objects)} are not plain arrays, and are not read")
        forked.allow(_SECONDS_AN_UNPACKED_BYTE * sum(sizes))
        return [replace(each, data=_data(each.data)) for each in found], notes


def read_hdf5(path: Path, notes: list[str]) -> list[Channel]:
    seconds = _LEAST_SECONDS + _SECONDS_A_FILE_BYTE * path.stat().st_size
    channels, told = forked.in_a_fork(lambda: _read(path), seconds)
    notes += told
    return [
        replace(each, data=each.data.read(path)) if isinstance(each.data, _Stored) else each
        for each in channels
    ]
