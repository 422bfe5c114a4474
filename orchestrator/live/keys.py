"""The keys of the live blocks: `opcua`, `modbus` and `driver`."""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from coldflow.components.core.options import Options
from coldflow.orchestrator.scenario.values import Names, Quantity, Span

Address = Annotated[int, Field(ge=0, le=65535, strict=True)]
WordOrder = Literal["big", "little"]
TABLES = ("coil", "discrete", "input", "holding")


class PointKeys(Options):
    """What every point has. `period` is for a heartbeat, and `changing` for a signal that is read."""

    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    min: Quantity | None = None
    max: Quantity | None = None
    safe: Quantity | None = None
    changing: bool = False
    period: Span | None = None


class NodeKeys(PointKeys):
    """A node of an OPC UA server."""

    node: str


class ChannelKeys(PointKeys):
    """A channel of a user's driver."""

    channel: Any


class RegisterKeys(PointKeys):
    """A bit, or registers, of a Modbus device. Addresses count from zero, as on the wire."""

    coil: Address | None = None
    discrete: Address | None = None
    input: Address | None = None
    holding: Address | None = None
    type: Literal["int16", "uint16", "int32", "uint32", "float16", "float32", "float64"] | None = None
    word_order: WordOrder | None = None

    @property
    def table(self) -> str:
        """Which of `TABLES` it lies in."""
        return next(table for table in TABLES if getattr(self, table) is not None)

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if sum(getattr(self, table) is not None for table in TABLES) != 1:
            raise ValueError(f"a point needs exactly one of: {', '.join(TABLES)}")
        if self.table in ("coil", "discrete") and (self.type or self.word_order):
            raise ValueError(f"a {self.table} is one bit, and takes no 'type' or 'word_order'")
        return self


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


P = TypeVar("P", bound=PointKeys)


class LiveKeys(Options, Generic[P]):
    """What every live block has. Its times are on the wall clock, whatever the speed."""

    read: dict[str, P] = Field(default_factory=dict)
    write: dict[str, P] = Field(default_factory=dict)
    heartbeat: P | None = None
    timeout: Annotated[Span, Field(ge=0.1, le=3600)] = 2.0
    poll: Annotated[Span, Field(ge=0.001)] | None = None
    on_stale: Literal["stop", "hold"] = "stop"
    read_only: bool = False
    allow_faults: Names = Field(default_factory=list)
    replay: str | None = None


class OpcuaKeys(LiveKeys[Annotated[NodeKeys, _short_for("node")]]):
    """A key that ends in `_env` names an environment variable, which holds the secret."""

    user: str | None = None
    password_env: str | None = None
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] | None = None
    certificate: str | None = None
    private_key: str | None = None
    key_password_env: str | None = None
    server_certificate: str | None = None
    max_batch: int | None = Field(default=None, ge=1)


class ModbusKeys(LiveKeys[RegisterKeys]):
    """The serial line's defaults are those of the Modbus standard."""

    unit_id: int = Field(default=1, ge=0, le=255)
    word_order: WordOrder = "big"
    max_batch: int | None = Field(default=None, ge=1)
    baud: int = Field(default=19200, gt=0)
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] = 1


class DriverKeys(LiveKeys[Annotated[ChannelKeys, _short_for("channel")]]):
    """`options` go to the driver as they are."""

    options: dict[str, Any] = Field(default_factory=dict)


MODELS: dict[str, type[LiveKeys[Any]]] = {"opcua": OpcuaKeys, "modbus": ModbusKeys, "driver": DriverKeys}
