"""How much faster than real time `cryo-loading` steps, and how the cost of a step grows with the cells."""

import sys
import time

from coldflow.orchestrator import load, run
from validation.chilldown_cases import LOADING, build

TARGETS = {"moving-front": 10_000, "two-fluid": 1_000}
REPEATS = 5
CELLS = (30, 60, 120)
MOST_GROWTH = 1.25


def speeds(model: str) -> tuple[float, float]:
    """Simulated time over the best stepping time, and over the best processor time of a whole run."""
    scenario, stepping, whole = load("cryo-loading", {"blocks.line.options.model": model}), [], []
    for _ in range(REPEATS):
        began = time.process_time()
        stepping.append(run(scenario, flavour="native").summary["stepping_seconds"])
        whole.append(time.process_time() - began)
    return 3800.0 / min(stepping), 3800.0 / min(whole)


def cell_cost(model: str, cells: int) -> float:
    """Processor seconds for one cell and inner step, over 300 s of chilling the whole line."""
    costs = []
    for _ in range(REPEATS):
        opened = {valve["name"]: 1.0 for valve in LOADING["valves"]} | {"CV8": 0.05}
        line = build(LOADING | {"model": model, "cells": cells}, **opened)
        began = time.process_time()
        line.step(0.0, 300.0)
        costs.append(
            (time.process_time() - began) / (cells * (line.record.inner_steps + line.record.refused_steps))
        )
    return float(min(costs))


def main() -> int:
    """Print the figures, the targets and the verdicts. 1 if a target is missed."""
    missed = False
    for model, target in TARGETS.items():
        (measured, whole), costs = speeds(model), [cell_cost(model, cells) for cells in CELLS]
        fast, linear = measured >= target, costs[-1] < MOST_GROWTH * costs[0]
        print(
            f"cryo-loading, {model}, native, best of {REPEATS}: steps at {measured:,.0f} times real time; "
            f"target {target:,}: {'met' if fast else 'MISSED'}"
        )
        print(f"  by processor time, which a busy machine disturbs less, a whole run makes {whole:,.0f}")
        print(
            f"  an inner step costs {', '.join(f'{1e9 * cost:.0f}' for cost in costs)} ns a cell at {CELLS} cells; "
            f"target linear: {'met' if linear else 'MISSED'}"
        )
        missed |= not (fast and linear)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
