"""Detects a fault in the readings and narrows the library. Subclasses fit and weigh what is left."""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.fitting import FaultFit, FaultSearch
from coldflow.orchestrator.studies.isolation.library import Library
from coldflow.orchestrator.studies.isolation.margins import outside_bands, trip_times
from coldflow.orchestrator.studies.isolation.model import Hypothesis
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import Simulator

HOPELESS = 12.0
"""A candidate is out once the leader is e to this power times as likely."""
_CONFLICTS_FORGIVEN = 1
_WORTH_A_CLOSER_LOOK = 0.01
_APART_IN_WINDOWS = 0.25
# An offered fault is fitted if it gains this share of what the best does over the healthy run, or is among the best few.
_LEAST_GAIN, _FEWEST_FITTED = 0.7, 6
# A candidate this many times less likely than the leader is still named with it.
_GROUP_ODDS = 1000.0


class Diagnosis(abc.ABC):
    """The work is done on construction. `fits` has each candidate's last fit, and `order` puts the best first.

    The readings are at the simulator's times.
    """

    def __init__(self, simulator: Simulator, readings: Readings) -> None:
        self.simulator, self.model = simulator, simulator.model
        self._hypotheses = {hypothesis.name: hypothesis for hypothesis in self.model.hypotheses}
        self.trips = simulator.trips(readings.values)
        self.detected = float(self.trips.min())
        self.readings = readings
        self.library: Library | None = None
        self.conflicts: dict[str, int] = {}
        self.contenders: list[str] = []
        """Those that may be fitted."""
        self.narrowed: list[str] = []
        self.fits: dict[str, FaultFit] = {}
        self.log_odds: dict[str, float] = {}
        self.explained = False
        if math.isinf(self.detected):
            return
        first_row = readings.departure(simulator.nominal[: simulator.rows_until(self.detected)])
        self.readings = dataclasses.replace(readings, latest_onset=self.detected, first_row=first_row)
        self._rows = simulator.rows_until(self.detected + self.model.window)
        used = np.asarray(np.isfinite(readings.values).any(axis=0))
        self.library = Library(simulator, used, self._rows, self._onsets)
        self._narrow(self.library)
        self._prefer(self._solve(self.library))
        if self.model.keys.method == "mcmc" and self.explained:
            self._refine(self._sample)

    @abc.abstractmethod
    def explains(self, fit: FaultFit) -> bool:
        """Whether no sensor is far off the fit."""

    @abc.abstractmethod
    def _solve(self, library: Library) -> list[str]:
        """Fill `fits` and `log_odds`, and name the candidates that explain the whole log."""

    @abc.abstractmethod
    def _sample(self, fit: FaultFit) -> FaultFit:
        """The fit with intervals from a chain."""

    @property
    def order(self) -> list[str]:
        return sorted(self.log_odds, key=lambda name: -self.log_odds[name])

    def probabilities(self) -> dict[str, float]:
        """Given that one of the candidates is the fault."""
        shares = special.softmax([self.log_odds[name] for name in self.order]) if self.log_odds else []
        return dict(zip(self.order, map(float, shares), strict=True))

    def group(self) -> list[str]:
        """The leader, if it explains the log, and the candidates that the sensors cannot tell from it."""
        if not self.explained:
            return []
        leader, *others = self.order
        return [leader] + [
            name
            for name in others
            if self.explains(self.fits[name])
            and (
                self.log_odds[leader] - self.log_odds[name] < math.log(_GROUP_ODDS)
                or self._look_alike(self.fits[leader], self.fits[name])
            )
        ]

    def _look_alike(self, one: FaultFit, other: FaultFit) -> bool:
        """Whether two fits differ by no more than the model may err, so that their odds mean nothing."""
        return False

    def _share_outside(self, simulated: Array, slack: Array, weights: Array | float = 1.0) -> float:
        """Of the worst sensor that trips against a run: how much of the time since the fault showed it is outside."""
        rows, first = len(simulated), self.readings.first_row
        values = self.readings.values[:rows]
        beyond = outside_bands(self.model.sensors, values, simulated, slack[:rows])
        trips = trip_times(self.model.keys.persistence, self.simulator.times, values, beyond)
        counted = (np.isfinite(values) * weights)[first:]
        shares = (counted * beyond[first:].any(axis=2)).sum(axis=0) / np.maximum(counted.sum(axis=0), 1e-9)
        return float(np.max(shares * np.isfinite(trips).reshape(len(shares), -1).any(axis=1)))

    def _onsets(self, hypothesis: Hypothesis) -> Sequence[float]:
        first, last = hypothesis.onsets
        if first > self.detected:
            return []
        departed = self.simulator.times[max(self.readings.first_row - 1, 0)]
        likely, latest = np.clip([departed, self.detected - self.model.keys.persistence], first, last)
        if hypothesis.is_offered:  # there are many, so their runs are kept short; a fit may go further back
            return [max(first, latest - self.model.window), latest]
        onsets, apart = [likely], _APART_IN_WINDOWS * self.model.window
        for onset in (*np.linspace(first, likely, self.model.keys.onsets), latest):
            if min(abs(onset - other) for other in onsets) > apart:
                onsets.append(onset)
        return onsets

    def _narrow(self, library: Library) -> None:
        """Keep the candidates whose tests agree best with the log's, and the one whose run lies nearest."""
        self.conflicts = library.conflicts(self.trips <= self.detected + self.model.window)
        self.contenders = self._screen(library)
        allowed = min((self.conflicts[name] for name in self.contenders), default=0) + _CONFLICTS_FORGIVEN
        costs = {
            name: min(self.readings.cost(sample.simulated) for sample in library.runs[name])
            for name in self.contenders
        }
        self.narrowed = [
            name for name in costs if self.conflicts[name] <= allowed or costs[name] == min(costs.values())
        ]

    def _screen(self, library: Library) -> list[str]:
        """A component offers too many faults to fit them all, so drop those whose runs come nowhere near the log."""
        healthy = self.readings.cost(self.simulator.nominal[: self._rows])
        offered = (name for name in self.conflicts if self._hypotheses[name].is_offered)
        gains = {name: healthy - library.nearest(name, self.readings)[0] for name in offered}
        best = sorted(gains.values(), reverse=True)[:_FEWEST_FITTED] or [0.0]
        least = min(_LEAST_GAIN * best[0], best[-1])
        return [
            name for name in self.conflicts if name not in gains or (gains[name] >= least and gains[name] > 0)
        ]

    def _improve(self, search: FaultSearch) -> None:
        search.search_directly() if self.model.keys.method == "direct" else search.descend()

    def _prefer(self, sound: Sequence[str]) -> None:
        """A candidate that does not explain the log comes far behind those that do."""
        self.explained = bool(sound)
        for name in set(self.log_odds) - set(sound) if sound else ():
            behind = max(self.log_odds[each] for each in sound) - HOPELESS
            self.log_odds[name] = min(self.log_odds[name], behind)

    def _refine(self, refine: Callable[[FaultFit], FaultFit]) -> None:
        """Spend further runs on the likely candidates."""
        for name, share in self.probabilities().items():
            if share >= _WORTH_A_CLOSER_LOOK:
                self.fits[name] = refine(self.fits[name])
