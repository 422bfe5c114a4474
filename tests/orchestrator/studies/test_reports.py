"""What is particular to the studies' reports. All are opened in a browser by `test_every_report.py`."""

import re

import numpy as np
import pytest

from coldflow.orchestrator import calibrate, forecast, load, run_campaign
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.results.display import describe_display
from coldflow.orchestrator.studies.forecast import wording
from tests.orchestrator.studies.calibration import rigs
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, level, write_log
from tests.support.browser import figures_in
from tests.support.scenes import LAG, scene


def test_a_campaign_shows_kept_values_in_their_display_unit(tank, tmp_path):
    result = run_campaign(tank, tmp_path / "out", runs=6)
    metres, report = result.runs["tank.y"], tmp_path / "out/report.html"
    assert result.summary["kept"]["tank.y"]["max"] == metres.max() < 1.5
    assert re.search(rf"<td>tank.y<td>mm<td>.*<td>{1000 * metres.max():.6g}", report.read_text())
    histogram = figures_in(report)[-1]
    assert histogram["layout"]["xaxis"]["title"]["text"] == "mm"
    assert max(histogram["data"][0]["x"]) == pytest.approx(1000 * metres.max(), rel=0.05)


def test_a_scale_with_another_zero_shifts_values_and_not_errors(tmp_path):
    celsius = describe_display([Plan(load("two-tank-steady"))], ["rig.temperature_1"])["rig.temperature_1"]
    log = write_log(tmp_path / "run.csv", y=level(TIMES))
    summary = forecast(rigs.tank(noise={"y": NOISE}), log, until=5, draws=10).summary
    ends, scores = [
        each for each in wording.findings(summary | {"display": {"tank.y": celsius}}).listings if each.rows
    ][:2]
    assert float(ends.rows[0][1]) == pytest.approx(1.3 - 273.15, abs=0.05) and ends.rows[0][-1] == "°C"
    assert float(scores.rows[0][3]) == pytest.approx(summary["forecast"]["tank.y"]["rest"]["rms"], rel=0.01)


def test_the_most_plots_of_long_logs_stay_under_10_mb(tmp_path):
    times, names = np.arange(1001) / 100, [f"tank{index}" for index in range(10)]
    blocks = {name: {"component": LAG, "inputs": {"u": 1.0}} for name in names}
    log = write_log(tmp_path / "run.csv", times, **{f"{name}.y": level(times) for name in names})
    logs = {f"run {index}": {"file": log} for index in range(25)}
    keys = {"parameters": ["tank0.gain"], "logs": logs, "polish": 0, "noise": {"*.y": 1.0}}
    calibrate(scene(blocks, stop=10.0, step=0.1), out=tmp_path / "out", **keys)
    report = tmp_path / "out/report.html"
    assert report.stat().st_size < 9e6 and "Only the 48 sensors" in report.read_text()
