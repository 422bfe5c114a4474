import pandas as pd
import pytest

from coldflow.orchestrator import load, run
from tests.support import shared_data


def monitor(log, column, **overrides):
    wiring = {"blocks.log.csv": str(log), "blocks.sprt.inputs": {column: f"log.{column}"}}
    return run(load("log-monitor", wiring | overrides))


@pytest.mark.parametrize("overrides", [{}, {"master.step": 0.25}])
def test_a_closing_valve_alarms_after_its_labelled_start(overrides):
    log, column = shared_data("water-loop/valve1-13.csv"), "Volume Flow RateRMS"
    rows = pd.read_csv(log, sep=";", parse_dates=["datetime"])
    faulty = (rows.datetime - rows.datetime[0]).dt.total_seconds()[rows.anomaly == 1]
    result = monitor(log, column, **overrides)
    assert faulty.min() < result.summary["alarms"][0]["time"] < faulty.min() + 100
    assert result.signals[f"sprt.used_sigma_{column}"].iloc[-1] == pytest.approx(rows[column][:400].std())
    assert result.summary["expectations"][0]["passed"]


def test_the_sample_alarms_once_and_recovers():
    result = run(load("log-monitor"))
    (alarm,) = result.summary["alarms"]
    assert 600 < alarm["time"] < 700
    assert not result.signals["sprt.alarm"].iloc[-1]


@pytest.mark.parametrize(("rows", "passed"), [(300, False), (500, True)])
def test_a_healthy_log_passes_unless_it_ends_before_learning_does(rows, passed, tmp_path):
    pd.DataFrame({"time": range(5000, 5000 + rows), "level": [1, 2] * (rows // 2)}).to_csv(
        tmp_path / "log.csv", index=False
    )
    summary = monitor(tmp_path / "log.csv", "level").summary
    assert (summary["alarms"], summary["expectations"][0]["passed"]) == ([], passed)
