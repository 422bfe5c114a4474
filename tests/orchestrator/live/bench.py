"""A user's driver whose device is a folder, so that a test can see and spoil it from outside."""

import json
import os
import time
from pathlib import Path

from coldflow.orchestrator.live import Device


class Bench(Device):
    """Each channel is a file, and every write a line in `written`. The files `frozen` and `fatal` spoil reads."""

    def connect(self):
        self.folder = Path(self.options["folder"])
        for point in self.reads:
            if not (self.folder / point.channel).exists():
                raise ValueError(f"there is no channel {point.channel}")

    def read(self):
        if (self.folder / "fatal").exists():
            os._exit(1)
        while (self.folder / "frozen").exists():
            (self.folder / "hanging").touch()
            time.sleep(0.01)
        return [json.loads((self.folder / point.channel).read_text()) for point in self.reads]

    def write(self, values):
        with (self.folder / "written").open("a") as file:
            named = {point.name: value for point, value in zip(self.writes, values, strict=True)}
            file.write(json.dumps(named) + "\n")


class Misspelt(Bench):
    def read(self):
        return [4.0 * self.options["gian"]]


class Talker(Bench):
    """Like an instrument on a serial line, whose first line after it is opened is empty."""

    def connect(self):
        super().connect()
        self.lines = iter([""])

    def read(self):
        return [float(next(self.lines, "4.5"))]


class Chatty(Bench):
    def write(self, values):
        print("writing", values, flush=True)
        super().write(values)
