import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import load, run
from coldflow.orchestrator.rig import controller_effort, read_log, write_log

# Tables 6.1 and A.1 of Chambers (2024).
HEADINGS = {
    58: "Record,Date,UTC Time,T1L,T2L,T1LS,T2LS,T1T,T2T,T1TS,T2TS,T1A,T2A,T1CF,T2CF,T1CT,T2CT,T1CV,T2CV,T1CVPI,"
    "T1CVPO,T1HF,T2HF,T1HT,T2HT,T1HV,T2HV,T1HVPI,T1HVPO,T1HCTI,T2HCTI,T1HCTO,T2HCTO,F,1CL,2CL,1HL,2HL,1CS,"
    "2CS,1HS,2HS,1BV,1CD,2CD,1HD,2HD,1TD,2TD,1LD,2LD,1FL,2FL,GT,GTL,GTH,CC,HC",
    28: "Record,Date,UTC Time,T1Level,T2Level,T1Temp,T2Temp,T1ColdFlow,T2ColdFlow,T1HotFlow,T2HotFlow,T1HotTemp,"
    "T2HotTemp,T1ColdTemp,T2ColdTemp,T1InValve,T2InValve,Tank1HotValve,Tank2HotValve,Tank1Block,T1Leak,T2Leak,"
    "T1LSS,T2LSS,T1TSS,T2TSS,Fault,Geyser",
}


@pytest.fixture
def sparse(tour):
    return tour.signals.iloc[30::60]


@pytest.mark.parametrize("columns", [58, 28])
def test_a_log_has_the_rigs_headings_and_reads_back(sparse, tmp_path, columns):
    path = tmp_path / "log.csv"
    write_log(sparse, path, columns=columns, start=datetime(2023, 2, 1, 23, 0))
    lines = path.read_text().splitlines()
    assert lines[0] == HEADINGS[columns]
    assert lines[61].startswith("61,02/02/2023,00:00:30,")
    log = read_log(path)
    assert log["time"].tolist() == (sparse["time"] - 30).tolist()
    for name, tolerance in (("level_1", 1e-5), ("temperature_2", 1e-3), ("hot_flow_1", 1e-8)):
        assert log[name].to_numpy() == pytest.approx(sparse[f"control.{name}"].to_numpy(), abs=tolerance)


def test_a_log_labels_each_fault_in_its_own_column_and_in_the_rigs_units(sparse, tmp_path):
    write_log(sparse, tmp_path / "log.csv")
    log = pd.read_csv(tmp_path / "log.csv")
    faults = log.loc[:, "1CL":"2FL"]
    assert {name: set(faults[name]) - {0} for name in faults} == {
        **{"1CL": {40}, "2CL": {30}, "1HL": {10}, "2HL": {10}, "1BV": {30}, "1FL": {1}, "2FL": {1}},
        **{
            "1CS": {38},
            "2CS": {48},
            "1HS": {40},
            "2HS": {75},
            "1LD": {10},
            "2LD": {-8},
            "1TD": {3},
            "2TD": {-2},
        },
        **{"1CD": {20}, "2CD": {-20}, "1HD": {20}, "2HD": {-20}},
    }
    assert ((faults != 0).sum(axis=1) == log["F"]).all()
    healthy = log.loc[:12, ["T1L", "T2TS", "T1CF", "T1CVPI", "GTH"]].mean()
    assert healthy.tolist() == pytest.approx([90, 28, 23.5, 2.0, 41], rel=0.03)


