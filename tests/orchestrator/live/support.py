import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import tomli_w

from coldflow.orchestrator import RunFailed, load, run

PATIENCE = 120.0


def until(condition, what="the condition"):
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{what} never came"
        time.sleep(0.02)
    return found


def coldflow(*arguments, **options):
    """The command line in a process of its own."""
    root = str(Path(__file__).parents[3])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([root, *filter(None, sys.path)])}
    command = [sys.executable, "-m", "coldflow.orchestrator.cli", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, text=True, **options)


def save(scenario, path):
    path.write_text(tomli_w.dumps(scenario))
    return path


def follow(scenario, script, out=None):
    """Run a scenario beside a generator, which yields each condition to wait for.

    The run is stopped when the script ends, unless it fails first. Returns the partial result.
    """
    waiting = [lambda: True, time.monotonic() + PATIENCE]

    def progress(_):
        assert time.monotonic() < waiting[1], "the script's condition never came"
        if waiting[0]():
            waiting[0] = next(script, None)
            if waiting[0] is None:
                waiting[0] = lambda: False
                signal.raise_signal(signal.SIGTERM)

    try:
        return run(load(scenario), out, report=False, progress=progress)
    except (RunFailed, KeyboardInterrupt) as stopped:
        return stopped.result


def never():
    return False


class Desk:
    """The folder behind the driver `Bench`."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.set("ai0", 4.0)

    def set(self, channel, value):
        (self.folder / "draft").write_text(json.dumps(value))
        (self.folder / "draft").replace(self.folder / channel)

    def written(self, name="valve"):
        path = self.folder / "written"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [json.loads(line)[name] for line in lines]

    def shows(self, value):
        return lambda: self.written()[-1:] == [value]

    def block(self, **keys):
        return {
            "driver": "tests.orchestrator.live.bench:Bench",
            "options": {"folder": str(self.folder)},
            "timeout": 30,
            "read": {"level": "ai0"},
            "write": {"valve": {"channel": "ao0", "min": 0, "max": 1, "safe": 0.25}},
            "inputs": {"valve": 0.75},
        } | keys

    def scenario(self, stop=600, **keys):
        return {"master": {"stop": stop, "step": 0.02}, "blocks": {"plant": self.block(**keys)}}
