"""The pace of lox-leak in each flavour, a python-flavour step against a stock pythonfmu one, and threads."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.support.verdict import run_and_exit, verdict
from coldflow.fmus.packaging.build import build
from coldflow.fmus.packaging.recipe import Recipe
from coldflow.orchestrator import load, run
from tests.support import foreign, scenes

STEPS = 20_000
STOCK = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

class Stock(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        for name, role in {roles}.items():
            setattr(self, name, 0.0)
            variability = Fmi2Variability.fixed if role == "parameter" else Fmi2Variability.continuous
            self.register_variable(Real(name, causality=Fmi2Causality[role], variability=variability))

    def do_step(self, t, h):
        return True
"""


def _stepping(*scenarios: Any, **options: Any) -> list[float]:
    """The median seconds of each, over rounds in which they take turns."""
    rounds = [
        [run(scenario, **options).summary["stepping_seconds"] for scenario in scenarios] for _ in range(5)
    ]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _against_stock(name: str) -> None:
    """Every input is set and every output read at each step. The stock FMU computes nothing."""
    recipe = Recipe(name)
    variables = recipe.model.variables
    inputs = {variable.name: [variable.default] for variable in variables if variable.role == "input"}
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, f"stock_{recipe.identifier}.py")
        script.write_text(STOCK.format(roles={variable.name: variable.role for variable in variables}))
        fmus = (build(recipe, "python"), foreign.stock("pythonfmu", script))
    blocks = (
        {"t": {"table": {"time": [0]} | inputs}, "a": {"fmu": fmu, "inputs": {"*": "t.*"}}} for fmu in fmus
    )
    ours, stock = _stepping(*(load(scenes.scene(each, stop=STEPS / 1000, step=0.001)) for each in blocks))
    what = f"{recipe.identifier}, {len(variables)} variables, python flavour at {1e6 * ours / STEPS:.1f} µs a step"
    verdict(what, ours / stock, "times an empty stock FMU's", at_most=1)


def main() -> None:
    """Print the figures."""
    scenario = load("lox-leak")
    (native,), (python,) = (_stepping(scenario, flavour=flavour) for flavour in ("native", "python"))
    verdict("lox-leak, native", 12 / native, "times real time", at_least=100)
    print(f"lox-leak, python: {12 / python:.0f} times real time")
    for name in ("lox_manifold", "observer_bank"):
        _against_stock(name)
    heavy = load(
        scenes.scene({f"n{i}": scenes.plain(work=1e5) for i in range(4)}, stop=1, step=0.001, method="jacobi")
    )
    alone, shared = _stepping(heavy.with_overrides({"master.threads": 1}), heavy)
    print(
        f"Four FMUs of {alone / 4 * 1e3:.0f} µs a step under Jacobi: threads make it {alone / shared:.2f} times as fast"
    )


if __name__ == "__main__":
    run_and_exit(main)
