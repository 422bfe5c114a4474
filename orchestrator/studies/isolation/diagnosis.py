"""Detects a fault in the readings, narrows the library, and races the fits over ever more of the log."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import special

from coldflow.orchestrator.studies.isolation.fitting import NARROW, WIDE, Fit, Search, Simulate, spanning
from coldflow.orchestrator.studies.isolation.library import Library, Sample
from coldflow.orchestrator.studies.isolation.lockstep import in_lockstep
from coldflow.orchestrator.studies.isolation.margins import Array
from coldflow.orchestrator.studies.isolation.model import Suspect
from coldflow.orchestrator.studies.isolation.readings import FEWEST_BLOCKS, Readings, departure
from coldflow.orchestrator.studies.isolation.simulator import Guess, Simulator

Passes: TypeAlias = Sequence[tuple[int, bool]]
"""For each search in turn, how many rows it fits, and whether it averages them."""

_CONFLICTS_FORGIVEN, _GIVEN_A_SECOND_CHANCE = 1, 3
# A candidate leaves the race once the leader is e^12 times as likely.
_HOPELESS = 12.0
_WINDOW_GROWTH = 4
_FIRST_LOOK = 0.2
# A lone candidate needs no more of the log once its size is known to this share of its range.
_PRECISE = 0.01
_SHARE_OUTSIDE = 0.05
_WORTH_A_CHAIN = 0.01
_APART_IN_WINDOWS = 0.25


class Diagnosis:
    """The work is done on construction. `fits` has each candidate's last fit, and `order` puts the best first.

    `values` are the readings at the simulator's times, with NaN for no sample.
    """

    def __init__(
        self, simulator: Simulator, values: Array, noise: Array, method: str, stage: Callable[[str], object]
    ) -> None:
        self.simulator, self.model, self._method = simulator, simulator.model, method
        self._suspects = {suspect.name: suspect for suspect in self.model.suspects}
        self.trips = simulator.trips(values)
        self.detected = float(self.trips.min())
        self.readings = Readings(values, noise, self.detected)
        self.library: Library | None = None
        self.conflicts: dict[str, int] = {}
        self.narrowed: list[str] = []
        self.fits: dict[str, Fit] = {}
        self.log_odds: dict[str, float] = {}
        self.explained = False
        if math.isinf(self.detected):
            return
        before = simulator.nominal[: simulator.rows_until(self.detected)]
        first_row = departure(self.readings.residuals(before))
        self.readings = Readings(values, noise, self.detected, first_row)
        self._rows = simulator.rows_until(self.detected + self.model.window)
        stage("library")
        used = np.asarray(np.isfinite(values).any(axis=0))
        self.library = Library(simulator, used, self._rows, self._onsets)
        self._narrow(self.library)
        stage("window")
        self._fit_window(self.library)
        stage("whole")
        self._race()
        if method == "mcmc" and self.explained:
            stage("chain")
            self._run_chains()

    @property
    def order(self) -> list[str]:
        return sorted(self.log_odds, key=lambda name: -self.log_odds[name])

    def probabilities(self) -> dict[str, float]:
        """Given that one of the candidates is the fault."""
        shares = special.softmax([self.log_odds[name] for name in self.order]) if self.log_odds else []
        return dict(zip(self.order, map(float, shares), strict=True))

    def explains(self, fit: Fit) -> bool:
        """Whether no sensor is far off the fit, in the window or beyond it."""
        return all(self._is_close(fit.simulated[:rows]) for rows in {self._rows, len(fit.simulated)})

    def _is_close(self, simulated: Array) -> bool:
        """Brief excursions pass, since a boiling line's spikes differ between all but identical runs."""
        first = self.readings.first_row
        gaps = (self.readings.values[: len(simulated)] - simulated)[first:]
        trips = self.simulator.trips(self.readings.values[: len(simulated)], simulated).reshape(-1, 2)
        for sensor, gap, fitted, tripped in zip(
            self.model.sensors, gaps.T, simulated[first:].T, trips, strict=True
        ):
            upper, lower = sensor.bands(fitted)
            outside = ((gap > upper) | (gap < -lower)).sum()
            if np.isfinite(tripped).any() and outside > _SHARE_OUTSIDE * np.isfinite(gap).sum():
                return False
        return bool(self.readings.misfits(simulated).max() <= self.model.keys.max_misfit)

    def _onsets(self, suspect: Suspect) -> Sequence[float]:
        first, last = suspect.onsets
        if first > self.detected:
            return []
        departed = self.simulator.times[max(self.readings.first_row - 1, 0)]
        likely, latest = np.clip([departed, self.detected - self.model.keys.persistence], first, last)
        onsets, apart = [likely], _APART_IN_WINDOWS * self.model.window
        for onset in (*np.linspace(first, likely, self.model.keys.onsets), latest):
            if min(abs(onset - other) for other in onsets) > apart:
                onsets.append(onset)
        return onsets

    def _narrow(self, library: Library) -> None:
        """Keep the candidates whose tests agree best with the log's, and the one whose run lies nearest."""
        self.conflicts = library.conflicts(self.trips <= self.detected + self.model.window)
        allowed = min(self.conflicts.values(), default=0) + _CONFLICTS_FORGIVEN
        costs = {
            name: min(self.readings.cost(sample.simulated) for sample in library.samples[name])
            for name in self.conflicts
        }
        self.narrowed = [
            name
            for name, count in self.conflicts.items()
            if count <= allowed or costs[name] == min(costs.values())
        ]

    def _search(self, name: str, rows: int, smooth: bool, ask: Simulate) -> Search:
        block = max((rows - self.readings.first_row) // FEWEST_BLOCKS, 1) if smooth else 1
        readings = dataclasses.replace(self.readings, block=block)
        return Search(self.model, self._suspects[name], readings, rows, WIDE if smooth else NARROW, ask)

    def _fit(self, name: str, starts: Sequence[Sample | Fit], passes: Passes, ask: Simulate) -> Fit | None:
        """Each pass begins at the best of the starts and of the points that earlier passes reached."""
        known = [(start.point, start.simulated) for start in starts]
        for rows, smooth in passes:
            search = self._search(name, rows, smooth, ask)
            begun = [each for each in known if each[0][1] < self.simulator.times[rows - 1]]
            for point, simulated in begun or known:
                search.offer(point, simulated)
            search.search_directly() if self._method == "direct" else search.descend()
            if search.simulated is not None:
                known = [each for each in known if len(each[1]) >= rows] + [(search.point, search.simulated)]
        fit = search.result()
        if fit is None or (self.readings.at_noise(fit.simulated) and not search.stumbled):
            return fit
        # The model is rough or wrong, so narrow differences promise more than the log holds.
        search = self._search(name, fit.rows, True, ask)
        search.offer(fit.point, fit.simulated)
        return dataclasses.replace(
            fit, intervals=spanning(fit.intervals, (search.result(rough=True) or fit).intervals)
        )

    def _fit_all(self, starts: Mapping[str, Sequence[Sample | Fit]], passes: Passes) -> dict[str, Fit]:
        searches = [functools.partial(self._fit, name, some, passes) for name, some in starts.items()]
        return {fit.suspect.name: fit for fit in in_lockstep(searches, self.simulator.simulate) if fit}

    def _fit_window(self, library: Library) -> None:
        """A short stretch finds the onset and averages find the size, before oscillations can mislead.

        Searches start from detected runs, since at a size with no effect the onset has none either.
        The D-matrix rests on a few runs, so if none that it leaves will do, the others are fitted too.
        """
        departed = self.simulator.times[self.readings.first_row]
        brief = min(self.simulator.rows_until(departed + _FIRST_LOOK * self.model.window), self._rows)
        passes = [(brief, False), (self._rows, True), (self._rows, False)]
        for names in (self.narrowed, [name for name in self.conflicts if name not in self.narrowed]):
            self.fits |= self._fit_all(
                {name: library.detected(name) or library.samples[name] for name in names}, passes
            )
            if any(self.readings.at_noise(fit.simulated) for fit in self.fits.values()):
                break
        if self.fits and not any(map(self.explains, self.fits.values())):
            self._fit_each_onset(library)
        self._weigh(self.fits)

    def _fit_each_onset(self, library: Library) -> None:
        """A small, early fault and a large, late one make separate minima, so try each before giving up."""
        passes = [(self._rows, True), (self._rows, False)]
        searches = [
            functools.partial(self._fit, name, [each for each in samples if each.point[1] == onset], passes)
            for name in sorted(self.fits, key=lambda name: self.fits[name].cost)[:_GIVEN_A_SECOND_CHANCE]
            for samples in [library.samples[name]]
            for onset in sorted({each.point[1] for each in samples})
        ]
        for fit in in_lockstep(searches, self.simulator.simulate):
            if fit and fit.cost < self.fits[fit.suspect.name].cost:
                self.fits[fit.suspect.name] = fit

    def _weigh(self, fits: dict[str, Fit]) -> None:
        """Set the odds among these fits, which share their rows. The leader has zero."""
        if fits:
            best = min(fits.values(), key=lambda fit: fit.cost)
            inflation = float(np.nanmean(self.readings.inflation(best.simulated[: best.rows])))
            evidence = {name: fit.log_evidence(inflation) for name, fit in fits.items()}
            self.log_odds |= {name: value - max(evidence.values()) for name, value in evidence.items()}

    def _extend(self, names: Sequence[str], rows: int) -> dict[str, Fit]:
        fits = self._fit_all({name: [self.fits[name]] for name in names}, [(rows, True), (rows, False)])
        self.fits |= fits
        self.log_odds |= dict.fromkeys(set(names) - set(fits), -1 / np.finfo(float).tiny)
        return fits

    def _is_precise(self, fit: Fit) -> bool:
        low, high = fit.suspect.sizes
        return bool(np.ptp(fit.intervals[0]) <= _PRECISE * (high - low))

    def _check_on_whole(self, names: Sequence[str]) -> list[str]:
        """Those whose fit, carried on to the log's end, explains all of it."""
        whole = len(self.simulator.times)
        short = [self.fits[name] for name in names if len(self.fits[name].simulated) < whole]
        runs = self.simulator.simulate(
            [Guess(fit.suspect, fit.point[0], fit.point[1], whole) for fit in short]
        )
        for fit, run in zip(short, runs, strict=True):
            if run is not None:
                self.fits[fit.suspect.name] = dataclasses.replace(fit, simulated=run)
        return [
            name
            for name in names
            if len(self.fits[name].simulated) == whole and self.explains(self.fits[name])
        ]

    def _race(self) -> None:
        """A candidate that drops out keeps the odds that it had then."""
        whole, span, rows = len(self.simulator.times), self.model.window, self._rows
        plausible = [name for name, fit in self.fits.items() if self.explains(fit)]
        names = [name for name in self.fits if plausible and self.log_odds[name] > -_HOPELESS]
        while names and rows < whole and (len(names) > 1 or not self._is_precise(self.fits[names[0]])):
            span *= _WINDOW_GROWTH
            rows = self.simulator.rows_until(self.detected + span)
            self._weigh(racing := self._extend(names, rows))
            names = [name for name in racing if self.log_odds[name] > -_HOPELESS]
        sound = self._check_on_whole(names)
        if not sound and (left := [name for name in plausible if self.fits[name].rows < whole]):
            self._weigh(racing := self._extend(left, whole))
            sound = self._check_on_whole(list(racing))
        self.explained = bool(sound)
        for name in set(self.log_odds) - set(sound) if sound else ():
            behind = max(self.log_odds[each] for each in sound) - _HOPELESS
            self.log_odds[name] = min(self.log_odds[name], behind)

    def _run_chains(self) -> None:
        def chain(fit: Fit, ask: Simulate) -> Fit:
            search = self._search(fit.suspect.name, fit.rows, False, ask)
            return search.sample(fit, self.model.keys.mcmc_steps)

        likely = [self.fits[name] for name, share in self.probabilities().items() if share >= _WORTH_A_CHAIN]
        sampled = in_lockstep([functools.partial(chain, fit) for fit in likely], self.simulator.simulate)
        self.fits |= {fit.suspect.name: fit for fit in sampled}
