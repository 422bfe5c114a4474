"""Serves a rig over Modbus TCP, or RTU on a serial line."""

import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import SimData, SimDevice

from coldflow.orchestrator.live.serving.access import Access
from coldflow.orchestrator.live.serving.addresses import Addresses, Entry
from coldflow.orchestrator.live.serving.board import Quality

UNIT = 1
_TABLE_OF_FUNCTION = {
    **dict.fromkeys((1, 5, 15), "coil"),
    2: "discrete",
    4: "input",
    **dict.fromkeys((3, 6, 16, 22, 23), "holding"),
}


def _words(entry: Entry, value: float) -> list[int]:
    """A number past its register's range reads as the range's end."""
    if entry.register.type == "int32":
        value = min(max(value, -(2**31)), 2**31 - 1)
    try:
        return entry.register.encode(float(value != 0) if entry.register.type == "bit" else value)
    except OverflowError:
        return entry.register.encode(math.copysign(math.inf, value))


class _Store:
    """Takes the place of pymodbus's memory. A request must cover whole values."""

    def __init__(self, addresses: Addresses, any_unit: bool) -> None:
        self._addresses, self._any_unit = addresses, any_unit
        self._entries = {(entry.register.table, entry.register.address): entry for entry in addresses.entries}

    def device_ids(self) -> list[int]:
        return [UNIT]

    def _covered(self, unit: int, function: int, address: int, count: int) -> list[Entry] | None:
        if unit != UNIT and not self._any_unit:
            raise NoSuchIdException(str(unit))
        found, end = [], address + count
        while address < end and (entry := self._entries.get((_TABLE_OF_FUNCTION.get(function, ""), address))):
            found.append(entry)
            address = entry.register.end
        return found if address == end else None

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> Any:
        entries, snapshot = self._covered(unit, function, address, count), self._addresses.board.snapshot
        if not entries:
            return ExcCodes.ILLEGAL_ADDRESS
        if snapshot is None:
            return ExcCodes.DEVICE_BUSY
        if any(entry.quality(snapshot) == Quality.STALE for entry in entries):
            return ExcCodes.GATEWAY_NO_RESPONSE
        words = [word for entry in entries for word in _words(entry, self._addresses.value(entry, snapshot))]
        return [bool(word) for word in words] if entries[0].register.type == "bit" else words

    async def async_setValues(self, unit: int, function: int, address: int, values: Sequence[int]) -> Any:
        if not (entries := self._covered(unit, function, address, len(values))):
            return ExcCodes.ILLEGAL_ADDRESS
        try:
            self._addresses.write(
                {
                    entry: entry.register.decode(
                        values[entry.register.address - address : entry.register.end - address]
                    )
                    for entry in entries
                }
            )
        except ValueError:
            return ExcCodes.ILLEGAL_VALUE
        return None


class _Connection(ServerRequestHandler):
    """A web page can post to any port, with a Modbus frame as its body. Such a connection is dropped."""

    _opening = b""

    def data_received(self, data: bytes) -> None:
        self._opening += data[: 4 - len(self._opening)]
        protocol_identifier = self._opening[2:]
        if any(protocol_identifier):
            self.close()
        else:
            super().data_received(data)


class _TcpServer(ModbusTcpServer):
    def callback_new_connection(self) -> Any:
        return _Connection(self, None, None, None)  # type: ignore[no-untyped-call]


@asynccontextmanager
async def serve_modbus(addresses: Addresses, access: Access, serial: bool) -> AsyncIterator[str]:
    """Gives the server's address. Over TCP any unit id will do; on a line, others are other devices'."""
    unused = SimDevice(UNIT, [SimData(0)])
    server: Any
    if serial:
        line: dict[str, Any] = {
            "port": access.serial,
            "baudrate": access.baud,
            "parity": access.parity[0].upper(),
        }
        server = ModbusSerialServer(unused, ignore_missing_devices=True, **line)
    else:
        server = _TcpServer(unused, address=(access.host, access.modbus_port or 0))
    server.context = _Store(addresses, any_unit=not serial)
    if not await server.listen():
        raise OSError("it is in use, or does not exist")
    try:
        yield (
            f"rtu://{access.serial}"
            if serial
            else access.url("tcp", server.transport.sockets[0].getsockname()[1])
        )
    finally:
        await server.shutdown()
