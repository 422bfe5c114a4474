"""Mock devices on loopback, which record all that they are sent."""

import contextlib
import os
import select
import socket
import struct
import threading
import time
import tty


def in_background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


class Listener:
    """Gives each TCP connection to `serve` in a thread of its own."""

    def __init__(self):
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.port, self._threads = self._socket.getsockname()[1], []
        in_background(self._accept)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                self._threads.append(in_background(self._handle, self._socket.accept()[0]))

    def _handle(self, connection):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection, contextlib.suppress(OSError):
            self.serve(connection)

    def is_idle(self):
        return not any(thread.is_alive() for thread in self._threads)

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


class Unit:
    """A Modbus device with holding registers 0 to 299, of which the last is read-only, and 300 coils.

    With `input_words`, reads give those and every coil reads 1, whatever was written, as on a coupler
    whose inputs and outputs share addresses. `written` lists (time, table, address, value).
    """

    def __init__(self):
        self.words, self.coils, self.input_words = [0] * 300, [0] * 300, None
        self.requests, self.written = [], []
        self.functions, self.ignored_functions = {1, 3, 5, 6, 15, 16, 22}, set()
        self.most, self.delay, self.broken, self.behind = 125, 0.0, False, False

    def history(self, address, table="words"):
        return [value for _, *place, value in self.written if place == [table, address]]

    def _read(self, function, address, count):
        if self.broken:
            return 4
        if count > self.most:
            return 3
        if address + count > 300:
            return 2
        if function == 3:
            words = (self.input_words or self.words)[address : address + count]
            return struct.pack(f">B{count}H", 2 * count, *words)
        bits = [1] * count if self.input_words else self.coils[address : address + count]
        size = (count + 7) // 8
        return bytes([size]) + sum(bit << at for at, bit in enumerate(bits)).to_bytes(size, "little")

    def _write(self, function, address, count, data):
        if function == 5:
            values = [int(count == 0xFF00)]
        elif function == 6:
            values = [count]
        elif function == 15:
            values = [int.from_bytes(data[1:], "little") >> at & 1 for at in range(count)]
        elif function == 16:
            values = struct.unpack(f">{count}H", data[1:])
        else:
            values = [self.words[address] & count | int.from_bytes(data) & ~count]
        if address + len(values) > 299:
            return 2
        table = "coils" if function in (5, 15) else "words"
        getattr(self, table)[address : address + len(values)] = values
        self.written += [(time.monotonic(), table, at, value) for at, value in enumerate(values, address)]
        return struct.pack(">HH", address, count) + (data if function == 22 else b"")

    def answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        self.requests.append((function, address, count))
        time.sleep(self.delay)
        if function in self.ignored_functions:
            return None
        if function == 6 and self.behind:
            return struct.pack(">BBH", 3, 2, 0)
        if function not in self.functions:
            reply = 1
        elif function in (1, 3):
            reply = self._read(function, address, count)
        else:
            reply = self._write(function, address, count, request[5:])
        return bytes([function | 0x80, reply]) if isinstance(reply, int) else bytes([function]) + reply


