"""Runs a calibration, from its scenario and logs to its parameter file and report."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.inference import searches
from coldflow.orchestrator.running import Progress
from coldflow.orchestrator.scenario.parameter_file import ParameterFile
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.calibration import summary
from coldflow.orchestrator.studies.calibration.fitting import Fit, probabilities
from coldflow.orchestrator.studies.calibration.objective import RunCache
from coldflow.orchestrator.studies.calibration.report import calibration_report
from coldflow.orchestrator.studies.calibration.setup import CalibrationSetup
from coldflow.orchestrator.studies.comparison.cases import display_of, with_keys_and_logs
from coldflow.orchestrator.studies.study import (
    PARAMETERS,
    SAMPLES,
    TRIALS,
    Settings,
    Source,
    Study,
    as_csv,
)
from coldflow.orchestrator.studies.workers.jobs import WorkersLost


@dataclass(frozen=True)
class CalibrationResult:
    """`summary` is what `summary.json` holds. `scenario` has the fitted values, and `trials` every point tried."""

    summary: dict[str, Any]
    scenario: Scenario
    trials: pd.DataFrame
    folder: Path | None

    @property
    def passed(self) -> bool:
        """False if the fit misses a log by far more than the noise."""
        return bool(self.summary["passed"])

    @property
    def values(self) -> dict[str, float]:
        """Each fitted parameter's value, by name."""
        return {name: each["value"] for name, each in self.summary["parameters"].items()}


class FittingStudy(Study):
    """The fits of every form, for a calibration or a forecast."""

    def __init__(self, kind: str, setup: CalibrationSetup, settings: Settings) -> None:
        keys = setup.keys
        searches.require_libraries(keys.search, bool(keys.screen))
        super().__init__(kind, setup.scenario, setup.scenario.with_overrides({"calibration": None}), settings)
        if (
            self.folder
            and keys.prior
            and Path(keys.prior).resolve() in (self.folder.resolve(), (self.folder / PARAMETERS).resolve())
        ):
            raise InputError(
                f"{keys.prior}: the results would overwrite this prior, and a second try would then count the log twice; "
                "choose another folder"
            )
        self.claim(log.file for log in keys.logs.values())
        self.setup, self.cache = setup, RunCache(self)
        self.fits = [Fit(setup, form, self.cache) for form in setup.forms]

    @contextlib.contextmanager
    def fitted(self, further_runs: int = 0) -> Iterator[Fit]:
        """Fit every form, and give the likeliest with the workers still held.

        If the study is cut short, the best values so far are written.
        """
        try:
            with self.under_way(
                further_runs + sum(fit.expected_runs(fit is self.fits[0]) for fit in self.fits)
            ):
                for fit in self.fits:
                    fit.run()
                chosen = self.fits[int(probabilities(self.fits).argmax())]
                chosen.look_for_own_noise()
                chosen.learn_errors()
                if self.setup.keys.mcmc:
                    chosen.sample()
                yield chosen
        except (KeyboardInterrupt, WorkersLost):
            best = min(self.fits, key=lambda fit: fit.objective.best_cost)
            if best.objective.best_cost < math.inf:
                self.write(
                    self.head("partial") | summary.describe_runs(self), self.texts(best, complete=False)
                )
            raise

    def summarise(self, chosen: Fit, forecast: Iterable[str] = ()) -> dict[str, Any]:
        """`forecast` names the signals that will be shown besides those of the logs."""
        found, cases = (
            self.head() | summary.describe_runs(self) | summary.describe_fit(chosen),
            chosen.form.cases,
        )
        found["display"] = display_of(cases, [*found["parameters"], *forecast])
        found["forms"] = (
            summary.describe_forms(self.fits, probabilities(self.fits)) if self.setup.keys.forms else []
        )
        others = [
            f"form {fit.form.name}: {text}" for fit in self.fits if fit is not chosen for text in fit.warnings
        ]
        found["warnings"] = list(dict.fromkeys([*found["warnings"], *others, *self.setup.notes]))
        return found

    def parameters(self, fit: Fit, *, complete: bool = True) -> ParameterFile:
        logs = ", ".join(case.name for case in fit.fitted)
        description = f"{self.scenario.name}, {'' if complete else 'partly '}fitted to {logs}"
        return summary.parameters_of(fit, self.setup.prior, description, complete=complete)

    def texts(self, fit: Fit, *, complete: bool = True) -> dict[str, str]:
        """The files of a fit, by name. With no folder there are none."""
        if not self.folder:
            return {}
        texts = {
            PARAMETERS: self.parameters(fit, complete=complete).to_toml(),
            TRIALS: as_csv(pd.DataFrame(self.cache.trials)),
        }
        if fit.chain:
            columns = zip(fit.objective.unknowns, fit.chain.samples.T, strict=True)
            texts[SAMPLES] = as_csv(
                pd.DataFrame({each.name: list(map(each.value, places)) for each, places in columns})
            )
        return texts


def calibrate(
    scenario: Source,
    log: str | Path | Sequence[str | Path] = (),
    out: str | Path | None = None,
    *,
    workers: int | None = 0,
    scheduler: str | None = None,
    flavour: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
    announce: Callable[[str], object] | None = None,
    **keys: Any,
) -> CalibrationResult:
    """Fit a scenario's parameters to one log or several. With `out` the results are written there.

    `keys` replace those of the scenario's `[calibration]`, such as `parameters=["tag:valve"]`.
    `workers` is 0 for this process, a number of local Dask workers, or None for one a core.
    Bad input raises `InputError`. A trial run that fails is counted, and raises nothing.
    Nor does a fit that fails: see the result's `passed`.
    """
    setup = CalibrationSetup(with_keys_and_logs(scenario, log, keys), flavour)
    settings = Settings(out, workers, scheduler, flavour, overwrite, report, progress, announce)
    study = FittingStudy("calibration", setup, settings)
    with study.fitted() as fit:
        found, parameters = study.summarise(fit), study.parameters(fit)
    trials = pd.DataFrame(study.cache.trials)
    study.finish(found, lambda: calibration_report(found, fit, trials), study.texts(fit))
    fitted = setup.scenario.with_overrides(dict.fromkeys(parameters.drop) | parameters.set)
    return CalibrationResult(found, fitted, trials, study.folder)
