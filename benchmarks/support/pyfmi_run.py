"""Times PyFMI on a model-exchange FMU. It runs in a Python of its own, so it imports nothing of ours."""

import glob
import json
import sys
import time

from pyfmi import load_fmu


def main(fmu: str, stop: float, rows: int, tolerance: float, rate: float, names: list[str]) -> None:
    """Print the least processor time of three runs, loading left out, and the signals."""
    seconds, patterns = [], [glob.escape(name) for name in names]
    for _ in range(3):
        model = load_fmu(fmu, log_level=0)
        model.set("k", rate)
        options = model.simulate_options() | {"ncp": rows, "result_handling": "memory", "filter": patterns}
        options["with_jacobian"] = False  # CVODE's own differences are the faster here
        options["CVode_options"] |= {"rtol": tolerance, "verbosity": 50, "store_event_points": False}
        began = time.process_time()
        result = model.simulate(final_time=stop, options=options)
        seconds.append(time.process_time() - began)
    print(json.dumps([min(seconds), {name: result[name].tolist() for name in ("time", *names)}]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
