import numpy as np
import pandas as pd

from coldflow.orchestrator import load, run
from tests.support import shared_data
from validation import water_loop


def test_the_sample_alarms_once_on_the_flow_and_recovers():
    result = run(load("water-loop-monitor"))
    (alarm,) = result.alarms
    signals = result.signals.set_index("time")
    assert 560 < alarm["time"] < 600
    assert signals.filter(like="contribution").loc[600:700].mean().idxmax().endswith("Volume Flow RateRMS")
    assert not signals["monitor.alarm"].iloc[-1]


def test_the_labels_have_no_effect(tmp_path):
    scenario = load("water-loop-monitor")
    log = pd.read_csv(scenario.spec.blocks["log"].csv, sep=";", dtype=str)
    log.drop(columns=["anomaly", "changepoint"]).to_csv(tmp_path / "log.csv", sep=";", index=False)
    unlabelled = scenario.with_overrides({"blocks.log.csv": tmp_path / "log.csv"})
    assert run(unlabelled).signals.equals(run(scenario).signals)


def test_a_whitened_signal_feeds_the_sprt():
    wiring = {"gate": "monitor.fresh", "inputs": {"flow": "monitor.white_Volume Flow RateRMS"}}
    sprt = {"component": "sprt", "set": {"sigma_flow": 1}} | wiring
    result = run(load("water-loop-monitor", {"blocks.sprt": sprt, "alarms.departure.signal": "sprt.alarm"}))
    assert 560 < result.alarms[0]["time"] < 620


def test_the_measured_runs_meet_the_target():
    logs = sorted(shared_data("water-loop").glob("*.csv"))
    (alarms,) = water_loop.alarms(logs, [{}])
    counts = [
        water_loop.counts(alarm, water_loop.labels(log)) for alarm, log in zip(alarms, logs, strict=True)
    ]
    f1, false_alarms = water_loop.figures(np.sum(counts, axis=0))
    assert f1 >= water_loop.LEAST_F1 and false_alarms <= water_loop.MOST_FALSE_ALARMS


def test_most_faults_of_the_tour_raise_a_fresh_alarm():
    result = run(load("two-tank-pca"))
    times = np.array([alarm["time"] for alarm in result.alarms])
    starts = np.array([fault["start"] for fault in result.summary["faults"]])
    during = (times[:, None] > starts) & (times[:, None] <= starts + 780)
    assert times.min() > starts.min()
    assert during.any(axis=0).sum() >= 16
