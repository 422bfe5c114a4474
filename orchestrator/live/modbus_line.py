"""The line to a Modbus device: a TCP connection, or a serial port that several units take turns on."""

import os
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException

# Noise loses frames on a serial line, so a request is repeated within the timeout.
_SERIAL_TRIES = 3


class AnswerPending(Exception):
    """A read was not sent, since a late answer to another could be taken for its own."""


class Line:
    """`ask` sends one request, by the name of pymodbus's method, and gives the reply."""

    _NOT_OPENED = "nothing answers there"

    def __init__(self, client: Any) -> None:
        self._client = client

    def open(self) -> None:
        """Open it, unless it is open."""
        if not self._client.connect():
            raise ConnectionError(self._NOT_OPENED)

    def ask(self, method: str, timeout: float, **arguments: Any) -> Any:
        """Wait up to `timeout` seconds for the reply."""
        self._client.comm_params.timeout_connect = timeout
        self._client.transaction.comm_params.timeout_connect = timeout
        try:
            return getattr(self._client, method)(**arguments)
        except ModbusIOException as error:
            raise TimeoutError(f"no answer from unit {arguments['device_id']}") from error
        except (ConnectionException, ConnectionError) as error:
            raise ConnectionError("the connection is lost") from error

    def close(self) -> None:
        """Close it."""
        self._client.close()


class SerialLine(Line):
    """Requests go out one at a time, in the order in which they came, so no unit keeps the line from another."""

    _NOT_OPENED = "the port cannot be opened"

    def __init__(self, client: Any) -> None:
        super().__init__(client)
        self._queue = ThreadPoolExecutor(1)
        self._users: set[int] = set()
        # For each unit and function, the address of a read that was repeated, and until when it may be answered.
        self._pending: dict[tuple[int, str], tuple[int, float]] = {}

    def open(self) -> None:
        """Each unit has a thread of its own."""
        self._queue.submit(super().open).result()
        self._users.add(threading.get_ident())

    def ask(self, method: str, timeout: float, **arguments: Any) -> Any:
        """Other units have their turn between the tries.

        A slow unit may answer every try, and the answer to a read does not say which address it is for.
        """
        kind, address, began = (arguments["device_id"], method), arguments["address"], time.monotonic()
        repeated, until = self._pending.get(kind, (address, began))
        if repeated != address and began < until:
            raise AnswerPending("the unit may still answer an earlier request")
        tries_left = _SERIAL_TRIES
        while True:
            try:
                return self._queue.submit(super().ask, method, timeout / _SERIAL_TRIES, **arguments).result()
            except TimeoutError:
                tries_left -= 1
                if not tries_left:
                    raise
            finally:
                if tries_left < _SERIAL_TRIES and method.startswith("read"):
                    now = time.monotonic()
                    self._pending[kind] = address, now + (now - began)

    def close(self) -> None:
        """The port stays open while another unit uses it."""
        self._users.discard(threading.get_ident())
        if not self._users:
            self._queue.submit(super().close).result()


_serial_lines: dict[str, SerialLine] = {}


def line_for(options: Mapping[str, Any]) -> Line:
    """Within a process, the units on one serial port get the same line."""
    if not options["serial"]:
        return Line(
            ModbusTcpClient(options["host"], port=options["port"], timeout=options["timeout"], retries=0)
        )
    client = ModbusSerialClient(
        options["serial"],
        baudrate=options["baud"],
        parity=options["parity"][0].upper(),
        stopbits=options["stop_bits"],
        timeout=options["timeout"],
        retries=0,
    )
    return _serial_lines.setdefault(os.path.realpath(options["serial"]), SerialLine(client))
