"""Fits each model's constants to the NBS runs, and says how firm the fitted errors are.

The subcooled nitrogen runs surge chaotically, so the cost is rough and the search takes no gradients.
`--search MODEL` repeats the fit, which takes minutes. Without it, the constants are only disturbed.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from coldflow.components.plants.cryo_line.constants import FITTED
from validation.chilldown import DATA, Case, figures, judge, read_cases, simulate
from validation.chilldown_cases import MODELS

# The rig has one friction, so the moving front keeps what the two-fluid model finds.
BOUNDS = {
    "two-fluid": {
        "friction_scale": (1.18, 1.28),
        "film_scale": (0.12, 0.45),
        "vapour_convection_scale": (1.0, 1.8),
        "drag_scale": (0.08, 0.4),
    },
    "moving-front": {
        "film_scale": (0.06, 0.2),
        "vapour_convection_scale": (0.5, 0.75),
        "film_density_gain": (0.02, 0.07),
    },
}
DISTURBANCE, DRAWS = 0.01, 6


def _figures(cases: list[Case], model: str, constants: dict[str, float]) -> tuple[float, float, float]:
    return figures(pd.DataFrame(judge(case, simulate(case, model, constants)) for case in cases))


def search(cases: list[Case], model: str) -> dict[str, float]:
    """The constants, to three digits, that give the least weighted sum of the three errors."""

    def named(values: np.ndarray) -> dict[str, float]:
        return {name: float(f"{value:.3g}") for name, value in zip(BOUNDS[model], values, strict=True)}

    def cost(values: np.ndarray) -> float:
        errors = _figures(cases, model, named(values))
        print(named(values), np.round(errors, 1), flush=True)
        return float(np.dot(errors, (1.0, 0.2, 0.3)))

    found = differential_evolution(
        cost, list(BOUNDS[model].values()), popsize=3, maxiter=3, polish=False, rng=1
    )
    return named(found.x)


def main() -> int:
    """Search, or print the errors' spread when the fitted defaults are moved by 1 %."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", choices=MODELS)
    chosen = parser.parse_args().search
    if not DATA.exists():
        print("chilldown_fit: cannot run, since the measurements ../shared/data/chilldown are absent")
        return 1
    cases, random = read_cases(DATA), np.random.default_rng(1)
    if chosen:
        print("best:", search(cases, chosen))
        return 0
    for model in MODELS:
        defaults = {name: value for name, value in FITTED[model].items() if name != "friction_scale"}
        draws = [
            {name: value * random.normal(1.0, DISTURBANCE) for name, value in defaults.items()}
            for _ in range(DRAWS)
        ]
        table = pd.DataFrame(
            [_figures(cases, model, draw) for draw in draws], columns=["mean", "worst", "at_150_K"]
        )
        print(f"{model}: errors in per cent over {DRAWS} draws within {DISTURBANCE:.0%} of {defaults}")
        print(table.agg(["min", "mean", "max"]).round(1).to_string())
    return 0


if __name__ == "__main__":
    sys.exit(main())
