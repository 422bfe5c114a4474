"""Which faults the sensors can tell apart, and which one further sensor would tell most more apart.

It needs no runs but the library's, so it serves a library of any size.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.discrepancy import stretches
from coldflow.orchestrator.studies.isolation.library import Library, LibraryRun, nearest_share
from coldflow.orchestrator.studies.isolation.readings import block_means
from coldflow.orchestrator.studies.isolation.simulator import Simulator

# Assumed: how far, as a share of a fault's effect, a straight line between two sizes may be from the true runs.
_INTERPOLATION_ERROR = 0.1


def _typical(library: Library, name: str) -> LibraryRun:
    """The run of middle size among those that are detected from the earliest onset."""
    detected = library.detected(name)
    earliest = [each for each in detected if each.point[1] == min(run.point[1] for run in detected)]
    return earliest[(len(earliest) - 1) // 2]


def _mimicry(simulator: Simulator, library: Library, names: list[str]) -> NDArray[np.bool_]:
    """By fault, other fault and sensor: whether the other mimics it on that sensor and on the real ones."""
    firsts = stretches(simulator.times, simulator.model.window)

    def effect(run: LibraryRun) -> Array:
        return block_means(run.simulated - simulator.nominal, firsts)[0]

    bands = block_means(simulator.narrower_bands() + simulator.slack, firsts)[0]
    ends = [np.array([[effect(run) for run in pair] for pair in library.neighbours(name)]) for name in names]
    found = np.zeros((len(names), len(names), len(library.used)), bool)
    for row, name in zip(found, names, strict=True):
        target = effect(_typical(library, name))
        allowed = bands + _INTERPOLATION_ERROR * np.abs(target)
        for sensors, pairs in zip(row, ends, strict=True):
            for low, high in (pairs - target) / allowed:
                share = nearest_share(low[:, library.used], high[:, library.used])
                within = np.abs(low + share * (high - low)).max(axis=0) <= 1
                sensors |= within & within[library.used].all()
    return found


def separability(simulator: Simulator, library: Library) -> dict[str, Any]:
    """The summary's `separability`. Two faults look alike if either, at some size, mimics a typical run of the other."""
    names = [name for name in library.runs if library.detected(name)]
    undetected = [name for name in library.runs if name not in names]
    mimics = _mimicry(simulator, library, names)
    alike = (mimics | mimics.transpose(1, 0, 2)) & np.triu(np.ones(mimics.shape[:2], bool), 1)[..., None]
    at_present = alike[..., library.used].all(axis=2)
    count, group_of = connected_components(at_present, directed=False)
    groups = [list(itertools.compress(names, group_of == group)) for group in range(count)]
    further = []
    for index, sensor in enumerate(simulator.model.sensors):
        if sensor.kind == "spare":
            tests = np.isin(library.tests, sensor.tests)
            splits = [
                [names[one], names[other]] for one, other in np.argwhere(at_present & ~alike[..., index])
            ]
            detects = [
                name
                for name in undetected
                if any(np.isfinite(run.trips[tests]).any() for run in library.runs[name])
            ]
            further += [{"sensor": sensor.name, "splits": splits, "detects": detects}] * bool(
                splits or detects
            )
    return {
        "separable": [group[0] for group in groups if len(group) == 1],
        "groups": [group for group in groups if len(group) > 1],
        "undetected": undetected,
        "further_sensors": sorted(further, key=lambda each: -len(each["splits"]) - len(each["detects"])),
    }
