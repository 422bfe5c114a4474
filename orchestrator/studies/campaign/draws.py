"""What each run of a campaign is: its case, its seed and its draws, all from its number alone."""

import json
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from coldflow.components.core import units
from coldflow.components.core.cache import digest
from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.campaign_keys import Case, Variation
from coldflow.orchestrator.scenario.scenario import Scenario

DEFAULT_RUNS = 100
_FEISTEL_ROUNDS = 6


def _bits(*parts: object) -> int:
    """52 bits that depend on `parts` alone, whatever the versions of the libraries."""
    return int(digest(*map(str, parts))[:13], 16)


def shuffled(index: int, count: int, key: str) -> int:
    """Where a random permutation of `range(count)` takes `index`: a Feistel network, which needs no table."""
    half = max(((count - 1).bit_length() + 1) // 2, 2)
    mask = (1 << half) - 1
    while True:
        left, right = index >> half, index & mask
        for turn in range(_FEISTEL_ROUNDS):
            left, right = right, left ^ (_bits(key, turn, right) & mask)
        if (index := left << half | right) < count:
            return index


def quantile(variation: Variation, share: float) -> Any:
    """The value below which `share` of the draws lie, in the variation's unit."""
    if variation.choice:
        return variation.choice[min(int(share * len(variation.choice)), len(variation.choice) - 1)]
    first, second, low, high = variation.numbers()
    if variation.uniform:
        return first + share * (second - first)
    if variation.log_uniform:
        return first * (second / first) ** share
    normal = NormalDist(first, second)
    below, above = normal.cdf(low), normal.cdf(high)
    return normal.inv_cdf(min(below + share * (above - below), math.nextafter(1.0, 0.0)))


def _cell(value: Any, kind: type) -> Any:
    if kind is str and not isinstance(value, str):
        return json.dumps(value, default=str)
    return kind(value)


@dataclass(frozen=True)
class Draw:
    """One run. `cells` holds its varied values, as the table of runs shows them."""

    run: int
    case: str | None
    overrides: dict[str, Any]
    cells: dict[str, Any]


class Design:
    """The runs of a scenario's campaign. Cases take turns, and so do the points of a grid within each."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.keys = scenario, scenario.spec.campaign
        self.cases: dict[str | None, Case] = dict(self.keys.cases.items()) or {None: Case()}
        self._varied = {
            name: {path: each for path, each in self.keys.vary.items() if path not in case.set} | case.vary
            for name, case in self.cases.items()
        }
        points = max(
            math.prod(len(v.grid) for v in each.values() if v.grid) for each in self._varied.values()
        )
        self.runs = self.keys.runs or (points * len(self.cases) if points > 1 else DEFAULT_RUNS)
        self.columns: dict[str, type] = {}
        self.units: dict[str, str] = {}
        for varied in self._varied.values():
            for path, variation in varied.items():
                self._add_column(path, variation)

    def _add_column(self, path: str, variation: Variation) -> None:
        kinds = {type(value) for value in variation.choice or variation.grid or [0.0]}
        kinds.add(self.columns.get(path, next(iter(kinds))))
        self.columns[path] = next((kind for kind in (bool, int) if kinds == {kind}), str)
        if float in kinds and kinds <= {int, float}:
            self.columns[path] = float
        if self.units.setdefault(path, variation.unit) != variation.unit:
            raise self.scenario.error(("campaign", "cases"), f"'{path}' must have one unit in every case")

    def changed_paths(self) -> set[paths.KeyPath]:
        """The paths that every run overrides."""
        each_case = (
            {*case.set, *self._varied[name], *(path for v in self._varied[name].values() for path in v.also)}
            for name, case in self.cases.items()
        )
        return set(map(paths.split, set.intersection(*each_case)))

    def _share(self, path: str, run: int) -> float:
        seed = self.scenario.spec.seed
        share = (_bits(seed, "draw", path, run) + 0.5) / 2**52
        if self.keys.sampling == "random":
            return share
        index, case = divmod(run, len(self.cases))
        count = len(range(case, self.runs, len(self.cases)))
        return (shuffled(index, count, f"{seed} {case} {path}") + share) / count

    def draw(self, run: int) -> Draw:
        """The run with this number, from 0."""
        if not 0 <= run < self.runs:
            raise InputError(f"there is no run {run}; the campaign has runs 0 to {self.runs - 1}")
        point, place = divmod(run, len(self.cases))
        name = list(self.cases)[place]
        overrides = {"seed": _bits(self.scenario.spec.seed, "run", run)} | self.cases[name].set
        cells = {}
        # Sorted, so that the order of keys in the file has no effect. A table comes before its keys.
        for path, variation in sorted(self._varied[name].items()):
            if variation.grid:
                point, index = divmod(point, len(variation.grid))
                value = variation.grid[index]
            else:
                with units.gauge_against(self.scenario.ambient_pressure):
                    value = quantile(variation, self._share(path, run))
            cells[path] = _cell(value, self.columns[path])
            given = f"{value!r} {variation.unit}" if variation.unit else value
            overrides |= dict.fromkeys((path, *variation.also), given)
        return Draw(run, name, overrides, cells)

    def scenario_of(self, run: int) -> Scenario:
        """One run, as a scenario of its own."""
        return self.scenario.with_overrides({"campaign": None} | self.draw(run).overrides)
