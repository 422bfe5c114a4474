import functools
import json
import re

import numpy as np
import pandas as pd
import pytest

from coldflow.orchestrator import InputError, calibrate, forecast, load, run
from coldflow.orchestrator.blocks.block import Signal
from coldflow.orchestrator.studies.forecast.bands import physical_limits
from coldflow.orchestrator.studies.forecast.crossings import crossings
from coldflow.orchestrator.studies.forecast.wording import findings
from tests.components.plants.fluid_network.networks import boundary, link, vessel
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, level, tank, write_log
from tests.support.scenes import LAG, write


@pytest.fixture
def log(tmp_path):
    """It states no unit, so results are shown in the tank's display unit, mm."""
    return write_log(tmp_path / "run.csv", unit="", y=level(TIMES))


def width(result, signal="tank.y"):
    return np.ptp(result.summary["forecast"][signal]["end_interval"])


def test_the_band_is_that_of_the_gain_and_is_scored_against_the_rest(tmp_path, log):
    result = forecast(tank(noise={"y": NOISE}), log, tmp_path / "out", until=3.3, draws=200)
    bands, fitted = result.bands, result.summary
    assert ((bands["tank.y:low"] <= level(TIMES)) & (level(TIMES) <= bands["tank.y:high"]))[34:].all()
    assert width(result) == pytest.approx(np.ptp(fitted["parameters"]["tank.gain"]["interval"]), rel=0.2)
    rest = fitted["forecast"]["tank.y"]["rest"]
    assert fitted["samples"] == 34 and rest["samples"] == 67 and rest["in_band"] > 0.9
    assert bands["tank.y:reading_high"][0] == pytest.approx(1.96 * NOISE, rel=0.1)
    assert "tonexty" in (tmp_path / "out/report.html").read_text()


def test_the_band_of_an_emptying_bottle_stops_at_no_pressure(tmp_path):
    """The gauge is so poor that its noise alone would carry the band far below zero."""
    network = {
        "nodes": {"bottle": vessel("Nitrogen", 1e-3, 2e6), "air": boundary("Nitrogen", 1e5)},
        "links": {"vent": link("orifice", "bottle", "air", cda=2e-6)},
    }
    blocks = {"rig": {"component": "fluid_network", "options": network}}
    scenario = load({"master": {"stop": 10.0, "step": 0.1}, "blocks": blocks})
    true = run(scenario).signals["rig.bottle.pressure"].to_numpy()
    log = write_log(tmp_path / "run.csv", TIMES[:20], noise=2e5, **{"bottle.pressure [Pa]": true[:20]})
    result = forecast(scenario, log, parameters=["vent.cda"], draws=10)
    low, high = result.summary["forecast"]["rig.bottle.pressure"]["end_readings"]
    assert low == 0.0 == result.bands["rig.bottle.pressure:reading_low"].min() and high > true[-1] + 2e5


@pytest.mark.parametrize(
    ("keys", "seen", "limits"),
    [
        ({"unit": "K"}, 20.0, (0.0, np.inf)),
        ({"unit": "degC"}, -250.0, (-273.15, np.inf)),
        ({"unit": "barg"}, 0.0, (-1.01325, np.inf)),
        ({"unit": "1", "low": 0.0, "high": 1.0}, 0.5, (0.0, 1.0)),
        ({"unit": "K", "relative": True}, 1.0, (-np.inf, np.inf)),
        ({"unit": "Pa"}, -5.0, (-np.inf, np.inf)),
        ({"unit": "kg/s"}, 1.0, (-np.inf, np.inf)),
        ({"unit": ""}, 1.0, (-np.inf, np.inf)),
    ],
)
def test_a_signals_physical_limits(keys, seen, limits):
    assert physical_limits(Signal("x", "output", **keys), np.array([seen])) == pytest.approx(limits)


def test_it_does_not_look_past_until(tmp_path, log):
    pd.read_csv(log, dtype=str)[:34].to_csv(tmp_path / "so far.csv", index=False)
    cut, short = (
        forecast(tank(), log, until="3300 ms", draws=10),
        forecast(tank(), tmp_path / "so far.csv", draws=10),
    )
    pd.testing.assert_frame_equal(cut.bands, short.bands)
    assert short.summary["forecast"]["tank.y"]["rest"] is None


