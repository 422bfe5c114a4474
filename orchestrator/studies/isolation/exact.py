"""Diagnoses with a model that is taken as exact, by racing the fits over ever more of the log."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.diagnosis import HOPELESS, Diagnosis
from coldflow.orchestrator.studies.isolation.fitting import NARROW, WIDE, FaultFit, FaultSearch, spanning
from coldflow.orchestrator.studies.isolation.library import Library, LibraryRun
from coldflow.orchestrator.studies.isolation.readings import FEWEST_BLOCKS
from coldflow.orchestrator.studies.isolation.simulator import FaultCase

Passes: TypeAlias = Sequence[tuple[int, bool]]
"""For each search in turn, how many rows it fits, and whether it averages them."""

_GIVEN_A_SECOND_CHANCE = 3
_WINDOW_GROWTH = 4
_FIRST_LOOK = 0.2
# A lone candidate needs no more of the log once its size is known to this share of its range.
_PRECISE = 0.01
_SHARE_OUTSIDE = 0.05


class ExactDiagnosis(Diagnosis):
    """Only noise should be left between the log and the true fault's run."""

    def explains(self, fit: FaultFit) -> bool:
        """Whether no sensor is far off the fit, in the window or beyond it."""
        return all(self._is_close(fit.simulated[:rows]) for rows in {self._rows, len(fit.simulated)})

    def _is_close(self, simulated: Array) -> bool:
        """Brief excursions pass, since a boiling line's spikes differ between all but identical runs."""
        return bool(
            self._share_outside(simulated, self.simulator.slack) <= _SHARE_OUTSIDE
            and self.readings.misfits(simulated).max() <= self.model.keys.max_misfit
        )

    def _solve(self, library: Library) -> list[str]:
        self._fit_window(library)
        return self._race()

    def _sample(self, fit: FaultFit) -> FaultFit:
        return self._search(fit.hypothesis.name, fit.rows, False).sample(fit, self.model.keys.mcmc_steps)

    def _search(self, name: str, rows: int, smooth: bool) -> FaultSearch:
        block = max((rows - self.readings.first_row) // FEWEST_BLOCKS, 1) if smooth else 1
        readings = dataclasses.replace(self.readings, block=block)
        return FaultSearch(self.simulator, self._hypotheses[name], readings, rows, WIDE if smooth else NARROW)

    def _fit(self, name: str, starts: Sequence[LibraryRun | FaultFit], passes: Passes) -> FaultFit | None:
        """Each pass begins at the best of the starts and of the points that earlier passes reached."""
        known = [(start.point, start.simulated) for start in starts]
        for rows, smooth in passes:
            search = self._search(name, rows, smooth)
            begun = [each for each in known if each[0][1] < self.simulator.times[rows - 1]]
            for point, simulated in begun or known:
                search.offer(point, simulated)
            self._improve(search)
            if search.simulated is not None:
                known = [each for each in known if len(each[1]) >= rows] + [(search.point, search.simulated)]
        fit = search.result()
        if fit is None or (self.readings.at_noise(fit.simulated) and not search.is_rough):
            return fit
        # The model is rough or wrong, so narrow differences promise more than the log holds.
        search = self._search(name, fit.rows, True)
        search.offer(fit.point, fit.simulated)
        return dataclasses.replace(
            fit, intervals=spanning(fit.intervals, (search.result(rough=True) or fit).intervals)
        )

    def _fit_all(
        self, starts: Mapping[str, Sequence[LibraryRun | FaultFit]], passes: Passes
    ) -> dict[str, FaultFit]:
        return {name: fit for name, some in starts.items() if (fit := self._fit(name, some, passes))}

    def _fit_window(self, library: Library) -> None:
        """A short stretch finds the onset and averages find the size, before oscillations can mislead.

        Searches start from detected runs, since at a size with no effect the onset has none either.
        The D-matrix rests on a few runs, so if none that it leaves will do, the others are fitted too.
        """
        departed = self.simulator.times[self.readings.first_row]
        brief = min(self.simulator.rows_until(departed + _FIRST_LOOK * self.model.window), self._rows)
        passes = [(brief, False), (self._rows, True), (self._rows, False)]
        for names in (self.narrowed, [name for name in self.contenders if name not in self.narrowed]):
            self.fits |= self._fit_all(
                {name: library.detected(name) or library.runs[name] for name in names}, passes
            )
            if any(self.readings.at_noise(fit.simulated) for fit in self.fits.values()):
                break
        if self.fits and not any(map(self.explains, self.fits.values())):
            self._fit_each_onset(library)
        self._weigh(self.fits)

    def _fit_each_onset(self, library: Library) -> None:
        """A small, early fault and a large, late one make separate minima, so try each before giving up."""
        passes = [(self._rows, True), (self._rows, False)]
        for name in sorted(self.fits, key=lambda name: self.fits[name].cost)[:_GIVEN_A_SECOND_CHANCE]:
            for onset in sorted({each.point[1] for each in library.runs[name]}):
                fit = self._fit(name, [each for each in library.runs[name] if each.point[1] == onset], passes)
                if fit and fit.cost < self.fits[name].cost:
                    self.fits[name] = fit

    def _weigh(self, fits: dict[str, FaultFit]) -> None:
        """Set the odds among these fits, which share their rows. The leader has zero."""
        if fits:
            best = min(fits.values(), key=lambda fit: fit.cost)
            inflation = float(np.nanmean(self.readings.inflation(best.simulated[: best.rows])))
            evidence = {name: fit.log_evidence(inflation) for name, fit in fits.items()}
            self.log_odds |= {name: value - max(evidence.values()) for name, value in evidence.items()}

    def _extend(self, names: Sequence[str], rows: int) -> dict[str, FaultFit]:
        fits = self._fit_all({name: [self.fits[name]] for name in names}, [(rows, True), (rows, False)])
        self.fits |= fits
        self.log_odds |= dict.fromkeys(set(names) - set(fits), -1 / np.finfo(float).tiny)
        return fits

    def _is_precise(self, fit: FaultFit) -> bool:
        low, high = fit.hypothesis.sizes
        return bool(np.ptp(fit.intervals[0]) <= _PRECISE * (high - low))

    def _check_on_whole(self, names: Sequence[str]) -> list[str]:
        """Those whose fit, carried on to the log's end, explains all of it."""
        whole = len(self.simulator.times)
        short = [self.fits[name] for name in names if len(self.fits[name].simulated) < whole]
        runs = self.simulator.simulate(
            [FaultCase(fit.hypothesis, fit.point[0], fit.point[1], whole) for fit in short]
        )
        for fit, run in zip(short, runs, strict=True):
            if run is not None:
                self.fits[fit.hypothesis.name] = dataclasses.replace(fit, simulated=run)
        return [
            name
            for name in names
            if len(self.fits[name].simulated) == whole and self.explains(self.fits[name])
        ]

    def _race(self) -> list[str]:
        """A candidate that drops out keeps the odds that it had then."""
        whole, span, rows = len(self.simulator.times), self.model.window, self._rows
        plausible = [name for name, fit in self.fits.items() if self.explains(fit)]
        names = [name for name in self.fits if plausible and self.log_odds[name] > -HOPELESS]
        while names and rows < whole and (len(names) > 1 or not self._is_precise(self.fits[names[0]])):
            span *= _WINDOW_GROWTH
            rows = self.simulator.rows_until(self.detected + span)
            self._weigh(racing := self._extend(names, rows))
            names = [name for name in racing if self.log_odds[name] > -HOPELESS]
        sound = self._check_on_whole(names)
        if not sound and (left := [name for name in plausible if self.fits[name].rows < whole]):
            self._weigh(racing := self._extend(left, whole))
            sound = self._check_on_whole(list(racing))
        return sound
