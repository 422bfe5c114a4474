"""A model as plain data: all that is needed to run it, with nothing of its declaration."""

import importlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.fmus.compiler.entry import lower_model


@dataclass(frozen=True)
class Image:
    """A variable's value reference is its index among the floats at the front of the record.

    They are ordered: fixed parameters, tunable parameters and inputs, outputs. `messages` maps a
    status to a text with one `{}` for each of the float indices that follow it.
    """

    names: list[str]
    kinds: list[str]
    defaults: list[float]
    limits: list[str]
    first_input: int
    first_output: int
    record_fields: dict[str, Any]
    table_fields: dict[str, Any]
    tables: bytes
    messages: dict[int, tuple[str, list[int]]]
    state_key: str
    kernels: tuple[str, str]
    kernel_key: str

    def save(self, folder: Path) -> None:
        """Write the image into `folder`."""
        fields = asdict(self)
        (folder / "tables.bin").write_bytes(fields.pop("tables"))
        (folder / "image.json").write_text(json.dumps(fields), encoding="utf-8")

    @classmethod
    def open(cls, folder: Path) -> "Image":
        """Read what `save` wrote."""
        fields = json.loads((folder / "image.json").read_text(encoding="utf-8"))
        fields["messages"] = {int(status): message for status, message in fields["messages"].items()}
        return cls(tables=(folder / "tables.bin").read_bytes(), **fields)

    def new_record(self) -> NDArray[Any]:
        """One record, with the defaults set."""
        record = np.zeros(1, self.record_dtype())
        record["fmi_values"] = self.defaults
        return record

    def record_dtype(self) -> np.dtype[Any]:
        """The layout of the whole state."""
        return dtype_of(self.record_fields)

    def lower(self) -> str:
        """Compile the kernels."""
        places = (reference.split(":") for reference in self.kernels)
        initialise, step = (getattr(importlib.import_module(module), name) for module, name in places)
        return lower_model(initialise, step, self.record_dtype(), dtype_of(self.table_fields))


def dtype_of(fields: dict[str, Any]) -> np.dtype[Any]:
    """The dtype for a mapping of name to (type code, shape, byte offset). A record's code is such a mapping."""
    formats = [
        np.dtype((code if isinstance(code, str) else dtype_of(code), tuple(shape)))
        for code, shape, _ in fields.values()
    ]
    offsets = [offset for _, _, offset in fields.values()]
    end = max(offset + part.itemsize for offset, part in zip(offsets, formats, strict=True))
    layout = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": -(-end // 8) * 8}
    result: np.dtype[Any] = np.dtype(layout, align=True)  # type: ignore[call-overload]
    return result
