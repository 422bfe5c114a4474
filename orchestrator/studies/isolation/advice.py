"""What the D-matrix says of the sensors: the groups that they leave, and which others would split them."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coldflow.orchestrator.inference.measurements import Array
from coldflow.orchestrator.studies.isolation.dmatrix import DMatrix
from coldflow.orchestrator.studies.isolation.fitting import NARROW, FaultSearch
from coldflow.orchestrator.studies.isolation.library import Library
from coldflow.orchestrator.studies.isolation.margins import SensorBands
from coldflow.orchestrator.studies.isolation.readings import Readings
from coldflow.orchestrator.studies.isolation.simulator import Simulator

DISTINCT = 5.0
"""The separation, in standard deviations of the noise, from which a fit tells two faults apart."""


def _used_tests(library: Library) -> list[str]:
    return list(itertools.compress(library.tests, library.used_tests))


def separations(simulator: Simulator, library: Library, noise: Array) -> dict[tuple[str, str], float]:
    """For each pair in a group, how closely one can mimic the other's middle run on the real sensors.

    Each pair takes two fits, so the many faults that components offer are left out.
    """
    hypotheses = {hypothesis.name: hypothesis for hypothesis in library.model.hypotheses}

    def mimic(fault: str, other: str) -> float:
        detected = library.detected(fault)
        target = detected[(len(detected) - 1) // 2]
        rows = simulator.rows_until(target.detected + library.model.window)
        if hypotheses[other].onsets[0] > target.detected:
            return float("inf")
        readings = Readings(
            np.where(library.used, target.simulated, np.nan), noise, target.detected, exact=True
        )
        search = FaultSearch(simulator, hypotheses[other], readings, rows, NARROW)
        for sample in library.runs[other]:
            if sample.point[1] <= target.detected:
                search.offer(sample.point, sample.simulated)
        search.descend()
        return float(np.sqrt(search.cost))

    groups = library.matrix().only(_used_tests(library)).groups()
    return {
        (one, other): min(mimic(one, other), mimic(other, one))
        for group in groups
        for one, other in itertools.combinations(group, 2)
        if not (hypotheses[one].is_offered or hypotheses[other].is_offered)
    }


def _verdict(
    sensor: SensorBands,
    splits: Sequence[Sequence[Sequence[str]]],
    detects: Sequence[str],
    apart: Mapping[tuple[str, str], float],
) -> str:
    """A virtual sensor is computed from the real ones, so it can only restate what they hold."""
    gains = [f"splits {' from '.join(', '.join(part) for part in parts)}" for parts in splits]
    gains += [f"detects {', '.join(detects)}"] if detects else []
    if not gains:
        return "adds nothing: it splits no group and detects no further fault"
    if sensor.kind != "virtual":
        return "; ".join(gains)
    parted = [
        {*pair}
        for parts in splits
        for two in itertools.combinations(parts, 2)
        for pair in itertools.product(*two)
    ]
    if alike := [" and ".join(pair) for pair, gap in apart.items() if {*pair} in parted and gap < DISTINCT]:
        return (
            f"{'; '.join(gains)}, but only as a real instrument: {', '.join(alike)} look alike to the real "
            "sensors, so nothing computed from those can tell them apart"
        )
    return (
        f"{'; '.join(gains)}, but adds no information: it restates the real sensors, which a fit uses in full"
    )


def _table(matrix: DMatrix) -> dict[str, Any]:
    return {
        "faults": list(matrix.faults),
        "tests": list(matrix.tests),
        "entries": matrix.entries.astype(int).tolist(),
    }


def describe(library: Library, apart: Mapping[tuple[str, str], float]) -> dict[str, Any]:
    """The key `library` of the summary."""
    whole, present = library.matrix(), _used_tests(library)
    real, further = whole.only(present), []
    for sensor in itertools.compress(library.model.sensors, ~library.used):
        splits, detects = whole.gain(present, sensor.tests)
        further.append(
            {
                "sensor": sensor.name,
                "kind": sensor.kind,
                "splits": splits,
                "detects": detects,
                "verdict": _verdict(sensor, splits, detects, apart),
            }
        )
    return {
        "matrix": _table(whole) | {"shares": library.shares().round(3).tolist()},
        "reduced": _table(real.reduced()),
        "groups": real.groups(),
        "undetected": real.undetected(),
        "equal_tests": real.equal_tests(),
        "separations": [
            {"faults": list(pair), "sigmas": gap if np.isfinite(gap) else None} for pair, gap in apart.items()
        ],
        "further_sensors": further,
    }
