"""How much faster than real time the two-tank rig runs: the 450-minute fault tour, logged at 1 Hz."""

import statistics
import sys
import tempfile
import time

from coldflow.orchestrator import load, run

TARGET = 50_000
REPEATS = 5


def main() -> int:
    """Print the figure, the target and the verdict. 1 if the target is missed."""
    scenario, stepping, whole = load("two-tank-fault-tour"), [], []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            result = run(scenario, folder, flavour="native", report=False)
            whole.append(time.perf_counter() - began)
            stepping.append(result.summary["stepping_seconds"])
            simulated, (rows, columns) = result.signals["time"].iloc[-1], result.signals.shape
    speed = simulated / statistics.median(stepping)
    print(
        f"two-tank-fault-tour, {simulated / 60:g} min, {rows} rows of {columns} signals, native, median of "
        f"{REPEATS}: steps at {speed:,.0f} times real time; target {TARGET:,}: "
        f"{'met' if speed >= TARGET else 'MISSED'}"
    )
    print(f"  with loading and writing signals.csv, a run takes {statistics.median(whole):.2f} s")
    began = time.process_time()
    run(scenario, flavour="native")
    processor = time.process_time() - began
    print(
        f"  in processor time, which other load hardly moves, a whole run in memory: {simulated / processor:,.0f}"
    )
    return 0 if speed >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
