"""One OPC UA session, kept across broken connections, since a PLC allows only a few."""

import contextlib
import os
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies

from coldflow.orchestrator.live.certificates import application_uri, load_certificate, load_pair
from coldflow.orchestrator.live.device import Busy, Mistake

_LIMITS = (
    ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
)
_WRONG_USER = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_NO_ROOM = ("BadTooManySessions", "BadMaxConnectionsReached")
# A session that was left behind must lapse soon.
_SESSION_SECONDS = 30.0
# The share of a secure channel's lifetime after which it is to be renewed (OPC 10000-4, OpenSecureChannel).
_RENEWAL = 0.75


def is_good(result: Any) -> bool:
    """Whether a DataValue's status is Good, which it may leave out."""
    return result.StatusCode is None or bool(result.StatusCode.is_good())


def content(result: Any) -> Any:
    """What a DataValue holds, or None unless it is Good."""
    return result.Value.Value if is_good(result) and result.Value is not None else None


class Session:
    """The library's `connect` is not used: it forgets a session whose reactivation times out."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self.client: Any = None
        # The type of the last good value of a written node, for a server that does not declare it.
        self.types_seen: dict[Any, str] = {}
        self._exists = False
        self._renewal_due = 0.0
        self._most_read = self._most_written = 1

    async def _secure(self, client: Any) -> None:
        options = self._options
        password = os.environ[options["key_password_env"]] if options["key_password_env"] else None
        certificate, key = load_pair(options["certificate"], options["private_key"], password)
        server = load_certificate(options["server_certificate"], "server_certificate")
        client.application_uri = application_uri(certificate)
        offered = await client.connect_and_get_server_endpoints()
        policy = getattr(security_policies, f"SecurityPolicy{options['security']}")
        mode = ua.MessageSecurityMode.SignAndEncrypt
        fitting = [end for end in offered if (end.SecurityPolicyUri, end.SecurityMode) == (policy.URI, mode)]
        if not fitting:
            raise Mistake(
                ("security",), f"the server does not offer {options['security']}, signed and encrypted"
            )
        if not (fitting[0].ServerCertificate or b"").startswith(server):
            raise Mistake(("server_certificate",), "the server shows another certificate than this one")
        await client.set_security(policy, certificate, key, server_certificate=server, mode=mode)

    async def _new_client(self) -> Any:
        client = Client(self._options["url"], self._options["timeout"])
        client.name = client.description = "coldflow"
        client.session_timeout = int(1000 * max(_SESSION_SECONDS, 3 * self._options["timeout"]))
        if self._options["certificate"]:
            await self._secure(client)
        return client

    async def _open_channel(self, renew: bool = False) -> None:
        await self.client.open_secure_channel(renew)
        self.client.uaclient.revolve_security_token()
        self._renewal_due = time.monotonic() + _RENEWAL * self.client.secure_channel_timeout / 1000

    async def _connect(self) -> None:
        await self.client.connect_socket()
        await self.client.send_hello()
        await self._open_channel()

    async def _activate(self) -> None:
        user = self._options["user"]
        await self.client.activate_session(user, user and os.environ[self._options["password_env"]])

    async def _reactivate(self) -> None:
        """As OPC 10000-4, 6.7 asks. If the server refuses, the session is given up."""
        await self._connect()
        self.client.uaclient.session.rebind_authentication_token()
        try:
            await self._activate()
        except ua.UaStatusCodeError:
            await self.close()
            self._exists = False
            self.disconnect()

    def _explained(self, error: Any) -> Exception:
        options = self._options
        if "No matching endpoints" in str(error):
            return Mistake(("opcua",), "the server takes only secure connections; give a 'certificate'")
        status = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""
        if status in _NO_ROOM:
            return Busy(f"the server has no session left: {status}", self.client.session_timeout / 1000)
        if status in _WRONG_USER and options["user"]:
            who = f"the user '{options['user']}' with the password in {options['password_env']}"
            trust = ", or does not trust the certificate" if options["certificate"] else ""
            return Mistake(("user",), f"the server refuses {who}{trust}: {status}")
        if status in _WRONG_USER:
            return Mistake(("opcua",), f"the server wants a 'user' or a trusted 'certificate': {status}")
        if status.startswith(("BadCertificate", "BadSecurity")):
            return Mistake(("certificate",), f"the server refuses this client's security: {status}")
        return ConnectionError(str(error))

    async def open(self) -> None:
        """Connect, and reactivate the session if there is one."""
        try:
            if self._exists:
                await self._reactivate()
            if not self._exists:
                self.client = await self._new_client()
                await self._connect()
                await self.client.create_session()
                self._exists = True
                await self._activate()
        except ua.UaError as error:
            raise self._explained(error) from error
        stated = [content(result) for result in await self.read([ua.NodeId(node) for node in _LIMITS])]
        # A limit of zero, or none, means that there is no limit.
        self._most_read, self._most_written = (
            min(filter(None, (limit, self._options["max_batch"])), default=0) for limit in stated
        )

    async def _in_batches(
        self, send: Callable[[list[Any]], Awaitable[Any]], items: list[Any], most: int
    ) -> list[Any]:
        if time.monotonic() > self._renewal_due:
            await self._open_channel(renew=True)
        size, results = most or len(items) or 1, []
        for first in range(0, len(items), size):
            results += await send(items[first : first + size])
        if len(results) != len(items):
            raise ConnectionError(f"the server gave {len(results)} results for {len(items)} nodes")
        return results

    async def read(
        self, nodes: Sequence[Any], attribute: str = "Value", index_range: str | None = None
    ) -> list[Any]:
        """A DataValue for each node."""

        def send(some: list[Any]) -> Any:
            neither = ua.TimestampsToReturn.Neither
            return self.client.uaclient.read(ua.ReadParameters(TimestampsToReturn=neither, NodesToRead=some))

        asked = {"AttributeId": ua.AttributeIds[attribute], "IndexRange": index_range}
        return await self._in_batches(
            send, [ua.ReadValueId(node, **asked) for node in nodes], self._most_read
        )

    async def write(self, items: list[Any]) -> list[Any]:
        """A status for each WriteValue."""
        return await self._in_batches(
            lambda some: self.client.uaclient.write(ua.WriteParameters(NodesToWrite=some)),
            items,
            self._most_written,
        )

    async def close(self) -> None:
        """End the session. Unless the server answers, it is kept for the next connection."""
        protocol = self.client and self.client.uaclient.protocol
        if self._exists and protocol and not protocol.is_closed:
            with contextlib.suppress(ua.UaStatusCodeError):
                await protocol.send_request(ua.CloseSessionRequest(DeleteSubscriptions=True))
                self._exists = False
            await self.client.close_secure_channel()

    def disconnect(self) -> None:
        """Drop the connection."""
        if protocol := self.client and self.client.uaclient.protocol:
            protocol.on_connection_lost = None  # or its end would be taken for that of the next
            protocol.disconnect_socket()
            self.client.uaclient.protocol = None
