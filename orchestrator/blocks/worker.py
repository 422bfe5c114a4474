"""The far end of an isolated block: runs one FMU for the process that started this one."""

import os
import pickle
import sys
import threading
import time
from typing import Any

from coldflow.orchestrator import interruption
from coldflow.orchestrator.blocks.block import BlockError


def _leave_with_parent(parent: int) -> None:
    """A hung FMU never sees its pipe close, and would outlive a killed master."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def serve() -> None:
    """Answer calls until the pipe closes."""
    interruption.ignore_terminal()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the FMU prints or reads must stay out of the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    threading.Thread(target=_leave_with_parent, args=(os.getppid(),), daemon=True).start()

    def reply(*message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    driver = pickle.load(requests)()
    driver.log = lambda status, text: reply("log", status, text)
    known: dict[int, Any] = {}
    while requests.peek(1):
        method, arguments = pickle.load(requests)
        if method in ("read", "write"):
            (number, signals), *rest = arguments
            arguments = (known.setdefault(number, signals), *rest)
        try:
            reply("done", getattr(driver, method)(*arguments))
        except BlockError as error:
            reply("failed", str(error), error.status)
    os._exit(0)
