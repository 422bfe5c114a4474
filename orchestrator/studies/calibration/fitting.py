"""Fits one form: screening, searches, polish, restarts, and then its uncertainty."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario.calibration_keys import ModelError
from coldflow.orchestrator.studies import mcmc, own_noise
from coldflow.orchestrator.studies.calibration import model_error, roughness, scatter, searches
from coldflow.orchestrator.studies.calibration.cases import Case, Model, Setup
from coldflow.orchestrator.studies.calibration.objective import Objective, Runner
from coldflow.orchestrator.studies.calibration.polish import approach, polish
from coldflow.orchestrator.studies.calibration.uncertainty import Linearised, linearise
from coldflow.orchestrator.studies.calibration.unknowns import Unknown, in_cube, overrides, starts
from coldflow.orchestrator.studies.logs import Trace, Vector

_TRIALS_A_PARAMETER = 40
_STARTS_TRIED = 20
_LEAST_EFFECT = 0.01
_USUAL_ITERATIONS = 9
_MOST_REWEIGHINGS, _REWEIGH_BELOW = 3, 0.8


class Fit:
    """Call `run`. Until it returns, only `objective` is of use: it holds the best point so far."""

    point: Vector
    linear: Linearised

    def __init__(self, setup: Setup, model: Model, runner: Runner) -> None:
        self.model, self.keys, self._runner = model, setup.keys, runner
        self._prior, self._seed = setup.prior, setup.scenario.spec.seed % 2**32
        self.fitted = [case for case in model.cases if case.fitted]
        self.objective = self._objective(model.unknowns)
        self.before: dict[str, Vector | None] = {}
        self.after: dict[str, Vector | None] = {}
        self.effects: dict[str, float] = {}
        self.stages: list[tuple[str, float]] = []
        self.restarts: list[tuple[Vector, float]] = []
        self.left_out: dict[str, tuple[Vector, Vector | None]] = {}
        self.chain: mcmc.Chain | None = None
        self.scatter: Vector | None = None
        self.own_errors: dict[str, ModelError] = {}
        self.errors: dict[str, ModelError] = {}
        self.warnings: list[str] = []

    def _objective(self, unknowns: Sequence[Unknown]) -> Objective:
        return Objective(self._runner, self.model.name, unknowns, self.fitted, self._prior)

    def _budget(self, count: int) -> int:
        return self.keys.budget or _TRIALS_A_PARAMETER * count

    def expected_runs(self, with_mcmc: bool) -> int:
        keys, offered = self.keys, len(self.model.unknowns)
        count = min(offered, keys.keep or offered)
        polishes = bool(keys.polish) + keys.restarts + keys.leave_one_out * (len(self.fitted) - 1)
        points = keys.screen * (offered + 1) + len(keys.search) * self._budget(count)
        points += (polishes * _USUAL_ITERATIONS + 1) * (count + 1) + with_mcmc * keys.mcmc * mcmc.walkers_for(
            count
        )
        return points * len(self.fitted)

    def _screen(self) -> None:
        """Leaves out the unknowns that hardly move the cost; they keep the scenario's values."""
        self._runner.stage, unknowns = "screening", self.objective.unknowns
        effects = searches.screen(self.objective, self.keys.screen, self._seed)
        if effects is None:
            self.warnings.append(
                "nothing is screened out, since a run failed on every trajectory; narrow the bounds"
            )
            return
        self.effects = {each.name: float(effect) for each, effect in zip(unknowns, effects, strict=True)}
        ranked = np.argsort(-effects, kind="stable")[: self.keys.keep]
        kept = sorted(index for index in ranked if effects[index] >= _LEAST_EFFECT * effects.max())
        self.objective = self._objective([unknowns[index] for index in kept])

    def _find_sound_start(self) -> None:
        self._runner.stage, objective = "start", self.objective
        objective.costs([starts(objective.unknowns)])
        if objective.best_cost < math.inf:
            return
        cause = next(iter(self._runner.causes), "its cost overflows")
        objective.costs(searches.scattered(_STARTS_TRIED, len(objective.unknowns), self._seed))
        if objective.best_cost == math.inf:
            raise InputError(
                f"the scenario fails with its own values and at {_STARTS_TRIED} other points: {cause}"
            )
        self.warnings.append(f"the search starts elsewhere, since the scenario's own values fail: {cause}")

    def _weigh_prior(self) -> None:
        if self._prior:
            self.objective.inflate(linearise(self.objective, self.keys.difference).inflation)

    def _reweigh(self) -> None:
        """Roughness, and the balance of prior and logs, depend on where the best point is."""
        roughness.reweigh(self.objective, self.keys.difference, self._seed)
        self._weigh_prior()

    def _polish(self) -> None:
        self._runner.stage, objective = "polish", self.objective
        approach(objective, objective.best, self.keys)
        for _ in range(_MOST_REWEIGHINGS):
            self._reweigh()
            before = objective.best_cost
            settled = polish(objective, objective.best, self.keys)[2]
            if objective.best_cost > _REWEIGH_BELOW * before:
                break
        if not settled:
            self.warnings.append(
                f"least squares had not settled after {self.keys.polish} steps; raise 'polish'"
            )

    def _restart(self) -> None:
        self._runner.stage = "restarts"
        for start in searches.scattered(self.keys.restarts, len(self.objective.unknowns), self._seed + 1):
            self.restarts.append(
                polish(self.objective, approach(self.objective, start, self.keys), self.keys)[:2]
            )

    def _leave_out(self, case: Case) -> None:
        self._runner.stage, rest = f"without {case.name}", self.objective.without(case)
        point = polish(rest, self.point, self.keys)[0]
        self.left_out[case.name] = point, rest.simulate(point, [case])[0]

    def _note(self, stage: str) -> None:
        self.stages.append((stage, self.objective.plain_cost(self.objective.best)))

    def _simulate_all(self, point: Vector) -> dict[str, Vector | None]:
        found = self.objective.simulate(point, self.model.cases)
        return {case.name: values for case, values in zip(self.model.cases, found, strict=True)}

    def run(self) -> None:
        keys = self.keys
        if keys.screen:
            self._screen()
        self._find_sound_start()
        self.before = self._simulate_all(starts(self.objective.unknowns))
        self._weigh_prior()
        self._note("start")
        for name in keys.search:
            self._runner.stage = name
            searches.SEARCHES[name](self.objective, self._budget(len(self.objective.unknowns)), self._seed)
            self._note(name)
        if keys.polish:
            self._polish()
            self._note("polish")
        else:
            self._reweigh()
        if keys.restarts:
            self._restart()
            self._note("restarts")
        self._runner.stage, self.point = "uncertainty", self.objective.best
        self.linear = linearise(self.objective, keys.difference)
        self.cost = self.objective.plain_cost(self.point)
        self.weighed_cost = float(self.objective.costs([self.point])[0])
        self.after = self._simulate_all(self.point)
        for case in self.fitted if keys.leave_one_out else ():
            self._leave_out(case)

    def look_for_own_noise(self) -> None:
        """Warn of noise in the model. It costs a run only if a block has a seed."""
        self._runner.stage, case = "own noise", self.fitted[0]
        values = overrides(self.objective.unknowns, self.point)
        first, second = self._runner.run([(case, values), (case, values | own_noise.other_seeds(case.plan))])
        if first is None or second is None:
            return
        parts = zip(
            case.log.traces, *(case.log.split(each).values() for each in (first, second)), strict=True
        )
        if noisy := [trace.signal for trace, own, other in parts if own_noise.shows(trace, own, other)]:
            self.warnings.append(
                f"the model seems to have noise of its own in {', '.join(noisy)}, which blurs the fit and makes "
                "a forecast's bands and times wrong; turn it off for the trial runs with 'calibration.set'"
            )

    def _curves(self, case: Case, point: Vector | None) -> Iterator[tuple[Trace, model_error.Curve]]:
        """Each trace beside the model: at `point` if there is one and its run goes through, else as fitted."""
        if (fitted := self.after[case.name]) is None:
            return
        read, values = case.log, fitted
        parts = zip(case.log.traces, case.log.split(fitted).values(), strict=True)
        if point is not None or not all(model_error.is_only_noise(*each) for each in parts):
            (longer,) = self.objective.simulate(self.point if point is None else point, [case.longer])
            read, values = (read, values) if longer is None else (case.longer.log, longer)
        for trace, own, part in zip(case.log.traces, read.traces, read.split(values).values(), strict=True):
            yield trace, model_error.Curve(own.times, part)

    def learn_errors(self) -> None:
        """What a forecast needs besides the parameters: their scatter between runs, and the model's error.

        Both take in the prior's. `own_errors` are those on these logs alone.
        """
        self._runner.stage, objective, prior = "model error", self.objective, self._prior
        self.scatter, points = scatter.between_runs(objective, self.linear), {}
        if self.scatter is not None:
            points = scatter.early_fits(objective, self.linear, self.point, self.scatter)
        runs = defaultdict(list)
        for case in self.model.cases:
            for trace, curve in self._curves(case, points.get(case.name)):
                runs[trace.signal].append((trace, curve))
        self.own_errors = {signal: model_error.estimate(each) for signal, each in runs.items()}
        self.errors = model_error.pooled(prior.errors if prior else {}, self.own_errors)
        if prior and (rows := {path: each.scatter for path, each in prior.fitted.items() if each.scatter}):
            earlier = in_cube(rows, objective.unknowns)
            self.scatter = earlier if self.scatter is None else (earlier + self.scatter) / 2

    def sample(self) -> None:
        """MCMC on the cost over its inflation, so that errors which last do not count as evidence."""
        self._runner.stage, objective, count = "mcmc", self.objective, len(self.point)
        objective.inflate(self.linear.inflation)
        self.chain = mcmc.sample(
            lambda points: objective.costs(points) / self.linear.inflation,
            self.point,
            self.linear.covariance,
            np.zeros(count),
            np.ones(count),
            steps=self.keys.mcmc,
            seed=self._seed,
        )
        if not self.chain.settled:
            self.warnings.append(
                f"the chain is worth about {self.chain.effective:.0f} independent draws and may not have settled; "
                "raise 'mcmc'"
            )

    @property
    def equally_good(self) -> Vector:
        """The best point, and the ends of those restarts that the logs cannot rank below it."""
        margin = self.linear.inflation * stats.chi2.ppf(self.keys.level, len(self.point))
        return np.array(
            [self.point, *(point for point, cost in self.restarts if cost <= self.weighed_cost + margin)]
        )

    @property
    def interval(self) -> Vector:
        """From the chain if there is one, and widened to hold every fit that is equally good."""
        level = self.keys.level
        ends = self.chain.interval(level) if self.chain else self.linear.interval(self.point, level)
        every = np.vstack([ends, self.equally_good])
        return np.array([every.min(axis=0), every.max(axis=0)])

    def draw(self, count: int) -> Vector:
        """Points of the posterior."""
        random = np.random.default_rng(self._seed)
        if self.chain:
            return random.choice(self.chain.samples, count, replace=count > len(self.chain.samples))
        return self.linear.draw(self.point, count, random)


def probabilities(fits: Sequence[Fit]) -> Vector:
    """Each form's share by the Bayesian information criterion, over the closest fit's independent samples."""
    samples = max(min(fits, key=lambda fit: fit.cost).linear.independent, math.e)
    scores = np.array(
        [samples * math.log(max(fit.cost, 1e-300)) + len(fit.point) * math.log(samples) for fit in fits]
    )
    shares = np.exp((scores.min() - scores) / 2)
    return np.asarray(shares / shares.sum())
