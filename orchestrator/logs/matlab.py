"""Reads the arrays of a MATLAB file before version 7.3, through SciPy.

SciPy believes the sizes and types in a file, so a damaged one can exhaust memory or crash it. The elements are
therefore unpacked within the limit and checked first. Their layout is as in `scipy.io.matlab._mio5`.
"""

import io
import math
import mmap
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from coldflow.orchestrator.logs import limits, names
from coldflow.orchestrator.logs.channels import DEEPEST, Channel
from coldflow.orchestrator.logs.table import listed

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _NUMBERS = 1, 2, 4, range(6, 16)
_IS_COMPLEX = 0x800
_DATENUMS, _DATENUM_OF_1970 = (723_000, 770_000), 719_529  # 1979 to 2108


def _elements(data: memoryview, order: str, is_padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. One of up to four bytes shares a word with its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, kind, size = (at + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (at + 8, kind, size)
        if start + size > len(data) or (start == at + 4 and (size > 4 or kind == _MATRIX)):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        at = max(start + size + -(start + size - at) % 8 * is_padded, at + 8)


def _plain(
    content: memoryview, order: str, objects: list[int], depth: int = 0
) -> list[bytes | memoryview] | None:
    """A matrix element with its tag, once checked. Objects within it become empty; None if it is one itself.

    `objects` gets the depth of each.
    """
    parts = list(_elements(content, order))
    if not parts:
        return None
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMBERS) or depth > DEEPEST:
        objects.append(depth)
        return None
    shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
    count, fixed = math.prod(shape), 5 if kind == _STRUCT else 3
    if kind == _STRUCT:
        fields = len(parts[4][1]) // struct.unpack_from(f"{order}i", parts[3][1])[0]
        expected = fixed + count * fields
    elif kind == _CELL:
        expected = fixed + count
    else:
        expected = fixed = 4 + bool(flags & _IS_COMPLEX and kind != _CHAR)
    kinds_fit = all(
        each in _DATA_TYPES if at < fixed else each == _MATRIX for at, (each, _) in enumerate(parts)
    )
    sizes_fit = len(parts[0][1]) == 8 and 2 <= len(shape) <= 32 and min(shape) >= 0 and count <= len(content)
    if len(parts) != expected or not kinds_fit or not sizes_fit:
        raise ValueError("an array's parts do not match its class and size")
    pieces: list[bytes | memoryview] = []
    for each, part in parts[:fixed]:
        pieces += [struct.pack(f"{order}II", each, len(part)), part, bytes(-len(part) % 8)]
    for _, part in parts[fixed:]:
        pieces += _plain(part, order, objects, depth + 1) or [struct.pack(f"{order}II", _MATRIX, 0)]
    return [struct.pack(f"{order}II", _MATRIX, sum(map(len, pieces))), *pieces]


def _checked(data: mmap.mmap, notes: list[str]) -> bytes | None:
    """The file, unpacked and with only plain arrays, cells and structs. None if it is that already."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    pieces: list[bytes | memoryview] = [data[:_HEADER_BYTES]]
    size, is_compressed, objects = 0, False, list[int]()
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order, is_padded=False):
        if kind == _COMPRESSED:
            is_compressed = True
            (_, stated) = struct.unpack(f"{order}II", zlib.decompressobj().decompress(content[:1000], 8))
            limits.check_bytes(size + stated, "the unpacked data")
            kind, content = next(
                _elements(memoryview(zlib.decompressobj().decompress(content, stated + 16)), order)
            )
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        size += len(content)
        pieces += _plain(content, order, objects) or []
    if objects:
        notes.append(
            f"{len(objects)} variable(s) or field(s) are objects, such as a table or a timeseries, which only "
            "MATLAB can read. Save them as vectors or as a struct of vectors"
        )
    return b"".join(pieces) if is_compressed or objects else None


def _fields(record: Any) -> dict[str, Any]:
    return {name: np.asarray(record[name]) for name in record.dtype.names}


def _texts(members: dict[str, Any]) -> dict[str, str]:
    return {
        key.lower(): str(value.flat[0])
        for key, value in members.items()
        if value.dtype.kind == "U" and value.size == 1
    }


def _members(members: dict[str, Any], path: tuple[str, ...], others: list[str]) -> Iterator[Channel]:
    """The arrays of a workspace or a struct. A text among them, such as `unit`, describes the rest."""
    texts = _texts(members)
    if (units := members.get("units")) is not None and units.dtype.names and units.size == 1:
        texts |= {f"{key}_unit": text for key, text in _texts(_fields(units.flat[0])).items()}
    for key, value in members.items():
        own = (*path, key)
        if key.lower() in texts:
            continue
        if value.dtype.names:
            for index, each in enumerate(value.flat):
                fields = _fields(each)
                name = key if value.size == 1 else _texts(fields).get("name", f"{key} {index + 1}")
                yield from _members(fields, (*path, name), others)
        elif value.dtype.kind != "O":
            yield Channel(own, value, texts)
        elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
            yield Channel(own, np.array(["".join(cell.flat) for cell in value.flat], dtype=object))
        else:
            others.append("/".join(own))


def with_datenums(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """A clock in MATLAB's days since the year 0 becomes dates, to the 10 µs that a float resolves there."""

    def dated(channel: Channel) -> Channel:
        days = np.ravel(channel.data) if names.means_time(channel.path[-1]) else np.zeros(0)
        if days.dtype != np.float64 or len(days) < 2 or not _DATENUMS[0] < days[0] < _DATENUMS[1]:
            return channel
        if not (
            _DATENUMS[0] < days.min() <= days.max() < _DATENUMS[1] and 0 < np.median(np.diff(days)) < 9e-4
        ):
            return channel
        notes.append(f"'{channel.path[-1]}' was taken for MATLAB's serial date numbers")
        return replace(
            channel, data=(np.rint((days - _DATENUM_OF_1970) * 864e7) * 10).astype("datetime64[us]")
        )

    return list(map(dated, channels))


def read_matlab(path: Path, notes: list[str]) -> list[Channel]:
    with path.open("rb") as stream:
        data = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        # Version 4 starts with a small number, and has neither compression nor nesting.
        checked = None if 0 in data[:4] else _checked(data, notes)
        variables = scipy.io.loadmat(io.BytesIO(checked) if checked else stream)
    others: list[str] = []
    channels = list(
        _members(
            {key: np.asarray(value) for key, value in variables.items() if not key.startswith("__")},
            (),
            others,
        )
    )
    if others:
        notes.append(f"{listed(others)} are not plain arrays, and are not read")
    return channels
