"""A fit that is far off fails, and says first what is likely wrong."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from coldflow.orchestrator import calibrate, forecast, load, run
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, level, tank, write_log
from tests.support.browser import figures_in
from tests.support.scenes import write

PSI = 6894.757293168
CD = {"parameters": {"discharge_coefficient": [0.5, 1]}}


@pytest.fixture(scope="module")
def blowdown():
    """The times and absolute pressures of the bundled bottle, with a discharge coefficient of 0.8."""
    signals = run(load("byrnes-blowdown", {"blocks.tank.set.discharge_coefficient": 0.8})).signals
    return signals["time"], signals["tank.pressure"] + np.random.default_rng(0).normal(
        0, 0.2 * PSI, len(signals)
    )


def written(folder, times, heading, values):
    pd.DataFrame({"time": times, heading: values}).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


@pytest.mark.parametrize(("heading", "ambient"), [("pressure [psig]", 101325.0), ("Pressure (psig)", 8e4)])
def test_a_log_in_psig_gives_the_right_coefficient_and_a_report_in_psig(tmp_path, blowdown, heading, ambient):
    log = written(tmp_path, blowdown[0], heading, (blowdown[1] - ambient) / PSI)
    result = calibrate(load("byrnes-blowdown", {"ambient_pressure": ambient}), log, tmp_path / "fit", **CD)
    assert result.values["tank.discharge_coefficient"] == pytest.approx(0.8, abs=2e-4)
    assert result.passed and result.summary["misfit"] < 1.2 and not result.summary["warnings"]
    plot = figures_in(tmp_path / "fit/report.html")[0]
    assert [plot["layout"][axis]["title"]["text"] for axis in ("yaxis", "yaxis2")] == [
        "psig",
        "residual, psi",
    ]
    assert plot["data"][1]["y"][0] == pytest.approx((138e5 - ambient) / PSI)


@pytest.mark.parametrize(
    ("heading", "zero", "scale", "delay", "cause"),
    [
        ("pressure", 101325, PSI, 0, "psig"),
        ("pressure", 0, 1e5, 0, "looks to be in bar"),
        ("pressure [psi]", 101325, PSI, 0, "a gauge pressure taken for an absolute one"),
        ("pressure [psi]", 0, PSI, 1.5, r"the log runs about 1\.[456] s behind"),
        ("pressure [psi]", 0, PSI / 1.6, 0, r"reads about 1\.[56]\d* times the model"),
    ],
)
def test_a_slip_fails_the_fit_and_is_named_first(
    coldflow, tmp_path, blowdown, heading, zero, scale, delay, cause
):
    log = written(tmp_path, blowdown[0] + delay, heading, (blowdown[1] - zero) / scale)
    options = "--parameter", "discharge_coefficient=0.5:1", "--workers", 0, "--no-report", "--out", "fit"
    status, printed = coldflow("calibrate", "byrnes-blowdown", "--log", log, *options)
    headline = printed.splitlines()[2].strip()
    assert status == 1 and headline.startswith("The fit failed. Likely cause") and re.search(cause, headline)
    assert json.loads((tmp_path / "fit/summary.json").read_text())["passed"] is False


def test_the_advice_mends_the_fit(coldflow, tmp_path):
    log = write_log(tmp_path / "run.csv", noise=1000 * NOISE, unit="", y=1000 * level(TIMES))
    arguments = ("calibrate", write(tmp_path, tank()), "--log", log, "--workers", 0, "--no-report")
    status, printed = coldflow(*arguments)
    assert status == 1 and "add --read units.y=mm" in printed
    assert coldflow(*arguments, "--read", "units.y=mm")[0] == 0


def test_a_model_that_lacks_something_fails_only_beyond_the_limit_and_blames_no_unit(tmp_path):
    def fitted(ripple, **keys):
        log = write_log(tmp_path / "run.csv", y=level(TIMES) + ripple * np.sin(4 * TIMES))
        return calibrate(tank(noise={"y": NOISE}), log, **keys)

    near, far = fitted(0.1), fitted(1.0)
    assert (
        near.passed and not far.passed and near.summary["likely_causes"] == far.summary["likely_causes"] == []
    )
    assert fitted(1.0, max_misfit=50).passed
    assert not forecast(tank(noise={"y": NOISE}), tmp_path / "run.csv", until=8, draws=10).passed
