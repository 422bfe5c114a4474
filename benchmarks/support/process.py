"""Times the command line from start to exit."""

import os
import subprocess
import sys
import tempfile
import time


def timed_run(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of `coldflow run`."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "coldflow.orchestrator.cli",
            "run",
            *map(str, arguments),
            "--out",
            folder,
        ]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return seconds, usage.ru_maxrss / 1000
