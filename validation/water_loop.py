"""The PCA monitor on the water-loop runs of the Skoltech Anomaly Benchmark, scored as that benchmark does.

The runs were recorded and labelled by Iurii D. Katser and Vyacheslav O. Kozitsin.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from plotly.subplots import make_subplots

from coldflow.orchestrator import Scenario, load, running
from coldflow.orchestrator.studies.workers.jobs import Job
from coldflow.orchestrator.studies.workers.pool import Pool

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data" / "water-loop"
PLOT = ROOT / "results" / "validation" / "water_loop.html"
LEARNING_ROWS = 400
LEAST_F1, MOST_FALSE_ALARMS = 0.88, 0.08
GRID = {"window": (5, 10, 20), "margin": (3, 4, 5, 7, 9, 12, 16), "hold_samples": (0, 10, 20, 30)}
NO_DRIFT = {"drifts_Temperature": False, "drifts_Thermocouple": False}
VARIANTS: dict[str, dict[str, Any]] = {
    "as bundled": {},
    "without the hold": {"hold_samples": 0},
    "without the drift flags": NO_DRIFT,
    "textbook PCA": NO_DRIFT | {"whitening_order": 0, "window": 1, "margin": 1, "hold_samples": 0},
}


def _alarm(scenario: Scenario) -> Any:
    return running.run(scenario).signals["monitor.alarm"].to_numpy() != 0


def alarms(logs: list[Path], settings: list[dict[str, Any]]) -> list[list[Any]]:
    """For each setting and each log, the FMU's alarm in every row. A row shows the verdict on the one before."""
    scenario = load("water-loop-monitor", {"record.signals": ["monitor.alarm"]})
    found = []
    with Pool(scenario) as pool:
        for setting in settings:
            changes = {f"blocks.monitor.set.{name}": value for name, value in setting.items()}
            outcomes = list(pool.map([Job({"blocks.log.csv": str(log)} | changes, _alarm) for log in logs]))
            if any(outcome.failure for outcome in outcomes):
                raise RuntimeError(next(outcome.failure for outcome in outcomes if outcome.failure))
            found.append([outcome.value for outcome in outcomes])
    return found


def labels(log: Path) -> Any:
    """Whether the benchmark's authors labelled each row faulty."""
    return pd.read_csv(log, sep=";")["anomaly"].to_numpy() != 0


def counts(alarm: Any, faulty: Any) -> list[int]:
    """True alarms, false alarms, misses and true silences, over the rows after learning."""
    alarm, faulty = alarm[LEARNING_ROWS:], faulty[LEARNING_ROWS:]
    return [
        int(np.sum(each)) for each in (alarm & faulty, alarm & ~faulty, ~alarm & faulty, ~alarm & ~faulty)
    ]


def figures(pooled: Any) -> tuple[Any, Any]:
    """F1 and the false-alarm rate, from counts along the last axis."""
    hits, false, misses, silences = np.moveaxis(np.asarray(pooled), -1, 0)
    return 2 * hits / (2 * hits + false + misses), false / (false + silences)


def best(table: Any) -> int:
    """The setting with the highest F1 within the false-alarm limit, from counts by setting and run."""
    f1, false_alarms = figures(table.sum(axis=1))
    return int(np.argmax(np.where(false_alarms <= MOST_FALSE_ALARMS, f1, 0.0)))


def _line(name: str, pooled: Any) -> bool:
    f1, false_alarms = figures(pooled)
    print(f"  {name:46} F1 {f1:.3f}  false alarms {100 * false_alarms:4.1f} %")
    return bool(f1 >= LEAST_F1 and false_alarms <= MOST_FALSE_ALARMS)


def _plot(logs: list[Path], raised: list[Any], faulty: list[Any]) -> None:
    figure = make_subplots(len(logs), 1, shared_xaxes=True, row_titles=[log.stem for log in logs])
    for row, (alarm, label) in enumerate(zip(raised, faulty, strict=True), start=1):
        where = {"row": row, "col": 1, "showlegend": row == 1}
        figure.add_scatter(y=1 * label, name="labelled faulty", fill="tozeroy", line_color="#ffcc80", **where)
        figure.add_scatter(y=0.8 * alarm, name="alarm", line_color="#c62828", **where)
    figure.update_layout(title="Water loop: alarms against labels, by row", height=90 * len(logs))
    PLOT.parent.mkdir(parents=True, exist_ok=True)
    figure.update_yaxes(visible=False).write_html(PLOT)


def main() -> int:
    """Print the table and write the plot. 1 if the bundled setting misses the target."""
    logs = sorted(DATA.glob("*.csv"))
    if not logs:
        print("water_loop: cannot run, since the measurements ../shared/data/water-loop are absent")
        return 1
    grid = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    faulty, raised = [labels(log) for log in logs], alarms(logs, [*VARIANTS.values(), *grid])
    table = np.array([[counts(*pair) for pair in zip(each, faulty, strict=True)] for each in raised])
    variants, tuning = table[: len(VARIANTS)], table[len(VARIANTS) :]
    print(
        f"Water loop, {len(logs)} runs; target: F1 {LEAST_F1} with {100 * MOST_FALSE_ALARMS:g} % false alarms"
    )
    met, *_ = (_line(name, each.sum(axis=0)) for name, each in zip(VARIANTS, variants, strict=True))
    print(f"The best of {len(grid)} settings on all runs: {grid[best(tuning)]}")
    _line("on the runs that chose it", tuning[best(tuning)].sum(axis=0))
    chosen = [best(np.delete(tuning, run, axis=1)) for run in range(len(logs))]
    print("Each run with the setting that the others choose:")
    for run, (log, setting) in enumerate(zip(logs, chosen, strict=True)):
        _line(f"{log.stem:10} {tuple(grid[setting].values())}", tuning[setting, run])
    _line("pooled, each run left out in turn", tuning[chosen, range(len(logs))].sum(axis=0))
    _plot(logs, raised[0], faulty)
    print(f"The bundled setting {'meets' if met else 'MISSES'} the target. Plot: {PLOT.relative_to(ROOT)}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
