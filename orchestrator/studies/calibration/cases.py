"""Resolves `[calibration]` into model forms, each with its unknowns and with a case for each log."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.errors import InputError, nearest
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.results.result import Result
from coldflow.orchestrator.scenario import files, paths
from coldflow.orchestrator.scenario.calibration_keys import Experiment, Form
from coldflow.orchestrator.scenario.parameter_file import ParameterFile, require_owner
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies import logs
from coldflow.orchestrator.studies.calibration.unknowns import Unknown, select
from coldflow.orchestrator.studies.logs import Log, Vector

ONLY_FORM = "scenario"


@dataclass(frozen=True, eq=False)
class Case:
    """One log under one form. `conditions` make the scenario that log's; `lean` trims the run to it.

    `scale` turns differences from the log into residuals, whose squares add up to the cost.
    """

    name: str
    label: str
    log: Log
    plan: Plan
    conditions: dict[str, Any]
    lean: dict[str, Any]
    scale: Vector
    fitted: bool


@dataclass(frozen=True, eq=False)
class Model:
    """A form, with the overrides that make it."""

    name: str
    overrides: dict[str, Any]
    unknowns: list[Unknown]
    cases: list[Case]


@dataclass(frozen=True)
class Reader:
    """Reduces a run to its values at a log's times. The run's title says which log."""

    logs: Mapping[str, Log]

    def __call__(self, result: Result) -> Vector:
        return self.logs[result.summary["title"]].simulated(result)


def with_logs(scenario: Scenario, given: Sequence[str | Path]) -> Scenario:
    """The scenario with these logs in place of its own. A log takes the conditions listed for it."""
    listed = scenario.data.get("calibration", {}).get("logs", {})
    chosen: dict[str, Any] = {}
    for path in (Path(each).expanduser().absolute() for each in given):
        if any(each["file"] == str(path) for each in chosen.values()):
            raise InputError(f"{path}: the log is given twice")
        own = next((name for name, each in listed.items() if each.get("file") == str(path)), None)
        stem = own or (path.parent.name if path.stem == "signals" else path.stem)
        chosen[str(path) if stem in chosen else stem] = listed.get(stem, {}) | {"file": str(path)}
    return scenario.with_overrides({"calibration.logs": chosen}) if chosen else scenario


def _require_owners(scenario: Scenario, overrides: Mapping[str, Any], *where: str) -> None:
    for dotted in overrides:
        # A whole block or fault may be added; a part of one that is absent is a slip.
        with scenario.at("calibration", *where, dotted):
            require_owner(scenario.data, dotted)


class Setup:
    """A checked calibration. With `until`, only the logs' samples up to then are fitted."""

    def __init__(self, scenario: Scenario, flavour: str | None, until: float = math.inf) -> None:
        self.keys, self._flavour, self._until = scenario.spec.calibration, flavour, until
        self.prior: ParameterFile | None = None
        if self.keys.prior:
            with scenario.at("calibration", "prior"):
                self.prior = files.read_parameters(Path(self.keys.prior))
                if not self.prior.fitted:
                    raise InputError(f"{self.keys.prior}: it holds no covariance, so it can only be included")
                scenario = scenario.with_overrides({"include": self.keys.prior})
        self.scenario = scenario
        self._check_logs()
        self.whole_logs: dict[str, Log] = {}
        self.models = [self._model(*each) for each in (self.keys.forms or {ONLY_FORM: Form()}).items()]
        self.notes = [note for log in self.whole_logs.values() for note in log.notes]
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
        players = [name for name, block in self.scenario.spec.blocks.items() if block.csv]
        if keys.replay and keys.replay not in players:
            cause = f"there is no csv block '{keys.replay}'. {nearest(keys.replay, players)}"
            raise error(("calibration", "replay"), cause)

    def _check_against_all_logs(self) -> None:
        logged = [signal for log in self.whole_logs.values() for signal in log.signals]
        for key in (key for key in self.keys.weights if not any(logs.means(key, each) for each in logged)):
            cause = f"no log holds such a signal. {nearest(key, logged)}"
            raise self.scenario.error(("calibration", "weights", key), cause)
        self.notes += [
            f"{each.name} is {each.start:g}, outside its bounds, so its search starts from the nearer one"
            for model in self.models
            for each in model.unknowns
            if not each.low <= each.start <= each.high
        ]

    def _model(self, name: str, form: Form) -> Model:
        _require_owners(self.scenario, form.set, "forms", name, "set")
        overrides = dict.fromkeys(form.drop) | form.set
        cases = [self._case(name, overrides, *each) for each in self.keys.logs.items()]
        own = ("forms", name) if form.parameters is not None else ()
        wanted = self.keys.parameters if form.parameters is None else form.parameters
        first = next(case for case in cases if case.fitted)
        unknowns = select(first.plan, wanted, ("calibration", *own, "parameters"), self.prior)
        for log, experiment in self.keys.logs.items():
            for dotted in experiment.set:
                if any(paths.split(dotted) == paths.split(each.path) for each in unknowns):
                    where = ("calibration", "logs", log, "set", dotted)
                    raise self.scenario.error(where, "it is fitted, so a log cannot set it")
        return Model(name, overrides, unknowns, cases)

    def _read(self, name: str, file: str, plan: Plan) -> Log:
        keys = self.keys
        if name not in self.whole_logs:
            self.whole_logs[name] = logs.read_log(
                file, plan, signals=keys.signals, noise=keys.noise, columns=keys.columns, read=keys.read
            )
        whole = self.whole_logs[name]
        for signal in whole.signals:  # every form must give the signals that the first one gave
            plan.wiring.number(signal)
        return whole if self._until == math.inf else _so_far(whole, self._until)

    def _case(self, form: str, overrides: dict[str, Any], name: str, experiment: Experiment) -> Case:
        _require_owners(self.scenario.with_overrides(overrides), experiment.set, "logs", name, "set")
        conditions = overrides | experiment.set
        if self.keys.replay:
            conditions[paths.join(("blocks", self.keys.replay, "csv"))] = experiment.file
        try:
            plan = Plan(self.scenario.with_overrides(conditions), self._flavour)
        except InputError as error:
            whose = f"calibration, log {name}{f' and form {form}' if self.keys.forms else ''}"
            raise InputError(
                str(error).replace(", --set ", f": {whose}: ") if conditions else str(error)
            ) from error
        log = self._read(name, str(experiment.file), plan)
        weights = [
            np.full(
                len(trace.times), experiment.weight * (logs.lookup(self.keys.weights, trace.signal) or 1.0)
            )
            for trace in log.traces
        ]
        label = paths.join((form, name))
        lean = logs.lean_overrides(plan, [log]) | {"title": label}
        scale = np.sqrt(np.concatenate(weights)) / log.noise
        return Case(name, label, log, plan, conditions, lean, scale, experiment.fit)


def _so_far(whole: Log, until: float) -> Log:
    """The log up to `until`, which knows nothing of the rest: not even its noise."""
    past = whole.between(last=until)
    traces = tuple(
        trace
        if trace.noise_is_given
        else replace(trace, noise=logs.estimate_noise(trace.times, trace.values))
        for trace in past.traces
        if trace.noise_is_given or len(trace.times) >= logs.FEWEST_TO_ESTIMATE_NOISE
    )
    if not traces:
        raise InputError(
            f"{whole.name}: up to {until:g} s it is too short to tell its noise; give the levels"
        )
    return replace(past, traces=traces)
