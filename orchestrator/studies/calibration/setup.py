"""Resolves `[calibration]` into model forms, each with its unknowns and with a case for each log."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.inference.matching import stands_for
from coldflow.orchestrator.inference.unknowns import Unknown, select
from coldflow.orchestrator.scenario import files, paths, patterns
from coldflow.orchestrator.scenario.calibration_keys import Experiment, Form
from coldflow.orchestrator.scenario.parameter_file import ParameterFile
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.comparison.cases import CaseMaker, LogCase, require_owners

ONLY_FORM = "scenario"


@dataclass(frozen=True, eq=False)
class ModelForm:
    """A form, with the overrides that make it."""

    name: str
    overrides: dict[str, Any]
    unknowns: list[Unknown]
    cases: list[LogCase]


class CalibrationSetup(CaseMaker):
    """A checked calibration. With `draft` it is only checked, and its logs and parameters may be left out."""

    def __init__(
        self, scenario: Scenario, flavour: str | None, until: float = math.inf, *, draft: bool = False
    ) -> None:
        self.prior: ParameterFile | None = None
        if path := scenario.spec.calibration.prior:
            with scenario.at("calibration", "prior"):
                self.prior = files.read_parameters(Path(path))
                if not self.prior.fitted:
                    raise InputError(f"{path}: it holds no covariance, so it can only be included")
                scenario = scenario.with_overrides({"include": path})
        super().__init__(scenario, flavour, until=until)
        self._draft = draft
        if not draft:
            self._check_logs()
        self.forms = [self._form(*each) for each in (self.keys.forms or {ONLY_FORM: Form()}).items()]
        self._check_against_all_logs()

    def _check_logs(self) -> None:
        keys, error = self.keys, self.scenario.error
        fitted = sum(each.fit for each in keys.logs.values())
        if not fitted:
            raise error(("calibration", "logs"), "there is no log to fit; name one here or with --log")
        if keys.leave_one_out and fitted < 2:
            raise error(("calibration", "leave_one_out"), "it needs at least two logs to fit")
        for name in (name for name, each in keys.logs.items() if each.file is None):
            raise error(("calibration", "logs", name), "it needs a 'file', or a --log of its name")

    def _check_against_all_logs(self) -> None:
        logged = [signal for log in self.whole_logs.values() for signal in log.signals]
        for key in () if self._draft else self.keys.weights:
            if not any(stands_for(key, each) for each in logged):
                cause = f"no log holds such a signal. {nearest(key, logged)}"
                raise self.scenario.error(("calibration", "weights", key), cause)
        for kind, table in (("noise", self.keys.noise), ("weight", self.keys.weights)):
            for signal in dict.fromkeys(logged):
                names = [key for key in table if not patterns.is_pattern(key) and stands_for(key, signal)]
                if len({table[name] for name in names}) > 1:
                    self.notes.append(
                        f"{signal} is given a {kind} as both '{names[0]}' and '{names[1]}'; the first is used"
                    )
        self.notes += [
            f"{each.name} is {each.in_words(each.start)}, outside its bounds, so its search starts from the "
            f"nearer one{each.unit_hint}"
            for form in self.forms
            for each in form.unknowns
            if not each.low <= each.start <= each.high
        ]

    def _form(self, name: str, form: Form) -> ModelForm:
        require_owners(self.scenario, form.set, "forms", name, "set")
        overrides, listed = dict.fromkeys(form.drop) | form.set, self.keys.logs
        plans = {log: self.plan(name, overrides, log, each) for log, each in listed.items()}
        fitted = (plans[log][1] for log, each in listed.items() if each.fit)
        first = next(fitted, None) or self.plan(name, overrides, "", Experiment())[1]
        self.check_signals(first)
        cases = [self.case(name, log, *plans[log]) for log, each in listed.items() if each.file]
        own = ("forms", name) if form.parameters is not None else ()
        wanted, unknowns = self.keys.parameters if form.parameters is None else form.parameters, []
        if wanted or self.prior or not self._draft:
            unknowns = select(first, wanted, ("calibration", *own, "parameters"), self.prior)
        for each in unknowns:
            self._refuse_to_set(each, self.keys.set, "it is fitted, so it cannot be set here")
            for log, experiment in listed.items():
                self._refuse_to_set(each, experiment.set, "it is fitted, so a log cannot set it", "logs", log)
        return ModelForm(name, overrides, unknowns, cases)

    def _refuse_to_set(self, unknown: Unknown, changes: Mapping[str, Any], cause: str, *where: str) -> None:
        for dotted in changes:
            if paths.split(dotted) == paths.split(unknown.path):
                raise self.scenario.error(("calibration", *where, "set", dotted), cause)
