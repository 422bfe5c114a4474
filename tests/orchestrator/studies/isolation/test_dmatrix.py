import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from coldflow.orchestrator.studies.isolation.dmatrix import DMatrix
from coldflow.orchestrator.studies.isolation.margins import SensorBands, outside_bands, trip_times
from tests.support import start
from validation.isolation import PAPER

REAL = PAPER.tests[:8]


def test_the_papers_table_gives_its_groups():
    assert PAPER.only(REAL).groups() == [["f1", "f4", "f6"], ["f2", "f3"], ["f5"]]
    assert PAPER.groups() == [["f1"], ["f2", "f3"], ["f4"], ["f5"], ["f6"]]
    assert PAPER.only(REAL[:7]).groups() == [["f1", "f4", "f6"], ["f2", "f3", "f5"]]


def test_the_papers_table_reduces():
    assert PAPER.equal_tests() == [["t1", "t3", "t4", "t6", "t7"], ["t2", "t5"]]
    reduced = PAPER.reduced()
    assert reduced.tests == ["t1", "t2", "t8", "t9", "t10"]
    assert reduced.faults == ["f1", "f2 | f3", "f4", "f5", "f6"]


def test_each_flow_test_splits_one_blockage_off():
    assert PAPER.gain(REAL, ["t9"]) == ([[["f1", "f6"], ["f4"]]], [])
    assert PAPER.gain(REAL, ["t10"]) == ([[["f1"], ["f4", "f6"]]], [])
    assert PAPER.gain(["t1"], ["t3"]) == ([], [])
    assert PAPER.gain(["t1"], ["t9"]) == ([], ["f4"])


@given(arrays(bool, st.tuples(st.integers(1, 6), st.integers(1, 6))))
def test_a_reduction_loses_no_distinction_and_spares_no_test(entries):
    matrix = DMatrix(list("abcdef"[: len(entries)]), list("uvwxyz"[: entries.shape[1]]), entries)

    def knowledge(tests):
        return matrix.only(tests).groups(), matrix.only(tests).undetected()

    kept = matrix.reduced().tests
    assert knowledge(kept) == knowledge(matrix.tests)
    for fewer in itertools.combinations(kept, len(kept) - 1) if kept else ():
        assert knowledge(fewer) != knowledge(kept)


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([np.nan, 7.0, 8.5, 10.0, 12.5, 13.5]), min_size=1, max_size=25),
    st.integers(0, 3),
)
def test_a_log_trips_when_the_monitor_fmu_would(samples, persistence):
    bands = {"upper_signal": 3.0, "lower_signal": 1.0, "relative_signal": 0.2}
    monitor, first = start("margin_monitor", persistence=persistence, nominal_signal=10.0, **bands), {}
    for time, sample in enumerate(samples):
        monitor.update({"gate": not np.isnan(sample), "signal": np.nan_to_num(sample)})
        monitor.step(time, 1.0)
        first = {side: time for side in ("high", "low") if monitor[f"{side}_signal"]} | first
    sensor, column = (
        SensorBands("s", "", "real", *bands.values(), None),
        np.array(samples)[:, None],
    )
    beyond = outside_bands([sensor], column, np.full_like(column, 10.0))
    found = trip_times(persistence, np.arange(len(samples)), column, beyond)
    assert list(found) == [first.get("high", np.inf), first.get("low", np.inf)]
