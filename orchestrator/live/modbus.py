"""A Modbus client, over TCP or a serial line."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from coldflow.orchestrator.live.device import Mistake, Point, ProtocolClient, Reading
from coldflow.orchestrator.live.modbus_line import AnswerPending, line_for
from coldflow.orchestrator.live.registers import (
    MOST_READ,
    MOST_WRITTEN,
    Batch,
    background,
    batches,
    how_to_count,
)

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_EXCEPTIONS = {
    _ILLEGAL_FUNCTION: "illegal function",
    _ILLEGAL_ADDRESS: "illegal data address",
    _ILLEGAL_VALUE: "illegal data value",
    4: "server device failure",
    5: "acknowledge",
    6: "server device busy",
    8: "memory parity error",
    10: "gateway path unavailable",
    11: "gateway target device failed to respond",
}
# pymodbus's method for each function code.
_METHODS = {
    1: "read_coils",
    2: "read_discrete_inputs",
    3: "read_holding_registers",
    4: "read_input_registers",
    5: "write_coil",
    6: "write_register",
    15: "write_coils",
    16: "write_registers",
    22: "mask_write_register",
}
_READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_SINGLE, _WRITE_MULTIPLE = {"coil": 5, "holding": 6}, {"coil": 15, "holding": 16}
_MASK_WRITE = 22
_EXCEPTION_BIT = 0x80


class _ExceptionResponse(Exception):
    def __init__(self, function: int, code: int) -> None:
        super().__init__(f"Modbus exception {code}, {_EXCEPTIONS.get(code, 'not a standard one')}")
        self.function, self.code = function, code

    @property
    def is_permanent(self) -> bool:
        """Whether the request is at fault, and not the device's present state."""
        return self.code in (_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE)

    def as_mistake(self, point: Point, verb: str) -> Mistake:
        cause = f"'{point.name}' cannot be {verb} at {point.channel}: {self}"
        if self.code == _ILLEGAL_ADDRESS:
            cause += f". {how_to_count(point.channel.address)}"
        elif self.function == _MASK_WRITE:
            cause += ". A bit alone needs function 22; give other_bits to write the whole register"
        return Mistake(point.path, cause)


