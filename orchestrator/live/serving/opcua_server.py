"""Serves a rig over OPC UA."""

import asyncio
import datetime
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from coldflow.orchestrator.live.certificates import application_uri, load_certificate, load_pair
from coldflow.orchestrator.live.serving.access import Access
from coldflow.orchestrator.live.serving.addresses import NAMESPACE, NAMESPACE_INDEX, Addresses, Entry
from coldflow.orchestrator.live.serving.board import Quality

_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_SHORTEST_UPDATE_SECONDS = 0.005
_STATUSES = {
    None: ua.StatusCodes.Good,
    Quality.OUT_OF_RANGE: ua.StatusCodes.UncertainEngineeringUnitsExceeded,
    Quality.HELD: ua.StatusCodes.UncertainLastUsableValue,
    Quality.STALE: ua.StatusCodes.BadNoCommunication,
    Quality.DERIVED: ua.StatusCodes.UncertainSubNormal,
}


def _variant(entry: Entry, value: float) -> Any:
    if entry.signal.type == "Boolean":
        return ua.Variant(bool(value), ua.VariantType.Boolean)
    if entry.signal.is_float:
        return ua.Variant(float(value), ua.VariantType.Double)
    return ua.Variant(
        int(value), ua.VariantType.Int32 if entry.signal.type == "Int32" else ua.VariantType.Int64
    )


class _Users:
    """Nobody is an administrator, who could add nodes or write to outputs."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._trusted = [load_certificate(path) for path in access.trusted]

    def get_user(self, _: Any, username: Any = None, password: Any = None, certificate: Any = None) -> Any:
        # The library keeps an unprotected channel for discovery, on which no session may open.
        protected = bool(certificate) or not self._access.certificate
        trusted = not self._trusted or any((certificate or b"").startswith(known) for known in self._trusted)
        return (
            User(role=UserRole.User)
            if protected and trusted and self._access.admits(username, password)
            else None
        )


class _Nodes:
    """Keeps the nodes up with the board, and passes clients' writes to it."""

    def __init__(self, server: Any, addresses: Addresses) -> None:
        self._server, self._addresses = server, addresses
        self._entries = {ua.NodeId(entry.name, NAMESPACE_INDEX): entry for entry in addresses.entries}
        self._shown: dict[Entry, tuple[float, Quality | None]] = {}
        self._library_write = server.iserver.attribute_service.write

    async def add(self) -> None:
        await self._server.register_namespace(NAMESPACE)
        folders = {"": self._server.nodes.objects}
        waiting = ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData))
        for node_id, entry in self._entries.items():
            block, own = entry.name.split(".", 1) if "." in entry.name else ("", entry.name)
            if block not in folders:
                name = ua.QualifiedName(block, NAMESPACE_INDEX)
                folders[block] = await folders[""].add_folder(ua.NodeId(f"{block}.", NAMESPACE_INDEX), name)
            node = await folders[block].add_variable(
                node_id, ua.QualifiedName(own, NAMESPACE_INDEX), _variant(entry, 0)
            )
            text = entry.signal.description + (f" [{entry.signal.unit}]" if entry.signal.unit else "")
            await node.write_attribute(
                ua.AttributeIds.Description, ua.DataValue(ua.Variant(ua.LocalizedText(text)))
            )
            await node.set_writable(entry.writable)
            await self._server.write_attribute_value(node_id, waiting)
        self._server.iserver.attribute_service.write = self._write

    def _status(self, item: Any) -> str:
        entry = self._entries.get(item.NodeId)
        if entry is None and item.NodeId not in self._server.iserver.aspace:
            return "BadNodeIdUnknown"
        if entry is None or not entry.writable or item.AttributeId != ua.AttributeIds.Value:
            return "BadNotWritable"
        if item.IndexRange or not (item.Value.StatusCode is None or item.Value.StatusCode.is_good()):
            return "BadWriteNotSupported"
        value = item.Value.Value and item.Value.Value.Value
        if not isinstance(value, int | float):
            return "BadTypeMismatch"
        try:
            self._addresses.write({entry: float(value)})
        except ValueError:
            return "BadOutOfRange"
        return "Good"

    async def _write(self, parameters: Any, user: Any) -> Any:
        if user.role == UserRole.Admin:  # the server itself, which keeps its status nodes
            return await self._library_write(parameters, user)
        results = [
            ua.StatusCode(getattr(ua.StatusCodes, self._status(item))) for item in parameters.NodesToWrite
        ]
        await self.update()
        return results

    async def update(self) -> None:
        if (snapshot := self._addresses.board.snapshot) is None:
            return
        now = datetime.datetime.now(datetime.UTC)
        for node_id, entry in self._entries.items():
            value, quality = self._addresses.value(entry, snapshot), entry.quality(snapshot)
            if (value, quality) != self._shown.get(entry):
                self._shown[entry], status = (value, quality), ua.StatusCode(_STATUSES[quality])
                stamped = ua.DataValue(
                    _variant(entry, value), status, SourceTimestamp=now, ServerTimestamp=now
                )
                await self._server.write_attribute_value(node_id, stamped)

    async def follow(self, news: asyncio.Event) -> None:
        while await news.wait():
            news.clear()
            await self.update()
            await asyncio.sleep(_SHORTEST_UPDATE_SECONDS)


@asynccontextmanager
async def serve_opcua(addresses: Addresses, access: Access, news: asyncio.Event) -> AsyncIterator[str]:
    """Gives the server's address. With a certificate, only signed and encrypted sessions are offered."""
    server = Server(user_manager=_Users(access))
    server.set_server_name("coldflow")
    server.set_endpoint(access.url("opc.tcp", access.opcua_port or 0))
    server.set_identity_tokens([ua.UserNameIdentityToken if access.user else ua.AnonymousIdentityToken])
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    await server.init()
    if access.certificate and access.private_key:
        certificate, key = load_pair(access.certificate, access.private_key, access.key_password)
        await server.load_certificate(certificate, "der")
        await server.load_private_key(key, None, "der")
        await server.set_application_uri(application_uri(certificate))
        server.set_security_policy([ua.SecurityPolicyType[f"{name}_SignAndEncrypt"] for name in _POLICIES])
    nodes = _Nodes(server, addresses)
    await nodes.add()
    async with server:
        url = access.url("opc.tcp", server.bserver.port)
        for endpoint in server.iserver.endpoints:
            endpoint.EndpointUrl, endpoint.Server.DiscoveryUrls = url, [url]
        follower = asyncio.create_task(nodes.follow(news))
        try:
            yield url
        finally:
            follower.cancel()
