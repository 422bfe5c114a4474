"""The time from a redline's crossing at one Modbus device to the safe value at it, and at a second.

python -m benchmarks.redline [TRIPS]
"""

import contextlib
import logging
import random
import statistics
import sys
import threading
import time

from benchmarks.support.verdict import judge, run_and_exit
from coldflow.orchestrator import load, run
from tests.orchestrator.live.devices import TcpUnit

TRIPS = 20
MOST_POLLS = 2.0
# The poll and the step, in seconds.
CASES = ((0.02, 0.02), (0.05, 0.5))
PRESSURE, VALVE = 0, 9
OPEN, SHUT = 7, 1


def time_one_trip(poll: float, step: float, delay: float) -> float:
    """The pressure crosses its redline `delay` seconds after both valves have opened."""
    with contextlib.closing(TcpUnit()) as gauge, contextlib.closing(TcpUnit()) as other:
        units, crossed_at = {"gauge": gauge, "other": other}, []

        def cross() -> None:
            crossed_at.append(time.monotonic())
            gauge.words[PRESSURE] = 90

        crossing = threading.Timer(delay, cross)

        def progress(_: float) -> None:
            valves = {unit.words[VALVE] for unit in units.values()}
            if valves == {OPEN} and crossing.ident is None:
                crossing.start()
            elif valves == {SHUT} and crossed_at:
                raise StopIteration

        keys = {
            "poll": poll,
            "read": {"pressure": {"holding": PRESSURE, "unit": "bar"}},
            "write": {"valve": {"holding": VALVE, "min": 0, "max": 9, "safe": SHUT}},
            "inputs": {"valve": OPEN},
        }
        scenario = {
            "master": {"stop": 5, "step": step},
            "blocks": {name: {"modbus": unit.url} | keys for name, unit in units.items()},
            "redlines": {"burst": {"signal": "gauge.pressure", "max": "60 bar"}},
        }
        with contextlib.suppress(StopIteration):
            run(load(scenario), progress=progress)
        shut_at = (
            min(at for at, _, _, value in unit.written if at > crossed_at[0] and value == SHUT)
            for unit in units.values()
        )
        return max(shut_at) - crossed_at[0]


def main(trips: float = TRIPS) -> None:
    """Print the figures."""
    logging.getLogger("coldflow").setLevel(logging.ERROR)  # or each trip would be announced
    draw = random.Random(1)
    for poll, step in CASES:
        seconds = [time_one_trip(poll, step, draw.uniform(0, step)) for _ in range(int(trips))]
        judge(
            f"poll {1e3 * poll:g} ms, step {1e3 * step:g} ms, {len(seconds)} trips: safe at both devices after "
            f"{1e3 * statistics.median(seconds):.1f} ms in the median, and at worst {1e3 * max(seconds):.1f} ms or "
            f"{max(seconds) / poll:.2f} polls; target at most {MOST_POLLS:g} polls",
            max(seconds) <= MOST_POLLS * poll,
        )


if __name__ == "__main__":
    run_and_exit(main, *map(float, sys.argv[1:2]))
