import contextlib
import csv
import itertools
import json
import os
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import tomli_w

from coldflow.orchestrator import RunFailed, load, run
from coldflow.orchestrator.live.loading import load_driver
from coldflow.orchestrator.master.plan import Plan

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


def after(seconds):
    """A condition that comes true then."""
    due = time.monotonic() + seconds
    return lambda: time.monotonic() > due


def changes(values):
    """`values`, without repeats of the one before."""
    return [value for value, _ in itertools.groupby(values)]


def verdicts(result):
    return {item["name"]: item["passed"] for item in result.summary["expectations"]}


@contextlib.contextmanager
def client_of(scenario):
    """The protocol client of the block `plc`, as at start-up, but in this process, which saves a second."""
    setup = Plan(load(scenario)).blocks["plc"].setup
    with contextlib.closing(load_driver(setup)) as client:
        client.connect()
        client.check_points()
        yield client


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


class Rig:
    """`coldflow serve` in another process, on ports that the system chose. Only `servers` are started."""

    def __init__(self, scenario, folder, servers, *options):
        self.folder, self._log = folder, folder.with_suffix(".log")
        for name, flag in (("page", "--port"), ("opcua", "--opcua-port"), ("modbus", "--modbus-port")):
            options = ((flag, 0) if name in servers else (f"--no-{name}",)) + options
        with self._log.open("w") as log:
            arguments = ("serve", scenario, "--out", folder, "--no-report", *options)
            self.process = coldflow(*arguments, stdout=log, stderr=log)

    def __enter__(self):
        try:
            until(lambda: "Ctrl-C" in self._log.read_text() or self.process.poll() is not None)
            assert self.process.poll() is None, self._log.read_text()
        except BaseException:
            self.process.kill()
            raise
        said = dict(line.split(": ", 1) for line in self._log.read_text().splitlines() if "://" in line)
        self.page, self.opcua, self.modbus = (said.get(name) for name in ("page", "OPC UA", "Modbus TCP"))
        self.modbus_port = self.modbus and int(self.modbus.rpartition(":")[2])
        with (self.folder / "addresses.csv").open() as file:
            self.addresses = {row["name"]: row for row in csv.DictReader(file)}
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self._log.read_text()

    def point(self, protocol, name):
        row = self.addresses[name]
        if protocol == "opcua":
            return {"node": row["node"]}
        return {row["table"]: int(row["address"])} | ({} if row["type"] == "bit" else {"type": row["type"]})

    def ask(self, path, body=None, context=None, **headers):
        """The status and text of the page's answer."""
        headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
        request = urllib.request.Request(self.page + path, body and body.encode(), headers)
        direct = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        try:
            with urllib.request.build_opener(*direct).open(request, timeout=PATIENCE) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def setting(self, name):
        """What an input is set to, as the page has it."""
        controls = [key for key, row in self.addresses.items() if row["access"] == "write"][1:]
        return json.loads(self.ask("/state?after=999999999")[1])["settings"][controls.index(name)]