class ModbusDevice(ProtocolClient):
    """Each point's channel is a `Register`."""

    tests_by_writing = True

    def __init__(self, options: Mapping[str, Any], reads: Sequence[Point], writes: Sequence[Point]) -> None:
        super().__init__(options, reads, writes)
        self._line = line_for(options)
        self._read_batches = batches(reads, MOST_READ, options["max_batch"])
        self._write_batches: list[Batch] = []
        for batch in batches(writes, MOST_WRITTEN, options["max_batch"]):
            parts = self._split(batch)
            masked = any(self._background(part) is None for part in parts)
            self._write_batches += parts if masked else [batch]
        # For each table, the functions that can write one address, with the likelier first.
        self._single_writes = {
            table: [_WRITE_SINGLE[table], _WRITE_MULTIPLE[table]] for table in MOST_WRITTEN
        }
        self._proven_functions: set[int] = set()

    def _split(self, batch: Batch) -> list[Batch]:
        """A batch for each number, or for each register of bits."""
        groups = itertools.groupby(
            batch.members, lambda index: (self.writes[index].channel.address, self.writes[index].channel.end)
        )
        return [Batch(batch.table, address, end, list(members)) for (address, end), members in groups]

    def _background(self, part: Batch) -> int | None:
        return background([self.writes[index] for index in part.members])

    def _ask(self, function: int, address: int, wait: bool = True, **data: Any) -> Any:
        reply = self._line.ask(
            _METHODS[function],
            self.options["timeout"],
            address=address,
            device_id=self.options["unit_id"],
            no_response_expected=not wait,
            **data,
        )
        if not wait:
            return None
        # A serial frame has no number, and the library takes a late answer for that to the next request.
        same_function = reply.function_code & ~_EXCEPTION_BIT == function
        if same_function and reply.isError():
            raise _ExceptionResponse(function, reply.exception_code)
        if not same_function or (function not in _READ.values() and reply.address != address):
            raise ConnectionError("the device answered another request than the last")
        self._proven_functions.add(function)
        return reply

    def _get(self, table: str, address: int, end: int) -> list[int]:
        count, is_bit = end - address, table in ("coil", "discrete")
        reply = self._ask(_READ[table], address, count=count)
        words = reply.bits if is_bit else reply.registers
        # Bits come in whole bytes.
        if len(words) != (count + -count % 8 if is_bit else count):
            raise ConnectionError(
                f"{count} value(s) were asked for at {table} {address}, but {len(words)} came"
            )
        return [int(word) for word in words[:count]]

    def _permanent_refusal(self, table: str, address: int, end: int) -> _ExceptionResponse | None:
        try:
            self._get(table, address, end)
        except _ExceptionResponse as refusal:
            return refusal if refusal.is_permanent else None
        except AnswerPending:
            pass
        return None

    def connect(self) -> None:
        """Open the socket or the port."""
        self._line.open()

    def check_points(self) -> None:
        """Only the points that are to be read, since reading an output may give an input, or switch it."""
        for batch in self._read_batches:
            if not (refusal := self._permanent_refusal(batch.table, batch.address, batch.end)):
                continue
            points = [self.reads[index] for index in batch.members]
            for point in points:
                if own := self._permanent_refusal(batch.table, point.channel.address, point.channel.end):
                    raise own.as_mistake(point, "read")
            count = batch.end - batch.address
            raise Mistake(
                points[0].path, f"the device refuses {count} addresses at once ({refusal}); set max_batch"
            )

    def read(self) -> Sequence[Reading]:
        """An exception in place of an answer makes that request's points bad."""
        values: list[Reading] = [""] * len(self.reads)
        for batch in self._read_batches:
            try:
                words = self._get(batch.table, batch.address, batch.end)
            except (_ExceptionResponse, AnswerPending) as refusal:
                for index in batch.members:
                    values[index] = str(refusal)
                continue
            for index in batch.members:
                place = self.reads[index].channel
                values[index] = place.decode(words[place.address - batch.address : place.end - batch.address])
        return values

    def _words(self, batch: Batch, values: Sequence[float]) -> list[int]:
        words = [0] * (batch.end - batch.address)
        for part in self._split(batch):
            words[part.address - batch.address] = self._background(part) or 0
        for index in batch.members:
            point, place = self.writes[index], self.writes[index].channel
            number = point.whole(values[index]) if place.is_whole else values[index]
            for at, word in enumerate(place.encode(number), place.address - batch.address):
                words[at] |= word
        return words

    def _put_single(self, table: str, address: int, value: int, wait: bool) -> None:
        """Some devices lack one of the two functions, and refuse it or do not answer it."""

        def send(function: int) -> None:
            data = {"value": value} if function == _WRITE_SINGLE[table] else {"values": [value]}
            self._ask(function, address, wait, **data)

        functions = self._single_writes[table]
        if functions[0] in self._proven_functions:
            return send(functions[0])
        try:
            return send(functions[0])
        except TimeoutError:
            functions.reverse()
            raise
        except _ExceptionResponse as first:
            try:
                send(functions[1])
            except _ExceptionResponse as second:
                raise (second if first.code == _ILLEGAL_FUNCTION else first) from None
            return functions.reverse()

    def _put(self, batch: Batch, values: Sequence[float], wait: bool = True) -> None:
        words = self._words(batch, values)
        data = [bool(word) for word in words] if batch.table == "coil" else words
        if len(words) > 1:
            self._ask(_WRITE_MULTIPLE[batch.table], batch.address, wait, values=data)
        elif self._background(batch) is None:
            own = sum(self.writes[index].channel.mask for index in batch.members)
            self._ask(_MASK_WRITE, batch.address, wait, and_mask=own ^ 0xFFFF, or_mask=words[0])
        else:
            self._put_single(batch.table, batch.address, data[0], wait)

    def _write_batch(self, batch: Batch, values: Sequence[float]) -> dict[int, _ExceptionResponse]:
        """The points that were refused. A refused batch is sent in parts, so that one keeps back no other."""
        parts = self._split(batch)
        refused: dict[int, _ExceptionResponse] = {}
        try:
            self._put(batch, values)
        except _ExceptionResponse as refusal:
            if len(parts) == 1:
                return dict.fromkeys(batch.members, refusal)
            for part in parts:
                refused |= self._write_batch(part, values)
            if refusal.is_permanent and not refused:  # the device takes no such batch
                at = self._write_batches.index(batch)
                self._write_batches[at : at + 1] = parts
        return refused

    def write(self, values: Sequence[float]) -> None:
        """A request that gets no answer goes last from then on, so that it keeps back no other."""
        refused: dict[int, _ExceptionResponse] = {}
        for batch in list(self._write_batches):
            try:
                refused |= self._write_batch(batch, values)
            except OSError:
                self._write_batches.remove(batch)
                self._write_batches.append(batch)
                raise
        if refused:
            mistakes = (
                why.as_mistake(self.writes[at], "written") for at, why in refused.items() if why.is_permanent
            )
            raise self.refusal({at: str(why) for at, why in refused.items()}, next(mistakes, None))

    def write_without_reply(self, values: Sequence[float]) -> None:
        """A serial line queues nothing, and allows one request at a time."""
        if not self.options["serial"]:
            for batch in self._write_batches:
                self._put(batch, values, wait=False)

    def close(self) -> None:
        """Close the socket or the port."""
        self._line.close()
