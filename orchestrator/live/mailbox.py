"""Carries messages over the two pipes between a run and a device's process, so that neither ever waits."""

import contextlib
import pickle
import threading
from collections import deque
from collections.abc import Callable, Mapping
from typing import IO, Any, Generic, TypeVar

In = TypeVar("In")
Out = TypeVar("Out")


class Mailbox(Generic[In, Out]):
    """One block's share of the pipes. Of states only the `latest` counts, while `records` all arrive.

    `on_arrival` is called with each state, in the thread that listens.
    """

    def __init__(self, pipes: "Pipes[In, Out]", name: str, first: In) -> None:
        self._pipes, self._name, self.latest = pipes, name, first
        self.records: deque[Any] = deque()
        self.on_arrival: Callable[[In], object] = lambda _: None
        self.arrived = threading.Event()

    @property
    def gone(self) -> bool:
        """Whether the other end has closed its pipe, or died."""
        return self._pipes.gone

    def post(self, state: Out) -> None:
        """Send a state, in place of any that is still waiting."""
        self._pipes.send(self._name, state, is_state=True)

    def post_record(self, record: object) -> None:
        """Send something that must not be skipped. It arrives before any later state."""
        self._pipes.send(self._name, record, is_state=False)

    def wait(self, seconds: float) -> None:
        """Wait for the next state, but no longer than this."""
        self.arrived.wait(max(seconds, 0.0))
        self.arrived.clear()


class Pipes(Generic[In, Out]):
    """One end, with a mailbox for each block. `first` is what each holds until something arrives."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], first: Mapping[str, In]) -> None:
        self.mailboxes = {name: Mailbox(self, name, state) for name, state in first.items()}
        self.gone = self._closing = False
        self._records: list[bytes] = []
        self._states: dict[str, bytes] = {}
        self._posted = threading.Condition()
        self._sender = threading.Thread(target=self._write, args=(outgoing,), daemon=True)
        self._sender.start()
        threading.Thread(target=self._listen, args=(incoming,), daemon=True).start()

    def _listen(self, incoming: IO[bytes]) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), incoming:
            while True:
                name, message, is_state = pickle.load(incoming)
                mailbox = self.mailboxes[name]
                if is_state:
                    mailbox.on_arrival(message)
                    mailbox.latest = message
                    mailbox.arrived.set()
                else:
                    mailbox.records.append(message)
        self.gone = True
        for mailbox in self.mailboxes.values():
            mailbox.arrived.set()

    def _write(self, outgoing: IO[bytes]) -> None:
        with contextlib.suppress(OSError), outgoing:
            while True:
                with self._posted:
                    self._posted.wait_for(lambda: self._records or self._states or self._closing)
                    data = b"".join([*self._records, *self._states.values()])
                    self._records, self._states = [], {}
                if not data:
                    return
                outgoing.write(data)
                outgoing.flush()

    def send(self, name: str, message: object, is_state: bool) -> None:
        """Hand a message to the thread that writes."""
        data = pickle.dumps((name, message, is_state))
        with self._posted:
            if is_state:
                self._states[name] = data
            else:
                self._records.append(data)
            self._posted.notify()

    def close(self, patience: float) -> None:
        """Send what is waiting, and close the outgoing pipe."""
        with self._posted:
            self._closing = True
            self._posted.notify()
        self._sender.join(patience)