def test_a_sensor_that_starts_late_is_forecast_and_scored(tmp_path):
    scenario = load(tank(parameters=["tank.gain"]), {"blocks.twin": {"component": LAG, "inputs": {"u": 2.0}}})
    late = np.where(TIMES > 6, level(TIMES, 2.0, 1.0, 1.0), np.nan)
    log = write_log(tmp_path / "run.csv", **{"tank.y": level(TIMES, time_constant=1.0), "twin.y": late})
    summary = forecast(scenario, log, until=5, draws=10).summary
    rest = summary["forecast"]["twin.y"]["rest"]
    assert rest["in_band"] > 0.85 and rest["width"] == pytest.approx(2 * 1.96 * NOISE, rel=0.2)
    assert summary["warnings"][-1] == "10 draws give too narrow a band; at this level it needs 39"
    assert rest["samples"] == 40 and rest["rms"] == pytest.approx(NOISE, rel=0.3)


def test_a_prior_narrows_the_band(tmp_path, log):
    calibrate(
        tank(), write_log(tmp_path / "earlier.csv", seed=3, y=level(TIMES)), tmp_path / "fit", report=False
    )
    alone, helped = (
        forecast(tank(), log, until=2, draws=40, **keys) for keys in ({}, {"prior": tmp_path / "fit"})
    )
    assert width(helped) < width(alone) / 5


@pytest.mark.parametrize(
    ("heading", "rows", "change"),
    [("u", "0,3\n", 5), ("plan.u [mm]", "0,3000\n", 5), ("tank.u [mm]", "2,\n7,3000\n8,\n", 7)],
)
def test_another_schedule_changes_only_what_is_to_come(tmp_path, log, heading, rows, change):
    (tmp_path / "plan.csv").write_text(f"time,{heading}\n{rows}")
    bands = forecast(
        tank(), log, until=5, schedule=tmp_path / "plan.csv", show="plan.u", draws=10, mcmc=10
    ).bands
    expected = level(TIMES) + level(np.maximum(TIMES - change, 0), 2.0)
    assert bands["tank.y:median"].to_numpy() == pytest.approx(expected, rel=0.04)
    assert "plan.u:median" in bands and "plan.u:reading_low" not in bands


def test_it_says_when_a_limit_is_passed_in_the_display_unit(coldflow, tmp_path, log):
    case = write(tmp_path, tank(noise={"y": NOISE}))
    options = "--until", 3, "--limit", "y=120 cm", "--workers", 0, "--out", "out"
    status, printed = coldflow("forecast", case, "--log", log, *options)
    (crossing,) = json.loads((tmp_path / "out/summary.json").read_text())["forecast"]["tank.y"]["crossings"]
    (earliest, latest), true = crossing["interval"], -1.7 * np.log(1 - 1.2 / 1.3)
    assert status == 0 and earliest < true < latest and crossing["time"] == pytest.approx(true, rel=0.1)
    headline = (
        f"tank.y should rise through 1,200 mm at {crossing['time']:.3g} s (95 % band: {earliest:.3g} to"
    )
    assert headline in printed and f"<strong>{headline}" in (tmp_path / "out/report.html").read_text()
    assert "must be NAME=VALUE" in coldflow("forecast", case, "--log", log, "--limit", "y")[1]


def test_every_limit_on_a_signal_is_kept_and_the_soonest_leads(coldflow, tmp_path, log):
    options = [word for each in ("y=2", "y=120 cm", "tank.y=0.5", "*y=2") for word in ("--limit", each)]
    options += ["--until", 3, "--draws", 10, "--workers", 0, "--out", "out"]
    printed = coldflow("forecast", write(tmp_path, tank()), "--log", log, *options)[1]
    said = re.findall(r"tank.y should (\w+ \w+ [\d,]+) mm", printed)
    assert said == ["rise through 1,200", "stay above 500", "stay below 2,000"]
    assert len(re.findall(r'"name": ?"limit"', (tmp_path / "out/report.html").read_text())) == 3


