"""Every log here is the closed form of a first-order lag, or of the plain C FMU's gain."""

import json

import numpy as np
import pandas as pd
import pytest

from coldflow.orchestrator import InputError, calibrate, compare, forecast, load, run
from tests.orchestrator.studies.calibration.rigs import NOISE, TIMES, TRUE, level, tank, write_log
from tests.support.browser import figures_in
from tests.support.scenes import LAG, plain, scene, write

RIGHT = {"blocks.tank.set": {"time_constant": 1.7, "gain": 1.3}}


def opened_at(times, opening, demand=2.0):
    """The command and the level of a tank whose demand steps up."""
    return demand * (times >= opening), level(np.maximum(times - opening, 0), demand)


def errors(result, signal="tank.y"):
    (log,) = result.summary["logs"].values()
    return log["signals"][signal]


def test_the_command_runs_on_the_logs_commands_and_clock_and_shows_its_units(coldflow, tmp_path):
    times = 90 + np.arange(201) / 10
    demand, true = opened_at(times, 93)
    columns = {"Time (s)": times, "Demand [cm]": 100 * demand, "Y [in]": true / 0.0254 + 0.1, "humidity": 50}
    pd.DataFrame(columns).to_csv(tmp_path / "test 7.csv", index=False)
    case = write(tmp_path, load(tank(), RIGHT).data)
    status, printed = coldflow("compare", case, "--log", "test 7.csv", "--column", "demand=u", "--out", "out")
    (log,) = json.loads((tmp_path / "out/summary.json").read_text())["logs"].values()
    assert status == 0 and (log["start"], log["stop"], log["commands"]) == (90, 110, {"plan.u": "Demand"})
    assert [log["signals"]["tank.y"][key] for key in ("rms", "mean")] == pytest.approx([0.00254, -0.00254])
    assert "by 0.1 in rms" in printed and "reads 0.1 in above the model" in printed and "humidity" in printed
    table = pd.read_csv(tmp_path / "out/comparison.csv")
    assert table["model"].to_numpy() == pytest.approx(true / 0.0254, abs=1e-6) and set(table["unit"]) == {
        "in"
    }
    sensor, commands = figures_in(tmp_path / "out/report.html")
    assert sensor["layout"]["yaxis"]["title"]["text"] == "in" and commands["data"][0]["name"] == "Demand"
    assert sensor["data"][-1]["y"] == pytest.approx([-0.1] * len(times), abs=1e-5)


@pytest.mark.parametrize(
    "inputs", [{}, {"u": 0.5}, {"u": "plan.other"}], ids=["unwired", "constant", "table"]
)
def test_a_column_drives_the_input_of_its_name_and_the_scenarios_faults_still_act(tmp_path, inputs):
    blocks = {"plan": {"table": {"time": [0], "other": [9.0]}}, "tank": {"component": LAG, "inputs": inputs}}
    clog = {"clog": {"on": "tank.u", "kind": "gain", "value": 0.5}}
    demand, true = opened_at(TIMES, 3)
    log = write_log(tmp_path / "run.csv", noise=0, u=demand, y=true / 2)
    result = compare(load(scene(blocks, clog, stop=1.0, step=0.1), RIGHT), log)
    assert errors(result)["rms"] < 1e-9 and errors(result)["samples"] == len(TIMES)
    assert any(
        "'u' has no known unit, so it is taken to be in m" in text for text in result.summary["warnings"]
    )


def test_a_measured_boundary_is_interpolated_between_its_samples(tmp_path):
    times = np.arange(11.0)
    log = write_log(tmp_path / "ramp.csv", times, noise=0, u=times, y=1.3 * times - level(times, 1.7))
    assert errors(compare(load(tank(), RIGHT | {"master.step": 0.01}), log))["rms"] < 0.01  # 0.6 if held


def test_a_command_acts_from_the_first_instant_on_another_tools_fmu(tmp_path):
    log = write_log(tmp_path / "run.csv", noise=0, unit="", u=4 + 0 * TIMES, y=8 + 0 * TIMES)
    assert errors(compare(scene({"a": plain(gain=2.0)}, stop=1.0, step=0.1), log), "a.y")["rms"] == 0


def test_a_signal_that_the_scenario_computes_is_compared_unless_it_is_to_drive(tmp_path):
    blocks = {"control": {"component": LAG}, "tank": {"component": LAG, "inputs": {"u": "control.y"}}}
    scenario, (demand, true) = (
        load(scene(blocks, stop=10.0, step=0.1, method="jacobi"), RIGHT),
        opened_at(TIMES, 3),
    )
    log = write_log(tmp_path / "run.csv", noise=0, **{"control.y": demand, "tank.y": true})
    assert errors(compare(scenario, log), "control.y")["largest"] == -2
    driven = compare(scenario, log, drive="control.y")
    assert errors(driven)["rms"] < 1e-9 and set(driven.table["signal"]) == {"tank.y"}


def test_with_no_commands_the_log_shares_the_scenarios_zero(tmp_path):
    late = 2 + TIMES
    result = compare(load(tank(), RIGHT), write_log(tmp_path / "run.csv", late, noise=0, y=level(late)))
    assert errors(result)["rms"] < 1e-9 and result.table["time"].max() == 12


def test_a_scenario_agrees_with_its_own_run_whatever_its_faults(tmp_path):
    scenario = load(tank(), {"faults.surge": {"on": "tank.u", "kind": "offset", "value": 1.0, "start": 4}})
    result = compare(scenario, run(scenario, tmp_path / "run", report=False).folder / "signals.csv")
    assert errors(result)["rms"] < 1e-9 and result.summary["warnings"] == []


