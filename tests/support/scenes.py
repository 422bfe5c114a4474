"""Small scenarios, and ways to run them."""

import subprocess
import sys

import numpy as np
import tomli_w

from coldflow.orchestrator import load, run
from tests.support import foreign

LAG = "tests.support.lag:COMPONENT"
COLDFLOW = [sys.executable, "-m", "coldflow.orchestrator.cli"]


def plain(inputs=None, flags=None, keys=None, **values):
    """A block for the plain C FMU."""
    return {"fmu": foreign.plain(**(flags or {})), "set": values, "inputs": inputs or {}, **(keys or {})}


def scene(blocks, faults=None, extra=None, **master):
    return {"master": master, "blocks": blocks, "faults": faults or {}, **(extra or {})}


def simulate(*arguments, **master):
    return run(load(scene(*arguments, **master)))


def oscillator(left="c", right="c"):
    """Two unit masses, each on a unit spring, tied by a third. The left one starts at 1."""
    return {
        "left": {"fmu": foreign.mass(left), "set": {"x0": 1.0}, "inputs": {"other": "right.x"}},
        "right": {"fmu": foreign.mass(right), "inputs": {"other": "left.x"}},
    }


def oscillator_error(signals):
    """The largest distance from the closed form, in which the modes have frequencies 1 and sqrt(3)."""
    together, apart = np.cos(signals["time"]) / 2, np.cos(np.sqrt(3) * signals["time"]) / 2
    return max(
        abs(signals["left.x"] - together - apart).max(), abs(signals["right.x"] - together + apart).max()
    )


def write(folder, scenario, name="case.toml"):
    path = folder / name
    path.write_text(tomli_w.dumps(scenario))
    return path


def spawn(*arguments, **options):
    """The command line in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COLDFLOW, *map(str, arguments)], **pipes, **options)