@pytest.mark.parametrize(
    ("keys", "headline"),
    [
        ({"until": 5, "limits": {"y": 2}}, r"tank.y should stay below 2,000 mm until 10 s, and so does"),
        ({"until": 5, "limits": {"y": 1}}, r"tank.y should stay above 1,000 mm until 10 s"),
        (
            {"until": 5, "limits": {"y": 1.33}},
            r"tank.y should stay below 1,330 mm .*, but its 95 % band reaches",
        ),
        ({"until": 8}, r"At 10 s, tank.y should be 1,[23]\d\d mm \(95 % band: [\d,]+ to [\d,]+ mm\)\.$"),
        ({"until": 2}, r"At 10 s, .* It is half way there at 3\.\d+ s"),  # 2 s + 1.7 s ln 2
    ],
)
def test_the_headline_says_what_to_expect(log, keys, headline):
    assert re.match(
        headline, findings(forecast(tank(noise={"y": NOISE}), log, draws=40, **keys).summary).sentences[0]
    )


def test_a_limit_that_will_be_passed_leads_one_that_only_the_band_reaches(log):
    scenario = load(
        tank(noise={"tank.y": NOISE}, signals="tank.y"),
        {"blocks.twin": {"component": LAG, "inputs": {"u": 2.0}}},
    )
    summary = forecast(scenario, log, until=5, draws=10, limits={"tank.y": 1.33, "twin.y": 1.9995}).summary
    assert summary["forecast"]["tank.y"]["crossings"][0]["interval"][0] < 8
    assert (
        findings(summary).sentences[0].startswith("twin.y should rise through 1,999.5 mm at 8.29")
    )  # ln 4000


def test_a_falling_band_is_timed_between_its_rows():
    median = np.array([10.0, 6.0, 2.0])
    (found,) = crossings(np.array([0.0, 1.0, 2.0]), median - 1, median, median + 3, [4.0])
    assert not found["rising"] and found["time"] == 1.5 and found["interval"] == [1.25, None]


def test_a_peak_between_the_times_of_the_forecast_is_kept(log):
    pulse = {"on": "tank.u", "kind": "offset", "value": 500.0, "start": 500.2, "end": 500.3}
    scenario = load(tank(), {"master.stop": 1000, "faults.pulse": pulse})
    result = forecast(scenario, log, draws=10, limits={"y": 35})
    assert np.diff(result.bands["time"]).min() == 1
    assert result.bands["tank.y:median"].max() == pytest.approx(1.3 + level(0.1, 500.0), rel=0.03)
    assert result.summary["forecast"]["tank.y"]["crossings"][0]["time"] == pytest.approx(500.3, abs=1)


def test_a_band_that_misses_the_rest_of_the_log_is_warned_of(tmp_path):
    log = write_log(tmp_path / "run.csv", y=level(TIMES) + 0.5 * (TIMES > 7.5))
    summary = forecast(tank(noise={"y": NOISE}), log, until=5, draws=40).summary
    assert summary["forecast"]["tank.y"]["rest"]["in_band"] <= 0.5
    assert "too few of the later readings" in summary["warnings"][-1]


@pytest.mark.parametrize("study", [calibrate, functools.partial(forecast, until=5, draws=10)])
def test_progress_rises_with_the_runs_to_one(study, log):
    shares = []
    summary = study(tank(), log, progress=shares.append).summary
    assert len(shares) > summary["runs"] and shares == sorted(shares) and shares[0] < 0.1 and shares[-1] == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"until": None}, "nothing is left to forecast from 10 s"),
        ({"until": "3 m"}, "until: .*cannot be converted"),
        ({"until": -1}, "no sample from"),
        ({"until": 0.2}, "too short to tell its noise"),
        ({"show": "depth"}, "no real output 'depth'"),
        ({"limits": {"depth": 1}}, "no real output 'depth'"),
        ({"limits": {"y": "1 bar"}}, "the limit of tank.y: 'bar' cannot be converted"),
        ({"limits": {"y": np.nan}}, "the limit of tank.y must be a finite number"),
        ({"draws": 2}, "from 10 to 10000"),
        ({"schedule": "time,valve\n0,1\n"}, "plan.csv: the column 'valve' is no input"),
        ({"schedule": "time,tank.u [bar]\n0,1\n"}, "plan.csv: .* is in bar"),
        ({"schedule": "time,u\n0,9000\n"}, "10 of 10 runs to the end failed.*over 100 %"),
    ],
)
def test_a_forecast_that_cannot_be_made_says_why(tmp_path, log, keys, cause):
    if "schedule" in keys:
        (tmp_path / "plan.csv").write_text(keys["schedule"])
        keys = {"schedule": tmp_path / "plan.csv"}
    with pytest.raises(InputError, match=cause):
        forecast(load(tank()), log, **{"until": 5, "draws": 10} | keys)
