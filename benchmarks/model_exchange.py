"""Model exchange against FMPy and PyFMI, at equal error from the closed forms.

PyFMI comes from conda-forge: set `PYFMI_PYTHON` to a Python that has it.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import fmpy
import numpy as np

from benchmarks.support.verdict import run_and_exit, verdict
from coldflow.fmus.packaging.archive import unpack
from coldflow.orchestrator import load, run
from tests.support import scenes
from tests.support.foreign import events

STOP, ROWS, PEER_TOLERANCE = 10.0, 1000, 1e-8


class Case(NamedTuple):
    """A bouncing ball, a lag of this `rate` in 1/s, and a rod of so many `cells`, in one FMU."""

    title: str
    rate: float
    cells: int

    @property
    def names(self) -> list[str]:
        return ["h", "y", *([f"rod[{self.cells}]"] if self.cells else [])]

    def error(self, signals: Any) -> float:
        """The largest, over the signals and the rows."""
        times = np.array(signals["time"])
        exact = [events.ball_height(times), np.cos(times) - np.exp(-self.rate * times)]
        exact += [events.rod_temperatures(self.cells, times)[-1]] if self.cells else []
        return max(np.abs(signals[name] - own).max() for name, own in zip(self.names, exact, strict=True))


CASES = [Case("Bouncing", 1, 0), Case("Stiff", 1e6, 0), Case("Stiff", 1e6, 20), Case("Stiff", 1e6, 100)]


def _best_of_three(simulate: Callable[[], Any]) -> tuple[float, Any]:
    seconds = []
    for _ in range(3):
        began = time.process_time()
        result = simulate()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def _coldflow(case: Case, tolerance: float) -> tuple[float, float]:
    block = {"fmu": events.hybrid_binary(case.cells), "set": {"k": case.rate}, "tolerance": tolerance}
    record = {"record": {"signals": [f"a.{name}" for name in case.names]}}
    scenario = load(scenes.scene({"a": block}, None, record, stop=STOP, step=STOP / ROWS))
    seconds, result = _best_of_three(lambda: run(scenario))
    return seconds, case.error(result.signals.rename(columns=lambda name: name.removeprefix("a.")))


def _fmpy(case: Case) -> tuple[float, float]:
    folder = str(unpack(Path(events.hybrid_binary(case.cells)))[0])
    keys = {"stop_time": STOP, "output_interval": STOP / ROWS, "relative_tolerance": PEER_TOLERANCE}
    keys |= {"start_values": {"k": case.rate}, "output": case.names, "record_events": False}
    description = fmpy.read_model_description(folder, validate=False)
    seconds, result = _best_of_three(lambda: fmpy.simulate_fmu(folder, model_description=description, **keys))
    return seconds, case.error(result)


def _pyfmi(case: Case) -> tuple[float, float]:
    given = [events.hybrid_binary(case.cells), STOP, ROWS, PEER_TOLERANCE, case.rate, case.names]
    script = Path(__file__).with_name("support") / "pyfmi_run.py"
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(
            [os.environ["PYFMI_PYTHON"], script, json.dumps(given)], cwd=folder, stderr=subprocess.DEVNULL
        )
    seconds, signals = json.loads(printed.splitlines()[-1])
    return seconds, case.error(signals)


def main() -> None:
    """Ours is the loosest tolerance, by decades, at which the error is no larger than the peer's."""
    peers = {"FMPy": (_fmpy, 5), "PyFMI": (_pyfmi, 1)}
    if not os.environ.get("PYFMI_PYTHON"):
        print("PyFMI is absent, so its target is not judged. Set PYFMI_PYTHON to a Python that has it.")
        del peers["PyFMI"]
    for case in CASES:
        print(f"{case.title}, {4 + case.cells} states")
        for name, (peer, target) in peers.items():
            their_seconds, their_error = peer(case)
            for decade in range(4, 13):
                seconds, error = _coldflow(case, 10.0**-decade)
                if error <= their_error:
                    break
            what = f"  {name} {1e3 * their_seconds:.1f} ms, error {their_error:.1e}; "
            what += f"ours {1e3 * seconds:.1f} ms, error {error:.1e}"
            verdict(
                what,
                their_seconds / seconds if error <= their_error else np.nan,
                "times as fast",
                at_least=target,
            )


if __name__ == "__main__":
    run_and_exit(main)