class TcpUnit(Unit, Listener):
    def __init__(self):
        Unit.__init__(self)
        Listener.__init__(self)
        self.url = f"tcp://127.0.0.1:{self.port}"

    def serve(self, connection):
        with connection.makefile("rb") as incoming:
            while len(header := incoming.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", header)
                if reply := self.answer(incoming.read(length - 1)):
                    with contextlib.suppress(OSError):  # it still works through what it has been sent
                        connection.sendall(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)

    def scenario(self, stop=600, **keys):
        block = {"modbus": self.url, "timeout": 30} | keys
        return {"master": {"stop": stop, "step": 0.02}, "blocks": {"plc": block}}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class SerialBus:
    """`units`, by their ids, on one pseudo-terminal. `collisions` counts requests that came out of turn."""

    def __init__(self, *ids):
        self.units, self.collisions = {unit_id: Unit() for unit_id in ids}, 0
        self._bus, self._port = os.openpty()
        tty.setraw(self._port)
        self.url = f"rtu://{os.ttyname(self._port)}"
        self._thread = in_background(self._serve)

    def _serve(self):
        with contextlib.suppress(OSError):
            while frame := os.read(self._bus, 256):
                unit = self.units.get(frame[0])
                if with_crc(frame[:-2]) != frame:
                    self.collisions += 1
                elif unit and (reply := unit.answer(frame[1:-2])):
                    self.collisions += bool(select.select([self._bus], [], [], 0.002)[0])
                    os.write(self._bus, with_crc(frame[:1] + reply))

    def close(self):
        os.close(self._port)
        self._thread.join(5)
        os.close(self._bus)


class Relay(Listener):
    """Carries TCP to a mock. `fault()` is asked at each request, and may name what befalls it.

    That is `cut`, `cut after` the request has passed, `lost` with all that follows it, or seconds of delay.
    """

    def __init__(self, port):
        self._target, self._clients = ("127.0.0.1", port), []
        self.fault = lambda: None
        super().__init__()

    def cut(self):
        for client in self._clients:
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _answer(server, client):
        with contextlib.suppress(OSError):
            while data := server.recv(65536):
                with contextlib.suppress(OSError):
                    client.sendall(data)

    def serve(self, client):
        self._clients.append(client)
        with socket.create_connection(self._target) as server:
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answering = in_background(self._answer, server, client)
            try:
                self._pass_on(client, server)
            finally:
                server.shutdown(socket.SHUT_WR)
                answering.join()

    def _pass_on(self, client, server):
        lost = False
        while (data := client.recv(65536)) and (fault := self.fault()) != "cut":
            lost |= fault == "lost"
            if fault == "cut after":
                client.shutdown(socket.SHUT_RDWR)
            elif isinstance(fault, float):
                time.sleep(fault)
            if not lost:
                server.sendall(data)


class Plc:
    """An OPC UA server. Unlike the library's own it keeps to index ranges, while `has_ranges` is true.

    `written` lists the clients' (name, index range, value), `reads` the names whose value they read, and
    `sizes` how many nodes each read asked for.
    """

    MOST_NODES = 3

    def __init__(self):
        from asyncua import sync, ua

        self.server, self.ua = sync.Server(), ua
        self.server.set_endpoint("opc.tcp://127.0.0.1:0")
        self.server.register_namespace("urn:plc")
        limit = self.server.get_node(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        limit.write_value(ua.Variant(self.MOST_NODES, ua.VariantType.UInt32))
        self.inner = self.server.aio_obj.iserver
        self.written, self.reads, self.sizes, self.has_ranges = [], [], [], True
        service = self.inner.attribute_service
        self._library_read, self._library_write = service.read, service.write
        service.read, service.write = self._read, self._write
        self.server.start()
        self.port = self.server.aio_obj.bserver.port
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    def _read(self, asked):
        ua, results = self.ua, self._library_read(asked)
        self.sizes.append(len(results))
        for at, item in enumerate(asked.NodesToRead):
            if item.AttributeId == ua.AttributeIds.Value:
                self.reads.append(item.NodeId.Identifier)
            if item.IndexRange and self.has_ranges:
                whole = results[at].Value
                results[at] = ua.DataValue(ua.Variant([whole.Value[int(item.IndexRange)]], whole.VariantType))
        return results

    async def _write(self, asked, user):
        for item in asked.NodesToWrite if user.role.name != "Admin" else ():
            given = item.Value.Value
            self.written.append((item.NodeId.Identifier, item.IndexRange, given.Value))
            if item.IndexRange and self.has_ranges:
                row = list(self.inner.aspace.read_attribute_value(item.NodeId, item.AttributeId).Value.Value)
                (row[int(item.IndexRange)],) = given.Value
                item.Value = self.ua.DataValue(self.ua.Variant(row, given.VariantType))
        return await self._library_write(asked, user)

    def add(self, name, value, kind=None, parent=None, **more):
        """A writable variable, whose node is `ns=2;s=NAME`."""
        variant = self.ua.Variant(value, kind and self.ua.VariantType[kind])
        node = (parent or self.server.nodes.objects).add_variable(
            f"ns=2;s={name}", f"2:{name.rpartition('.')[2]}", variant, **more
        )
        node.set_writable()
        return node

    def set_status(self, node, status, value=None):
        ua = self.ua
        node.write_value(ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status))))

    def history(self, name):
        return [value for own, _, value in self.written if own == name]

    def scenario(self, stop=600, port=None, **keys):
        block = {"opcua": f"opc.tcp://127.0.0.1:{port or self.port}", "timeout": 30} | keys
        return {"master": {"stop": stop, "step": 0.02}, "blocks": {"plc": block}}

    def close(self):
        self.server.stop()
