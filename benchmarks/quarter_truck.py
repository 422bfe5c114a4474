"""Second-order coupling against first, and adaptive steps against fixed ones, on a quarter truck."""

import time
from typing import Any

from benchmarks.support.verdict import run_and_exit, verdict
from coldflow.orchestrator import load, run
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.master.simulation import Simulation
from tests.support.truck import truck, truck_error

SPAN, STEP, TOLERANCE = 4.0, 1e-3, 1e-4
ROUNDS = 5


def scenario(blocks: dict[str, Any], **master: Any) -> Any:
    """The truck over its span."""
    return load({"master": {"stop": SPAN, "threads": 1} | master, "blocks": blocks})


def stepping_time(blocks: dict[str, Any], **master: Any) -> float:
    """The least processor time of the steps alone, over a longer run."""
    plan, times = Plan(scenario(blocks, stop=10 * SPAN, step=STEP, **master)), []
    for _ in range(ROUNDS):
        simulation = Simulation(plan)
        simulation.start()
        began = time.process_time()
        while not simulation.advance():
            simulation.take_rows()
        times.append(time.process_time() - began)
        simulation.close()
    return min(times)


def orders(method: str) -> None:
    """The error is that of the chassis's position."""
    first = truck_error(run(scenario(truck(), step=STEP, method=method)).signals)
    second, halved = (
        truck_error(run(scenario(truck(), step=step, method=method, order=2)).signals)
        for step in (STEP, STEP / 2)
    )
    print(f"{method}, at 1 ms: errors of {first:.2g} m at order 1 and {second:.2g} m at order 2")
    verdict("  halving the step divides that by", second / halved, "", at_least=3.5)
    verdict("  order 2 is as accurate as order 1", first / second, "times", at_least=50)
    costs = [
        stepping_time(blocks, method=method, order=2) / stepping_time(blocks, method=method)
        for blocks in (truck(), truck(solver_step=1.0))
    ]
    verdict("  its cost, where the FMUs' solvers take steps of 0.1 ms", costs[0], "times", at_most=1.5)
    verdict("  and where they take one step a call", costs[1], "times", at_most=1.5)


def adaptive_steps(method: str) -> None:
    """The cost is the number of the FMUs' steps, with rejected and repeated ones."""
    adaptive = run(scenario(truck(), tolerance=TOLERANCE, method=method, order=2))
    calls, count = adaptive.summary["fmu_steps"], adaptive.summary["steps"]
    for _ in range(2):  # the sweeps of `iterative` depend on the step
        fixed = run(scenario(truck(), step=SPAN / count, method=method, order=2))
        count = round(count * calls / fixed.summary["fmu_steps"])
    print(f"  fixed steps' error over adaptive ones', at {fixed.summary['fmu_steps']} and {calls} FMU steps")
    for name in ("wheel.force", "chassis.position"):
        gain = truck_error(fixed.signals, name) / truck_error(adaptive.signals, name)
        verdict(f"    {name}", gain, "times", at_least=1)


def main() -> None:
    """Under each method, with FMUs that neither take nor give derivatives."""
    for method in ("jacobi", "gauss-seidel", "iterative"):
        orders(method)
        adaptive_steps(method)


if __name__ == "__main__":
    run_and_exit(main)
