"""The cold-gas system: its speed, its adaptive steps, and its Kalman filter over many seeds."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from coldflow.orchestrator import load, run

SEEDS = range(10)
PULSE_PERIOD = 30.0
FINE_STEP = 1e-4
FIXED = {"master.tolerance": None, "master.step": 1e-3}
PLANT_ON_TABLES = {"blocks.supply.options.properties": "coolprop"}
FILTER_CASES = {
    "both van der Waals": {},
    "both on tables": PLANT_ON_TABLES | {"blocks.estimator.options.properties": "coolprop"},
    "plant on tables, filter van der Waals": PLANT_ON_TABLES,
}

Line = tuple[str, str, bool | None]
"""A figure, its target, and whether that is met."""


def pulse_impulses(overrides: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Each pulse's impulse in `acs-flight`, and the run's summary."""
    record = {"record.interval": PULSE_PERIOD, "record.signals": ["*.impulse"]}
    result = run(load("acs-flight", overrides | record), flavour="native")
    return np.diff(result.signals[["roll.impulse", "pitch.impulse"]].to_numpy(), axis=0), result.summary


def watch_leak(overrides: dict[str, Any]) -> tuple[float, list[float]]:
    """The worst error of the gas left in `acs-leak`, in % of the gas then left, and the alarms' times."""
    quick = {"master.method": "gauss-seidel", "master.tolerance": 1e-2, "record.signals": ["*.gas_left"]}
    result = run(load("acs-leak", quick | overrides), flavour="native")
    error = result.signals["estimator.gas_left"] / result.signals["supply.gas_left"] - 1
    return 100 * float(error.abs().max()), [alarm["time"] for alarm in result.alarms]


def _speed() -> Iterator[Line]:
    """Judged by CPU time, loading included, which other work on the machine does not lengthen."""
    pulse_impulses({})  # builds the FMUs
    for method in ("jacobi", "gauss-seidel", "iterative"):
        began = time.process_time()
        _, summary = pulse_impulses(FIXED | {"master.method": method})
        cpu, wall = 900 / (time.process_time() - began), 900 / summary["stepping_seconds"]
        yield (
            f"900 s at 1 ms, {method}: {cpu:.0f} times real time ({wall:.0f} by the clock)",
            "200",
            cpu >= 200,
        )


def _adaptive_steps() -> Iterator[Line]:
    reference, _ = pulse_impulses(FIXED | {"master.step": FINE_STEP})
    fixed, at_1_ms = pulse_impulses(FIXED)
    adaptive, summary = pulse_impulses({})
    error, steps = 100 * np.abs(adaptive / reference - 1).max(), summary["steps"] + summary["rejected_steps"]
    yield f"adaptive, worst pulse against 0.1 ms: {error:.2f} %", "0.5 %", error <= 0.5
    yield (
        f"fixed 1 ms, worst pulse against 0.1 ms: {100 * np.abs(fixed / reference - 1).max():.2f} %",
        "",
        None,
    )
    share = steps / at_1_ms["steps"]
    yield (
        f"adaptive: {steps:,} steps, rejected ones included; {share:.3f} of those at 1 ms",
        "0.2",
        share <= 0.2,
    )


def _filter() -> Iterator[Line]:
    onset = load("acs-leak").spec.faults["leak"].start
    for name, case in FILTER_CASES.items():
        leaking = [watch_leak(case | {"seed": seed}) for seed in SEEDS]
        healthy = [watch_leak(case | {"seed": seed, "faults.leak.enabled": False}) for seed in SEEDS]
        error = max(worst for worst, _ in leaking + healthy)
        if case is PLANT_ON_TABLES:
            yield f"{name}: gas left within {error:.1f} %, the error of van der Waals's density", "", None
        else:
            yield f"{name}: gas left within {error:.1f} %", "2 %", error <= 2
        delays = [times[0] - onset if times else np.inf for _, times in leaking]
        found = min(delays) > 0 and max(delays) < np.inf
        yield f"{name}: 1 % leak found after {min(delays):.0f} to {max(delays):.0f} s", "every seed", found
        false = sum(bool(times) for _, times in healthy)
        yield f"{name}: false alarms in {false} of {len(healthy)} healthy flights", "none", false == 0


def main() -> int:
    """Print each figure. 1 if a target is missed."""
    missed = False
    for part in (_speed, _adaptive_steps, _filter):
        for figure, target, met in part():
            print(
                figure if met is None else f"{figure} (target {target}): {'met' if met else 'MISSED'}",
                flush=True,
            )
            missed |= met is not None and not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
