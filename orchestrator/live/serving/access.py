"""Where the servers listen, and who may use them."""

import hmac
import os
from dataclasses import dataclass, field
from pathlib import Path

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.live.endpoints import is_loopback

PASSWORD, KEY_PASSWORD = "COLDFLOW_PASSWORD", "COLDFLOW_KEY_PASSWORD"


@dataclass(frozen=True)
class Access:
    """A port of None has no server, and one of 0 is chosen by the system. Making one opens nothing."""

    host: str = "127.0.0.1"
    page_port: int | None = None
    opcua_port: int | None = None
    modbus_port: int | None = None
    serial: str | None = None
    baud: int = 19200
    parity: str = "even"
    open_modbus: bool = False
    user: str | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    trusted: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.user is not None and not (self.user and os.environ.get(PASSWORD)):
            raise InputError(f"--user needs a name, and its password in the environment variable {PASSWORD}")
        if (self.certificate is None) != (self.private_key is None) or (
            self.trusted and not self.certificate
        ):
            raise InputError("--certificate and --private-key go together, and --trust needs them")
        if self.parity not in ("even", "odd", "none"):
            raise InputError(f"--parity is even, odd or none, not '{self.parity}'")
        if is_loopback(self.host):
            return
        if (self.page_port, self.opcua_port) != (None, None) and not (self.user and self.certificate):
            raise InputError(
                f"'{self.host}' is not a loopback address, so it needs --user, --certificate and --private-key"
            )
        if self.modbus_port is not None and not self.open_modbus:
            raise InputError(
                f"Modbus has no credentials, so anyone who reaches '{self.host}' could write to the rig; "
                "give --open-modbus to allow that, or --no-modbus"
            )

    @property
    def key_password(self) -> str | None:
        """For a private key that is encrypted."""
        return os.environ.get(KEY_PASSWORD) or None

    def admits(self, user: str | None, password: str | None) -> bool:
        """Whether these credentials will do. With no user, any will."""
        if self.user is None:
            return True
        pairs = ((user, self.user), (password, os.environ[PASSWORD]))
        same = [hmac.compare_digest(*(os.fsencode(text or "") for text in pair)) for pair in pairs]
        return all(same)

    def url(self, scheme: str, port: int) -> str:
        """The address of one of the servers."""
        return f"{scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{port}"
