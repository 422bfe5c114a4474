"""The report of a calibration."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from coldflow.orchestrator.results.report.figures import rounded
from coldflow.orchestrator.results.report.page import plain
from coldflow.orchestrator.results.schematic.sheets import draw_sheets
from coldflow.orchestrator.results.schematic.svg import Mark
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.studies.calibration import wording
from coldflow.orchestrator.studies.calibration.fitting import Fit
from coldflow.orchestrator.studies.comparison.plots import sensor_figures, worst_first
from coldflow.orchestrator.studies.report import COLOURS, Figure, axis, figure, heatmap, line, render

_MOST_LABELLED = 10


def fit_figures(summary: dict[str, Any], trials: pd.DataFrame, form: str) -> Iterator[Figure]:
    """The search, the screening and the correlations."""
    own = trials[(trials["form"] == form) & ~trials["stage"].str.startswith("without ")]
    stages = [
        line(
            rows.index.to_numpy(float),
            rows["cost"].to_numpy(),
            str(stage),
            mode="markers",
            marker={"size": 4},
        )
        for stage, rows in own.groupby("stage", sort=False)
    ]
    yield figure("The search", stages, axis("trial", zeroline=False), axis("cost", type="log"))
    if screened := sorted(summary["screening"].items(), key=lambda item: -item[1]["effect"]):
        bars = {
            "type": "bar",
            "orientation": "h",
            "y": [plain(name) for name, _ in screened],
            "x": rounded(each["effect"] for _, each in screened),
            "marker": {"color": [COLOURS[0] if each["kept"] else "#b8c2cc" for _, each in screened]},
        }
        axes = axis("mean effect on the rms residual"), axis("", autorange="reversed")
        yield figure(
            "Screening; grey ones are not fitted",
            [bars],
            *axes,
            height=110 + 20 * len(screened),
            showlegend=False,
        )
    if len(names := list(summary["parameters"])) > 1:
        style = {
            "zmin": -1,
            "zmax": 1,
            "colorscale": "RdBu",
            "texttemplate": "%{z:.2f}" * (len(names) <= _MOST_LABELLED),
        }
        yield heatmap("Correlation of the parameters", names, names, summary["correlation"], **style)


def _fitted_marks(summary: dict[str, Any]) -> Iterator[Mark]:
    """For a schematic: a note on each part that has a fitted parameter."""
    for each in summary["parameters"].values():
        section, block, *_, name = paths.split(each["path"])
        if section == "blocks":
            yield Mark([f"{block}.{name}"], f"{str(name).partition('.')[2]} fitted", "note")


def calibration_report(summary: dict[str, Any], fit: Fit, trials: pd.DataFrame) -> str:
    figures: list[tuple[float, Figure]] = []
    for case in fit.form.cases:
        left_out = fit.left_out[case.name][1] if case.name in fit.left_out else None
        curves = {
            "model": fit.after[case.name],
            "before the fit": fit.before[case.name],
            "fit to the other logs": left_out,
        }
        figures += sensor_figures(case, curves, f"{case.name}, {'fitted' if case.fitted else 'predicted'}: ")
    shown, legend = worst_first(figures)
    shown += fit_figures(summary, trials, fit.form.name)
    sheets = draw_sheets(fit.form.cases[0].plan.scenario, list(_fitted_marks(summary)))
    return render(summary, wording.findings(summary), shown, legend, sheets=sheets)
