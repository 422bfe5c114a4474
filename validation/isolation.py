"""How often `isolate` is right on the loading line, over random faults of its library.

    python -m validation.isolation [FAULTS [same|two-fluid]]

With `same`, plant and diagnoser are both the moving-front model. With `two-fluid` the plant is the other
model, and the diagnoser is first calibrated on one healthy log of it.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.express as px

from coldflow.components.units import magnitude
from coldflow.orchestrator import RunFailed, Scenario, calibrate, isolate, load, run
from coldflow.orchestrator.studies.isolation.dmatrix import DMatrix

# The D-matrix of Table 1 of Ponizovskaya-Devine et al., "Fault diagnostics and evaluation in cryogenic
# loading system using optimization algorithm". t9 and t10 are virtual flow sensors.
_ROWS = ("0100100001", "1011011100", "1011011100", "0100100010", "1011011000", "0100100000")
PAPER = DMatrix(
    [f"f{number}" for number in range(1, 7)],
    [f"t{number}" for number in range(1, 11)],
    np.array([[digit == "1" for digit in row] for row in _ROWS]),
)
NOISE = {"TT": 0.5, "PT": 1e3}
FAULTS = 60
LEAN = {"record.signals": ["line.TT*", "line.PT*"], "record.interval": 1.0, "plots": None, "expect": None}
OUTSIDE = {
    "BV3 stuck open": {"on": "line.BV3_stuck", "kind": "set", "value": 0.9, "start": 1200.0},
    "CV3 leaks": {"on": "line.CV3_stuck", "kind": "set", "value": 0.1, "start": 1300.0},
    "supply 0.6 bar low": {"on": "line.supply_pressure", "kind": "offset", "value": -6e4, "start": 1400.0},
}
# The two-fluid line surges about every 35 s, which the moving front does not, so a test must outlast a surge.
SURGING = {"isolation.persistence": 60.0, "isolation.window": 400.0}
FITTED = {"vapour_convection_scale": [0.1, 2.0], "film_scale": [0.1, 10.0], "friction_scale": [0.3, 3.0]}
MARGIN_FACTOR, CHILLDOWN_BEGINS = 1.5, 1070.0
RESULTS = Path("results/validation")


def write_log(plant: Scenario, fault: dict[str, Any] | None, random: np.random.Generator, path: Path) -> Path:
    """The plant's temperatures and pressures, with noise."""
    log = run(plant.with_overrides(LEAN | {"faults.true": fault})).signals
    for name in log.columns[1:]:
        log[name] += random.normal(0.0, NOISE[name.partition(".")[2][:2]], len(log))
    log.to_parquet(path)
    return path


def draw(plant: Scenario, random: np.random.Generator) -> tuple[str, dict[str, Any]]:
    """Any candidate, with any size and onset in its ranges."""
    name = str(random.choice(list(plant.spec.library)))
    spec = plant.spec.library[name]
    size, onset = random.uniform(*spec.sizes), random.uniform(*spec.start)
    return name, {"on": spec.on, "kind": spec.kind, "value": size, "start": onset}


def sweep(plant: Scenario, diagnoser: Scenario, count: int, path: Path) -> pd.DataFrame:
    """A row for each of the first `count` random faults that trip the monitor."""
    random, rows, quiet, failed = np.random.default_rng(62), [], 0, 0
    while len(rows) < count:
        name, fault = draw(plant, random)
        try:
            write_log(plant, fault, random, path)
        except RunFailed:
            failed += 1
            continue
        began = time.process_time()
        found = isolate(diagnoser, path).summary
        if not found["detection"]:
            quiet += 1
            continue
        own = next(each for each in found["candidates"] if each["fault"] == name)
        low, high = own["interval"] or (np.nan, np.nan)
        row = {"fault": name, "size": fault["value"], "onset": fault["start"], "fitted": own["value"]}
        row |= {"low": low, "high": high, "answer": found["candidates"][0]["fault"], "runs": found["runs"]}
        rows.append(row | {"failed_runs": found["failed_runs"], "seconds": time.process_time() - began})
        shown = (
            f"{key} {value:.5g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in rows[-1].items()
        )
        print(f"{len(rows):3}", *shown, sep="  ", flush=True)
    print(
        f"Passed over: {quiet} faults that stayed within the margins, {failed} that the plant could not run"
    )
    return pd.DataFrame(rows)


