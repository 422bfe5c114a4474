"""Reads the data sets of an HDF5 file, or of a MATLAB 7.3 file, which is one, through h5py.

The HDF5 library crashes or hangs on some damaged files, so it runs in a fork, and fills memory that both share.
"""

import mmap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from coldflow.orchestrator.logs import forked, limits
from coldflow.orchestrator.logs.channels import DEEPEST, Channel, decoded
from coldflow.orchestrator.logs.table import listed

_PROPERTIES = ("unit", "units", "unit_string", "label", "wf_increment", "wf_start_offset", "matlab_class")
_MATLAB_NUMBERS = ("", "double", "single", "logical", "char", "struct")
_LONGEST_LABEL = 200
# Processor time after which the library is taken to hang: some tens of times what a sound file needs.
_LEAST_SECONDS, _SECONDS_A_FILE_BYTE, _SECONDS_AN_UNPACKED_BYTE = 2.0, 2e-6, 1e-6


class _Shared(NamedTuple):
    """Where an array lies in the shared memory."""

    shape: tuple[int, ...]
    dtype: str
    offset: int

    def array(self, memory: mmap.mmap) -> Any:
        return np.ndarray(self.shape, self.dtype, memory, self.offset)


def _properties(item: Any) -> dict[str, Any]:
    return {key.lower(): item.attrs[key] for key in item.attrs if decoded(key).lower() in _PROPERTIES}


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


def _arrays(found: list[Channel], memory: mmap.mmap | None) -> Iterator[Channel]:
    offset = 0
    for channel in found:
        item = channel.data
        if memory is None or item.dtype.kind not in "iuf" or item.size < 2:
            yield replace(channel, data=item[()])
            continue
        place = _Shared(item.shape, item.dtype.str, offset)
        item.read_direct(place.array(memory))
        offset += -(-item.nbytes // 8) * 8
        yield replace(channel, data=place)


def _read(path: Path, memory: mmap.mmap | None) -> tuple[list[Channel], list[str]]:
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
        return list(_arrays(found, memory)), notes


def read_hdf5(path: Path, notes: list[str]) -> list[Channel]:
    # Only the pages that are filled take any memory.
    memory = mmap.mmap(-1, limits.FILE_BYTES + 8 * limits.COLUMNS) if forked.CAN_FORK else None
    seconds = _LEAST_SECONDS + _SECONDS_A_FILE_BYTE * path.stat().st_size
    channels, told = forked.in_a_fork(lambda: _read(path, memory), seconds)
    notes += told
    return [
        replace(each, data=each.data.array(memory)) if memory and isinstance(each.data, _Shared) else each
        for each in channels
    ]
