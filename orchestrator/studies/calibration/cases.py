"""Resolves `[calibration]` into model forms, each with its unknowns and with a case for each log."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.inference.matching import lookup, match_log, require_output, stands_for
from coldflow.orchestrator.inference.measurements import Array, Measurements, interpolated
from coldflow.orchestrator.inference.trial_runs import lean_overrides, noise_switches
from coldflow.orchestrator.inference.unknowns import Unknown, select
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.running import run
from coldflow.orchestrator.scenario import files, paths, patterns
from coldflow.orchestrator.scenario.calibration_keys import Experiment, Form
from coldflow.orchestrator.scenario.parameter_file import ParameterFile, require_owner
from coldflow.orchestrator.scenario.scenario import Scenario
from coldflow.orchestrator.studies.workers.jobs import Job

ONLY_FORM = "scenario"
_MOST_TIMES = 1000


def _run_to(times: Mapping[str, Array], scenario: Scenario) -> Array:
    return interpolated(run(scenario), times)


@dataclass(frozen=True, eq=False)
class LogCase:
    """One log under one form. `conditions` are the overrides that make the scenario that log's.

    `scale` turns differences from the log into residuals, whose squares add up to the cost.
    """

    name: str
    log: Measurements
    plan: Plan
    conditions: dict[str, Any]
    scale: Array
    fitted: bool

    def _job(self, times: Mapping[str, Array]) -> Job[Array]:
        return Job(self.conditions | lean_overrides(self.plan, times), functools.partial(_run_to, times))

    @functools.cached_property
    def job(self) -> Job[Array]:
        """Gives the model's values at the log's samples."""
        return self._job(self.log.times_by_signal)

    @functools.cached_property
    def extended_times(self) -> dict[str, Array]:
        """Times between the log's samples too, and for up to twice as long, in case the model is late."""
        times = grid(self.plan)
        times = times[times <= 2 * self.log.times.max() - times[0]]
        return {trace.signal: np.union1d(times, trace.times) for trace in self.log.traces}

    @functools.cached_property
    def extended_job(self) -> Job[Array]:
        return self._job(self.extended_times)


def grid(plan: Plan) -> Array:
    """Times over the whole run, on its steps if it has regular ones."""
    timing = plan.timing
    span, step = timing.stop - timing.start, timing.step[0] if timing.step[1] == 1 else 0
    interval = step * math.ceil(span / step / _MOST_TIMES) if step else math.ceil(span / _MOST_TIMES)
    return np.array(
        [tick / PER_SECOND for tick in (*range(timing.start, timing.stop, interval), timing.stop)]
    )


@dataclass(frozen=True, eq=False)
class ModelForm:
    """A form, with the overrides that make it."""

    name: str
    overrides: dict[str, Any]
    unknowns: list[Unknown]
    cases: list[LogCase]


def with_logs(scenario: Scenario, given: Sequence[str | Path]) -> Scenario:
    """The scenario with these logs in place of its own. A log takes the conditions listed for it."""
    listed = scenario.data.get("calibration", {}).get("logs", {})
    chosen: dict[str, Any] = {}
    for path in (paths.file_in(Path(), each).absolute() for each in given):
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
    """A checked calibration. With `until`, only the logs' samples up to then are fitted.

    With `draft` it is only checked, and its logs and parameters may be left to the command line.
    """

    def __init__(
        self, scenario: Scenario, flavour: str | None, until: float = math.inf, *, draft: bool = False
    ) -> None:
        self.keys, self._flavour, self._until, self._draft = scenario.spec.calibration, flavour, until, draft
        self.prior: ParameterFile | None = None
        if self.keys.prior:
            with scenario.at("calibration", "prior"):
                self.prior = files.read_parameters(Path(self.keys.prior))
                if not self.prior.fitted:
                    raise InputError(f"{self.keys.prior}: it holds no covariance, so it can only be included")
                scenario = scenario.with_overrides({"include": self.keys.prior})
        self.scenario = scenario
        _require_owners(scenario, self.keys.set, "set")
        self._check_replay()
        if not draft:
            self._check_logs()
        self.whole_logs: dict[str, Measurements] = {}
        self.forms = [self._form(*each) for each in (self.keys.forms or {ONLY_FORM: Form()}).items()]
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

    def _check_replay(self) -> None:
        replay, players = (
            self.keys.replay,
            [name for name, each in self.scenario.spec.blocks.items() if each.csv],
        )
        if replay and replay not in players:
            cause = f"there is no csv block '{replay}'. {nearest(replay, players)}"
            raise self.scenario.error(("calibration", "replay"), cause)

    def _check_signals(self, plan: Plan) -> None:
        keys = self.keys
        named: dict[paths.KeyPath, str] = {
            ("signals", index): each for index, each in enumerate(keys.signals)
        }
        named |= {("noise", each): each for each in keys.noise} | {
            ("weights", each): each for each in keys.weights
        }
        named |= {("columns", column): signal for column, signal in keys.columns.items()}
        for where, pattern in named.items():
            with self.scenario.at("calibration", *where):
                require_output(pattern, plan)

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
        _require_owners(self.scenario, form.set, "forms", name, "set")
        overrides = dict.fromkeys(form.drop) | form.set
        listed = self.keys.logs
        plans = {log: self._plan(name, overrides, log, each) for log, each in listed.items()}
        fitted = (plans[log][1] for log, each in listed.items() if each.fit)
        first = next(fitted, None) or self._plan(name, overrides, "", Experiment())[1]
        self._check_signals(first)
        cases = [self._case(name, log, each, *plans[log]) for log, each in listed.items() if each.file]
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

    def _read(self, form: str, name: str, file: str, plan: Plan) -> Measurements:
        keys = self.keys
        if name not in self.whole_logs:
            self.whole_logs[name] = match_log(
                file, plan, signals=keys.signals, noise=keys.noise, columns=keys.columns, read=keys.read
            )
        whole = self.whole_logs[name]
        with self.scenario.at("calibration", "forms", form):
            for signal in whole.signals:  # every form must give the signals that the first one gave
                plan.wiring.number(signal)
        return whole if self._until == math.inf else whole.until(self._until)

    def _plan(
        self, form: str, overrides: dict[str, Any], name: str, experiment: Experiment
    ) -> tuple[dict[str, Any], Plan]:
        """The conditions of one log under one form, and the run that they make."""
        conditions = self.keys.set | overrides
        _require_owners(self.scenario.with_overrides(conditions), experiment.set, "logs", name, "set")
        conditions |= experiment.set
        if self.keys.replay and experiment.file:
            conditions[paths.join(("blocks", self.keys.replay, "csv"))] = experiment.file
        try:
            return conditions, Plan(self.scenario.with_overrides(conditions), self._flavour)
        except InputError as error:
            places = ["set"] * bool(self.keys.set) + [f"log {name}"] * bool(name)
            whose = " and ".join(places + [f"form {form}"] * bool(self.keys.forms))
            raise InputError(
                str(error).replace(", --set ", f": calibration, {whose}: ") if conditions else str(error)
            ) from error

    def _case(
        self, form: str, name: str, experiment: Experiment, conditions: dict[str, Any], plan: Plan
    ) -> LogCase:
        log = self._read(form, name, str(experiment.file), plan)
        weights = [
            np.full(len(trace.times), experiment.weight * (lookup(self.keys.weights, trace.signal) or 1.0))
            for trace in log.traces
        ]
        scale = np.sqrt(np.concatenate(weights)) / log.noise
        quiet = {path: off for path, off in noise_switches(plan).items() if path not in conditions}
        return LogCase(name, log, plan, conditions | quiet, scale, experiment.fit)
