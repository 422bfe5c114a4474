"""What a run knows of a live block."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from coldflow.orchestrator.blocks.block import Block, Driver, Signal
from coldflow.orchestrator.live.keys import LiveKeys
from coldflow.orchestrator.live.messages import Setup
from coldflow.orchestrator.live.process import DeviceProcess

# The values of the outputs `quality.NAME`.
GOOD, BAD, STALE = 0.0, 1.0, 2.0


@dataclass(kw_only=True, eq=False)
class LiveBlock(Block):
    """A block that stands for a device. Its outputs are the values, ages and qualities, then `healthy`.

    The `neighbours` on its serial line share one process. The first to connect leaves it in their `process`.
    """

    keys: LiveKeys[Any]
    setup: Setup
    neighbours: list["LiveBlock"] = field(default_factory=list, repr=False)
    process: DeviceProcess | None = None

    @property
    def commands_hardware(self) -> bool:
        """Whether its inputs leave the computer."""
        return bool(self.keys.write) and not self.keys.read_only and not self.keys.replay


class LiveDriver(Driver):
    """Values pass between steps, at their own instant, so the loop's calls only see what `take` left.

    `held` says of each reading whether it is an old value. A bad one need not be: it may be out of range.
    """

    def __init__(self, block: LiveBlock) -> None:
        self.block = block
        self.places = {name: place for place, name in enumerate(block.names("output"))}
        self.outputs: list[float] = []
        self.held: list[bool] = []

    @property
    def qualities(self) -> list[float]:
        """Each reading's, as last taken."""
        count = len(self.block.keys.read)
        return self.outputs[2 * count : 3 * count]

    @abstractmethod
    def take(self, now: int) -> None:
        """Bring `outputs` and `held` to the instant `now`."""

    def begin(self) -> None:
        """No command is written until every block has begun."""

    def write(self, signals: Sequence[Signal], values: Sequence[Any]) -> None:
        """Inputs are taken from the simulation, after its step."""

    def step(self, t: float, h: float) -> None:
        """The device moves by itself."""

    def read(self, signals: Sequence[Signal]) -> Sequence[Any]:
        """The outputs as last taken."""
        return [self.outputs[self.places[signal.name]] for signal in signals]
