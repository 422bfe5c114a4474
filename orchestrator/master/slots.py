"""Gives each signal a slot in the loop's array of values."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coldflow.orchestrator.blocks.block import TEXT_TYPES, Block, Signal
from coldflow.orchestrator.master.declared import is_calculated
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.wiring import Pin, is_fixed, is_input


class Texts:
    """Text travels through the loop as its index here."""

    def __init__(self) -> None:
        self.replace([""])

    def replace(self, known: Iterable[str]) -> None:
        """Start again from these texts."""
        self.known = list(known)
        self._indices = {text: index for index, text in enumerate(self.known)}

    def index(self, text: str) -> int:
        """The index of `text`, which is added if it is new."""
        if text not in self._indices:
            self._indices[text] = len(self.known)
            self.known.append(text)
        return self._indices[text]


class SignalView:
    """Reads and sets the present values of some signals, between two calls of the loop."""

    def __init__(self, values: NDArray[np.float64], slots: Sequence[int]) -> None:
        self._values, self._slots = values, np.array(slots, np.int64)

    def get(self) -> list[float]:
        """The values, in the order of the signals."""
        return list(self._values[self._slots].tolist())

    def set(self, values: Sequence[float]) -> None:
        """Replace the values, until their blocks next give others."""
        self._values[self._slots] = values


def whole_arrays(block: Block, chosen: Iterable[Signal]) -> list[Signal]:
    """`chosen` in the block's order, with the rest of any array, since FMI passes arrays whole."""
    wanted = {signal.array or signal.name for signal in chosen}
    return [signal for signal in block.signals.values() if (signal.array or signal.name) in wanted]


def start_value(block: Block, signal: Signal) -> Any:
    """What a signal holds before anything drives it."""
    value = block.values.get(signal.name, signal.start)
    return value if value is not None else "" if signal.type in TEXT_TYPES else 0.0


class Slots:
    """`inputs` and `outputs` list what is passed at each step: runs of one type, in adjacent slots.

    A block's `inputs` start with the fixed parameters that are wired, which are set in initialisation only.
    """

    def __init__(self, plan: Plan) -> None:
        self.values: list[float] = []
        self.texts = Texts()
        self.inputs: dict[Block, list[list[Signal]]] = {}
        self.outputs: dict[Block, list[list[Signal]]] = {}
        self._slots: dict[Pin, int] = {}
        inputs: dict[Block, list[Signal]] = defaultdict(list)
        outputs: dict[Block, list[Signal]] = defaultdict(list)
        links = plan.wiring.connections
        self._wired = {link.source for link in links.values()}
        for pin in plan.driven:
            if is_input(pin.signal) or pin in links:
                inputs[pin.block].append(pin.signal)
        for pin in plan.needed:
            if not (is_input(pin.signal) or pin in links):
                outputs[pin.block].append(pin.signal)
        for block in (*plan.order.base_rate, *plan.order.own_step):
            self.inputs[block] = self._runs(block, inputs[block])
            self.outputs[block] = self._runs(block, outputs[block])

    def _runs(self, block: Block, chosen: Iterable[Signal]) -> list[list[Signal]]:
        signals = sorted(whole_arrays(block, chosen), key=lambda signal: (not is_fixed(signal), signal.type))
        for signal in signals:
            self[Pin(block, signal)]  # takes the next slot
        kinds = itertools.groupby(
            signals, lambda signal: (signal.type, is_fixed(signal), self.is_read_late(Pin(block, signal)))
        )
        return [list(run) for _, run in kinds]

    def is_read_late(self, pin: Pin) -> bool:
        """FMI 2 lets no local be read in initialisation, but a calculated parameter. A constant has a start value."""
        if pin.signal.role != "local":
            return False
        return not (pin in self._wired and pin.signal.start is None and is_calculated(*pin))

    def new(self, value: float = 0.0) -> int:
        """A slot that belongs to no signal."""
        self.values.append(value)
        return len(self.values) - 1

    def __getitem__(self, pin: Pin) -> int:
        if pin not in self._slots:
            value = start_value(pin.block, pin.signal)
            self._slots[pin] = self.new(self.texts.index(value) if isinstance(value, str) else float(value))
        return self._slots[pin]

    def existing(self, pins: Iterable[Pin]) -> list[int]:
        """The slots of signals that have one already."""
        return [self._slots[pin] for pin in pins]

    def pins(self) -> dict[int, Pin]:
        """The signal in each slot that has one."""
        return {slot: pin for pin, slot in self._slots.items()}