def judge(label: str, plant: Scenario, diagnoser: Scenario, count: int, path: Path) -> None:
    """Print the answers to logs with no library fault, and then the rates."""
    print(f"\nPlant: {label}")
    random = np.random.default_rng(1)
    for name, fault in {"healthy": None, **OUTSIDE}.items():
        answer = isolate(diagnoser, write_log(plant, fault, random, path)).candidates[0]["fault"]
        print(f"{name}: the answer is {answer}", flush=True)
    rows = sweep(plant, diagnoser, count, path)
    first, held = rows["answer"] == rows["fault"], rows["size"].between(rows["low"], rows["high"])
    print(f"The true fault comes first in {first.sum()} of {count} ({first.mean():.0%}); target 90 %")
    print(
        f"Its 90 % interval holds the true size in {held.sum()} of {count} ({held.mean():.0%}); target 80 %"
    )
    print(f"Median: {rows['runs'].median():.0f} runs, {rows['seconds'].median():.1f} s of processor time")
    print(pd.crosstab(rows["fault"], rows["answer"]).to_string())
    RESULTS.mkdir(parents=True, exist_ok=True)
    bars = {"error_y": rows["high"] - rows["fitted"], "error_y_minus": rows["fitted"] - rows["low"]}
    figure = px.scatter(
        rows, "size", "fitted", color="fault", title=f"Fitted against true size: {label}", **bars
    )
    figure.write_html(RESULTS / f"isolation-{label}.html")


def calibrated(plant: Scenario, diagnoser: Scenario, path: Path) -> Scenario:
    """The diagnoser, fitted to one healthy log. What it still misses sets each sensor's noise and margin."""
    write_log(plant, None, np.random.default_rng(0), path)
    noise = {"TT*": "10 K", "PT*": "5 kPa"}
    fit = calibrate(diagnoser, path, parameters=FITTED, noise=noise, search="grid", budget=40, polish=0)
    print("\nCalibrated:", *(f"{name} = {value:.3g}" for name, value in fit.values.items()))
    log, model = pd.read_parquet(path).set_index("time"), run(fit.scenario.with_overrides(LEAN)).signals
    errors, sensors = log - model.set_index("time"), {}
    for name, error in errors.items():
        own = next(
            each for key, each in diagnoser.spec.isolation.sensors.items() if name.startswith(key[:-1])
        )
        spans = error.rolling(int(SURGING["isolation.persistence"]))
        lasting = max(spans.min().max(), -spans.max().min())
        margin = max(
            MARGIN_FACTOR * lasting, magnitude(own.margin, "K" if "TT" in name else "Pa", difference=True)
        )
        sensors[name] = {"margin": margin, "noise": float(np.sqrt((error[CHILLDOWN_BEGINS:] ** 2).mean()))}
        print(f"{name}: rms error {sensors[name]['noise']:.3g}, margin {margin:.3g}")
    return fit.scenario.with_overrides(SURGING | {"isolation.sensors": sensors})


def main(count: str = str(FAULTS), only: str = "") -> None:
    print(f"The paper's groups with t1 to t8: {PAPER.only(PAPER.tests[:8]).groups()}")
    print(f"With t9 and t10 too: {PAPER.groups()}")
    loading = load("cryo-loading")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        if only in ("", "same"):
            judge("same", loading, loading, int(count), path)
        if only in ("", "two-fluid"):
            plant = loading.with_overrides({"blocks.line.options.model": "two-fluid"})
            judge("two-fluid", plant, calibrated(plant, loading, path), int(count), path)


if __name__ == "__main__":
    main(*sys.argv[1:])