def test_sizes_logged_while_the_fault_status_is_off_read_as_zero(sparse, tmp_path):
    path = tmp_path / "log.csv"
    write_log(sparse, path)
    written = pd.read_csv(path).assign(**{"1BV": 25})
    written.assign(F=written["F"].drop(3)).to_csv(path, index=False, sep=";", decimal=",")
    log = read_log(path)
    assert log["blockage"].equals(0.25 * log["fault"]) and log["blockage"].isna().sum() == 1


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y-%m-%d"])
@pytest.mark.parametrize("day", [1, 12, 28])
def test_a_log_passes_midnight_however_a_spreadsheet_has_saved_its_dates(sparse, tmp_path, form, day):
    path, rows = tmp_path / "log.csv", sparse.iloc[:4]
    write_log(rows, path, columns=28, start=datetime(2023, 2, day, 23, 58))
    log = pd.read_csv(path)
    log.assign(Date=pd.to_datetime(log["Date"], format="%m/%d/%Y").dt.strftime(form)).to_csv(
        path, index=False
    )
    assert read_log(path)["time"].tolist() == [0, 60, 120, 180]


@pytest.mark.parametrize(
    ("written", "spoilt", "cause"),
    [
        ("T1ColdFlow", "T1ColdFlow [GPH US]", r"'GPH US' is not a known unit; give one like \[l/min\]"),
        ("T1Temp", "T1Temp [-]", "'T1Temp' has the wrong kind of unit"),
        (",90.0,", ",inf,", "'T1LSS' is infinite in row 1"),
        ("00:01:30", "00:00:10", "time runs backwards in line 3, from [^.]*$"),
        ("UTC Time", "Clock", "log.csv: there is no column 'UTC Time'"),
    ],
)
def test_a_spoilt_log_is_refused_with_no_word_of_settings(sparse, tmp_path, written, spoilt, cause):
    path = tmp_path / "log.csv"
    write_log(sparse.iloc[:4], path, columns=28)
    path.write_text(path.read_text().replace(written, spoilt, 1))
    with pytest.raises(InputError, match=cause):
        read_log(path)


def test_a_finer_run_is_logged_once_a_second(tmp_path):
    write_log(
        run(load("two-tank-steady", {"master.stop": 5, "master.step": 0.1})).signals, tmp_path / "a.csv"
    )
    assert read_log(tmp_path / "a.csv")["time"].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_slow_controllers_held_readings_are_no_drift(tmp_path):
    drift = {"on": "rig.level_2", "kind": "gain", "value": 1.1, "start": 20, "end": 40}
    scenario = load("two-tank-steady", {"master.stop": 60, "blocks.control.step": 5, "faults.drift": drift})
    write_log(run(scenario).signals, tmp_path / "log.csv")
    log = pd.read_csv(tmp_path / "log.csv")
    assert log["2LD"].tolist() == (10 * log["F"]).tolist() == [0] * 20 + [10] * 20 + [0] * 21


def test_what_is_missing_is_named(sparse, tmp_path):
    path = tmp_path / "log.csv"
    with pytest.raises(InputError, match=r"needs the signal 'rig\.blockage'"):
        write_log(sparse.drop(columns="rig.blockage"), path)
    with pytest.raises(InputError, match="58 or 28"):
        write_log(sparse, path, columns=30)
    write_log(sparse, path)
    pd.read_csv(path).drop(columns="T2HV").to_csv(path, index=False)
    with pytest.raises(InputError, match="no column 'T2HV'"):
        read_log(path)


def test_the_effort_of_a_sine_has_its_closed_form():
    time = np.arange(0, 400, 0.05)
    signals = pd.DataFrame({"time": time, "x": 50 + 2 * np.sin(2 * np.pi * time / 10) * (time >= 100)})
    effort = controller_effort(signals, ["x"], start=100, end=300, span=100).loc["x"]
    assert effort.tolist() == pytest.approx([50, 2 / math.sqrt(2), 4 * 2 / 10 / 100], rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": 9}, "fewer than two rows"),
        ({"span": 0}, "positive"),
        ({"end": 2}, "gaps in the window"),
        ({"names": ["mode"]}, "'mode' is text"),
    ],
)
def test_an_effort_that_cannot_be_had_is_refused(arguments, cause):
    signals = pd.DataFrame({"time": [0, 1, 2], "x": [0, math.nan, 1], "mode": "auto"})
    with pytest.raises(InputError, match=cause):
        controller_effort(signals, **{"names": ["x"]} | arguments)