def test_a_run_that_fails_is_compared_as_far_as_it_went(coldflow, tmp_path):
    demand, true = opened_at(TIMES, 3, 2000.0)
    log = write_log(tmp_path / "run.csv", noise=0, u=demand, y=true)
    status, printed = coldflow(
        "compare", write(tmp_path, load(tank(), RIGHT).data), "--log", log, "--out", "out"
    )
    table = pd.read_csv(tmp_path / "out/comparison.csv").dropna()
    assert status == 3 and "over 100 % of the tank" in printed
    assert 3.5 < table["time"].max() < 4 and table["residual"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("columns", "keys", "cause"),
    [
        (["level"], {}, "no column can be compared.*--column NAME=SIGNAL"),
        (["a.y", "u"], {}, "the column 'u' could be a.u or b.u"),
        (["a.y", "a.u [bar]"], {}, "run.csv: .* is in bar"),
        (["a.y"], {"columns": {"valve": "a.u"}}, "there is no column 'valve'"),
        (["a.y", "valve"], {"columns": {"valve": "a.uu"}}, "no output 'a.uu'"),
        (["a.y"], {"drive": "b.y"}, "no column for 'b.y'"),
    ],
)
def test_a_log_that_cannot_be_compared_says_why(tmp_path, columns, keys, cause):
    log = write_log(tmp_path / "run.csv", **dict.fromkeys(columns, TIMES))
    with pytest.raises(InputError, match=cause):
        compare(scene({name: {"component": LAG} for name in "ab"}, stop=10.0, step=0.1), log, **keys)


def test_a_fit_follows_the_logs_commands_when_asked_and_else_says_that_it_does_not(tmp_path):
    demand, true = opened_at(TIMES, 3)
    log = tmp_path / "run.csv"
    pd.read_csv(write_log(log, y=true)).assign(u=demand).to_csv(log, index=False)
    assert "unless you add --commands" in " ".join(calibrate(tank(), log, polish=0).summary["warnings"])
    assert calibrate(tank(), log, commands=True).values == pytest.approx(TRUE, rel=0.02)
    bands = forecast(load(tank(), {"master.stop": 30}), log, commands=True, draws=10).bands
    assert bands["tank.y:median"].iloc[[100, -1]].to_numpy() == pytest.approx([true[-1], 1.3], abs=NOISE)


def test_words_are_commands_and_events_and_each_log_has_its_own_clock(tmp_path):
    demand, true = opened_at(TIMES, 3, 1.0)
    words = {"u": np.where(demand, "OPEN", "CLOSED"), "Phase": np.where(TIMES < 6, "FILL", "<b>HOLD")}
    pd.DataFrame({"time": TIMES + 100, "y [m]": true} | words).to_csv(tmp_path / "run.csv", index=False)
    logs = {"fill": {"file": tmp_path / "run.csv", "read": {"trigger": "u > 0.5"}}}
    result = compare(load(tank(logs=logs, read={"window": [-2, 5]}), RIGHT), out=tmp_path / "out")
    assert errors(result)["rms"] < 1e-9 and list(result.table["time"].iloc[[0, -1]]) == [-2, 5]
    (mark,) = (
        each for each in figures_in(tmp_path / "out/report.html")[0]["layout"]["shapes"] if each["x0"] > 0
    )
    assert (mark["x0"], mark["label"]["text"]) == (3, "&lt;b&gt;HOLD")


def test_a_scenario_with_a_redline_is_compared_and_fitted(log):
    scenario = load(tank(), RIGHT | {"redlines.full": {"signal": "tank.y", "max": 1.0}})
    assert errors(compare(scenario, log))["rms"] == pytest.approx(NOISE, rel=0.15)
    assert calibrate(scenario, log).values == pytest.approx(TRUE, rel=0.02)


def test_a_column_with_a_part_s_name_measures_it_and_its_unit_serves_the_parameters(tmp_path):
    def boundary(pressure):
        return {"kind": "boundary", "fluid": "Water", "pressure": pressure, "temperature": 290}

    orifice = {"kind": "orifice", "cda": "2 mm2"}
    options = {
        "nodes": {"supply": boundary("30 psig"), "drain": boundary("0 psig")},
        "links": {
            "a": orifice | {"from": "supply", "to": "tee"},
            "b": orifice | {"from": "tee", "to": "drain"},
        },
    }
    stand = {
        "master": {"step": 0.1, "stop": 1},
        "blocks": {"stand": {"component": "fluid_network", "options": options}},
    }
    log = tmp_path / "log.csv"
    pd.DataFrame({"time": [0, 0.5, 1], "Tee [psig]": 20, "tee_temperature": 290, "a [V]": 1}).to_csv(
        log, index=False
    )
    noise = {"tee.pressure": "0.1 psi", "tee.temperature": 1}
    result = compare(load(stand), log, noise=noise)
    assert list(result.summary["logs"]["log"]["signals"]) == ["stand.tee.pressure", "stand.tee.temperature"]
    # Two equal orifices halve the pressure.
    assert errors(result, "stand.tee.pressure")["mean"] == pytest.approx(-5 * 6894.757, rel=1e-3)
    fit = calibrate(
        load(stand), log, noise=noise, parameters={"supply.pressure": ["10 psig", "60 psig"]}, workers=1
    )
    assert fit.summary["display"]["stand.supply.pressure"]["unit"] == "psig"
