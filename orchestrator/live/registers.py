"""How numbers lie in Modbus registers, and how points are gathered into requests."""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coldflow.orchestrator.live.device import Mistake, Point

# The most that one request may carry, since a PDU has 253 bytes.
MOST_READ = {"coil": 2000, "discrete": 2000, "input": 125, "holding": 125}
MOST_WRITTEN = {"coil": 1968, "holding": 123}
ADDRESSES = 65536
_ALL_BITS = 0xFFFF
# The digit that manuals put before a number in each table.
_TABLE_OF_PREFIX = {"1": "discrete", "3": "input", "4": "holding"}


class _Type(NamedTuple):
    struct_code: str
    lowest: float
    highest: float


_TYPES = {
    "bit": _Type("H", 0, 1),
    "int16": _Type("h", -(2**15), 2**15 - 1),
    "uint16": _Type("H", 0, 2**16 - 1),
    "int32": _Type("i", -(2**31), 2**31 - 1),
    "uint32": _Type("I", 0, 2**32 - 1),
    "float16": _Type("e", -65504.0, 65504.0),
    "float32": _Type("f", -3.4028234e38, 3.4028234e38),
    "float64": _Type("d", -math.inf, math.inf),
}


def how_to_count(address: int) -> str:
    """Advice for an address that was refused, and may have been copied from a manual."""
    numbered = re.fullmatch(r"([134])(\d{4,5})", str(address))
    if numbered and 1 <= int(numbered[2]) <= ADDRESSES:
        example = f"{address} is {_TABLE_OF_PREFIX[numbered[1]]} = {int(numbered[2]) - 1}"
    else:
        example = "40001 is holding = 0"
    return f"Addresses count from zero in each table, so a manual's {example}"


@dataclass(frozen=True)
class Register:
    """The place and form of one number. `bit` counts from a register's least significant.

    `other_bits` is what a written bit's register holds besides the bits that have points.
    """

    table: str
    address: int
    type: str
    low_word_first: bool = False
    low_byte_first: bool = False
    bit: int | None = None
    other_bits: int | None = None

    def __str__(self) -> str:
        if self.bit is not None:
            return f"bit {self.bit} of {self.table} {self.address}"
        return f"{self.table} {self.address}" + ("" if self.type == "bit" else f" ({self.type})")

    @property
    def size(self) -> int:
        """How many addresses it takes."""
        return struct.calcsize(">" + _TYPES[self.type].struct_code) // 2

    @property
    def end(self) -> int:
        """The first address after it."""
        return self.address + self.size

    @property
    def is_whole(self) -> bool:
        """Whether it holds only whole numbers."""
        return not self.type.startswith("float")

    @property
    def mask(self) -> int:
        """The bits that it takes in each of its registers."""
        return _ALL_BITS if self.bit is None else self.encode(1)[0]

    def reorder(self, words: Sequence[int]) -> list[int]:
        """From high word and high byte first to the device's order, or back."""
        if self.low_byte_first:
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return list(reversed(words) if self.low_word_first else words)

    def encode(self, number: float) -> list[int]:
        """The words for a number that fits."""
        number = int(number) << (self.bit or 0) if self.is_whole else number
        packed = struct.pack(">" + _TYPES[self.type].struct_code, number)
        return self.reorder(struct.unpack(f">{self.size}H", packed))

    def decode(self, words: Sequence[int]) -> float:
        """The number in `words`."""
        packed = struct.pack(f">{len(words)}H", *self.reorder(words))
        (number,) = struct.unpack(">" + _TYPES[self.type].struct_code, packed)
        return float(number if self.bit is None else number >> self.bit & 1)


@dataclass
class Batch:
    """One request. `members` are places in the list of points."""

    table: str
    address: int
    end: int
    members: list[int]


def batches(points: Sequence[Point], most: dict[str, int], cap: int | None = None) -> list[Batch]:
    """Neighbours share a request. A gap is never bridged, since a device may refuse its addresses."""
    found: list[Batch] = []
    for index, point in sorted(
        enumerate(points), key=lambda item: (item[1].channel.table, item[1].channel.address)
    ):
        place, last = point.channel, found[-1] if found else None
        limit = min(most[place.table], cap or ADDRESSES)
        if (
            last
            and last.table == place.table
            and place.address <= last.end
            and place.end - last.address <= limit
        ):
            last.end = max(last.end, place.end)
            last.members.append(index)
        else:
            found.append(Batch(place.table, place.address, place.end, [index]))
    return found


def background(points: Sequence[Point]) -> int | None:
    """For written points at one address, the bits that none of them sets. None if those must be left alone."""
    places: list[Register] = [point.channel for point in points]
    free = _ALL_BITS - sum(place.mask for place in places)
    given = [place.reorder([place.other_bits])[0] for place in places if place.other_bits is not None]
    return given[0] & free if given else None if free else 0


def overlap(first: Register, second: Register) -> bool:
    """Whether two places have a bit in common."""
    meet = first.table == second.table and first.address < second.end and second.address < first.end
    return meet and bool(first.mask & second.mask)


def check_map(reads: Sequence[Point], writes: Sequence[Point]) -> None:
    """Refuse what is wrong on any device."""
    for point in (*reads, *writes):
        if point.channel.end > ADDRESSES:
            raise Mistake(point.path, f"{point.channel} runs past the last address")
    taken: dict[tuple[str, int], list[Point]] = {}
    for point in writes:
        place, kind = point.channel, _TYPES[point.channel.type]
        if place.table not in MOST_WRITTEN:
            raise Mistake(point.path, f"{place} can only be read; write to a coil or a holding register")
        point.require_fit(place.type, kind.lowest, kind.highest, place.is_whole)
        for address in range(place.address, place.end):
            for other in taken.setdefault((place.table, address), []):
                if overlap(place, other.channel):
                    raise Mistake(point.path, f"{place} overlaps '{other.name}'")
                if len({place.other_bits, other.channel.other_bits} - {None}) > 1:
                    raise Mistake(point.path, f"'{other.name}' gives this register different other_bits")
            taken[place.table, address].append(point)
