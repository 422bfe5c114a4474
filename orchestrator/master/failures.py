"""Puts into words why a run could not go on."""

import re
from dataclasses import dataclass

from coldflow.components.signals.ticks import PER_SECOND
from coldflow.fmus.runtime import standard
from coldflow.orchestrator.master import memory
from coldflow.orchestrator.master.assembly import Assembly

_MOST_MESSAGES = 200
_DECIMAL = re.compile(r"\d+\.\d+(e[-+]\d+)?")
_PYTHONFMU_WRAPPING = re.compile(
    r"Fatal py exception encountered: .*?\n(?:ModelError\((['\"])(.*)\1\)|(.*))", re.S
)


class Failure(RuntimeError):
    """The run stopped at `time`, in seconds. `block` is the one to blame, if there is one."""

    def __init__(self, cause: str, time: float, block: str | None = None) -> None:
        super().__init__(
            f"{f'block {block!r} failed' if block else 'the run failed'} at t = {time:.9g} s: {cause}"
        )
        self.time, self.block = time, block

    def described(self) -> dict[str, str | float | None]:
        """As `summary.json` holds it."""
        return {"cause": str(self), "time": self.time, "block": self.block}


@dataclass(frozen=True)
class Message:
    """Something that a block logged."""

    time: float
    block: str
    status: int
    text: str


class MessageLog:
    """What the blocks have said: their first warnings and errors, and each one's latest messages."""

    def __init__(self) -> None:
        self.messages: dict[tuple[str, str], Message] = {}
        self.dropped = 0
        self._latest: dict[str, list[Message]] = {}

    def add(self, time: float, block: str, status: int, text: str) -> None:
        """Note a message."""
        wrapped = _PYTHONFMU_WRAPPING.fullmatch(text)
        message = Message(time, block, status, (wrapped[2] or wrapped[3] if wrapped else text).strip()[:2000])
        self._latest[block] = [*self._latest.get(block, [])[-3:], message]
        # A step that is taken again repeats its warning, with slightly different figures.
        key = block, _DECIMAL.sub("#", message.text) if status == standard.WARNING else message.text
        if status >= standard.WARNING and key not in self.messages:
            if len(self.messages) < _MOST_MESSAGES:
                self.messages[key] = message
            else:
                self.dropped += 1

    def last_message(self, block: str, time: float) -> str:
        """What a block that has failed at `time` said of it, to add to a sentence."""
        latest = self._latest.get(block, [])
        serious = [
            message
            for message in latest
            if message.status > standard.WARNING and message.time == latest[-1].time
        ]
        said = "; ".join(dict.fromkeys(message.text for message in serious or latest[-1:]))
        if not said:
            return ""
        when = "says" if latest[-1].time == time else f"last said, at {latest[-1].time:.9g} s"
        return f". Its log {when}: {said}"


def block_problem(assembly: Assembly, index: int) -> str:
    """What the loop noted in a block's row."""
    row = assembly.tables["blocks"][index]
    if row["problem"] == memory.CALL_FAILED:
        return f"it returned {standard.name_of(row['status'])} from {memory.CALLS[row['call']]}"
    signal, value = assembly.slots.pins()[row["culprit"]].signal, assembly.tables["values"][row["culprit"]]
    if row["problem"] == memory.NOT_FINITE:
        return f"its output {signal.name} became {'NaN' if value != value else value}"
    limit = "; integers are carried exactly up to 2^53 - 1" if signal.type.endswith("Int64") else ""
    return f"the value {value:.17g} does not fit {signal.name}, of type {signal.type}{limit}"


def loop_failure(assembly: Assembly, status: int) -> Failure:
    """The failure for a status that is no single block's fault."""
    tables, master = assembly.tables, assembly.plan.master
    time, culprit = tables.clock["now"] / PER_SECOND, tables.clock["culprit"]
    if status == memory.DELAY_FULL:
        channel = assembly.channels[culprit]
        return Failure(
            f"the delay '{channel.name}' spans more than {assembly.plan.history[channel]} steps", time
        )
    pin = assembly.slots.pins()[culprit]
    if status == memory.NOT_CONVERGED:
        cause = f"the loop through {pin.name} did not converge in {master.max_iterations} iterations; try a shorter step"
        return Failure(cause, time, pin.block.name)
    cure = "a shorter step" if master.method == "iterative" else 'method = "iterative", or a shorter step'
    return Failure(
        f"the coupling diverges: {pin.name} has grown exponentially, to {tables['values'][culprit]:.3g}. "
        f"Try {cure}. If the growth is real, set master.divergence_check = false",
        time,
        pin.block.name,
    )
