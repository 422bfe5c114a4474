"""Screening and searches over the unit cube. Each search goes on from the objective's best point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from coldflow.fmus.packaging import extras
from coldflow.orchestrator.scenario.calibration_keys import Calibration
from coldflow.orchestrator.studies.calibration.objective import Objective
from coldflow.orchestrator.studies.logs import Vector

_GRID_POINTS, _FINEST_GRID = 5, 1e-4
_MORRIS_LEVELS = 4
# Searches see the cost's logarithm, which is below 710 for any run that does not fail.
_FAILED = 1000.0
# SciPy's default suits ranges of hundreds; in a unit cube it would visit at random throughout.
_FIRST_TEMPERATURE = 5.0


def require_libraries(keys: Calibration) -> None:
    """Refuse at once what a missing library would stop later."""
    needs = {name: "pymoo" for name in keys.search if name in ("genetic", "pattern", "swarm")}
    for what, module in (needs | ({"screen": "SALib"} if keys.screen else {})).items():
        extras.require("search", module, by=f"'{what}'")


def scattered(count: int, dimensions: int, seed: int) -> Vector:
    """Points that cover the cube evenly."""
    return np.asarray(qmc.LatinHypercube(dimensions, seed=seed).random(count))


def screen(objective: Objective, trajectories: int, seed: int) -> Vector | None:
    """Morris's mean absolute effect of each unknown on the rms residual. None if no trajectory ran through."""
    from SALib.analyze import morris as analysis
    from SALib.sample import morris as design

    count = len(objective.unknowns)
    problem = {
        "num_vars": count,
        "names": [str(index) for index in range(count)],
        "bounds": [[0.0, 1.0]] * count,
    }
    points = design.sample(problem, trajectories, num_levels=_MORRIS_LEVELS, seed=seed)
    # Each level stands for a quarter of the range, so that no run sits on the very bounds.
    inside = (points * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
    misfits = np.sqrt(objective.costs(inside) / objective.samples)
    whole = np.isfinite(misfits).reshape(trajectories, -1).all(axis=1).repeat(count + 1)
    if not whole.any():
        return None
    # SALib takes variances, so it needs two trajectories; the same twice has the same mean.
    twice = np.tile(points[whole], (2, 1)), np.tile(misfits[whole], 2)
    return np.asarray(
        analysis.analyze(problem, *twice, num_levels=_MORRIS_LEVELS, seed=seed)["mu_star"], float
    )


def _grid(objective: Objective, budget: int, seed: int) -> None:
    """One unknown at a time, keeping each optimum. Each sweep takes the most rewarding first, on a finer grid."""
    count = len(objective.unknowns)
    gains, reach = np.zeros(count), np.full(count, 0.4)
    offsets = np.delete(np.linspace(-1.0, 1.0, _GRID_POINTS), _GRID_POINTS // 2)
    while reach.max() > _FINEST_GRID:
        for index in np.argsort(-gains, kind="stable"):
            centre, before = objective.best, objective.best_cost
            places = np.setdiff1d(np.clip(centre[index] + reach[index] * offsets, 0.0, 1.0), centre[index])
            if (budget := budget - len(places)) < 0:
                return
            points = np.tile(centre, (len(places), 1))
            points[:, index] = places
            objective.costs(points)
            gains[index] = before - objective.best_cost
            if abs(objective.best[index] - centre[index]) < 0.99 * reach[index]:
                reach[index] /= 2.0


def _energies(objective: Objective, points: Vector) -> Vector:
    return np.minimum(np.log1p(objective.costs(points)), _FAILED)


def _drive(algorithm: Any, objective: Objective, budget: int, seed: int) -> None:
    """Let one of pymoo's algorithms ask for whole generations, which the pool shares out."""
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    def evaluate(_: Any, points: Vector, out: dict[str, Any], *__: Any, **___: Any) -> None:
        out["F"] = _energies(objective, points)

    problem = type("Misfit", (Problem,), {"_evaluate": evaluate})(
        n_var=len(objective.unknowns), xl=0.0, xu=1.0
    )
    minimize(problem, algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False)


def _population(objective: Objective, budget: int, seed: int) -> dict[str, Any]:
    size = int(np.clip(np.sqrt(budget), 6, 50))
    points = np.vstack([objective.best, scattered(size - 1, len(objective.unknowns), seed)])
    return {"pop_size": size, "sampling": points}


def _genetic(objective: Objective, budget: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA

    _drive(GA(**_population(objective, budget, seed)), objective, budget, seed)


def _swarm(objective: Objective, budget: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    _drive(PSO(**_population(objective, budget, seed)), objective, budget, seed)


def _pattern(objective: Objective, budget: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch

    _drive(PatternSearch(x0=objective.best), objective, budget, seed)


def _annealing(objective: Objective, budget: int, seed: int) -> None:
    optimize.dual_annealing(
        lambda point: _energies(objective, point[None])[0],
        [(0.0, 1.0)] * len(objective.unknowns),
        x0=objective.best,
        maxfun=budget,
        maxiter=budget,
        initial_temp=_FIRST_TEMPERATURE,
        no_local_search=True,
        seed=seed,
    )


SEARCHES: dict[str, Callable[[Objective, int, int], None]] = {
    "grid": _grid,
    "genetic": _genetic,
    "pattern": _pattern,
    "annealing": _annealing,
    "swarm": _swarm,
}
