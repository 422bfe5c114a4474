"""Text as real loggers write it. The files in `cases/` have invented names and values."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from coldflow.orchestrator import load, run
from coldflow.orchestrator.logs import TableFormat, capture, delimited, read_table
from coldflow.orchestrator.logs.serial_line import parse_line

CASES = Path(__file__).with_name("cases")
DOME = 2_844_087.4
# The settings, the first and last time, a column, the unit that it feeds, and its first value in that unit.
READINGS = {
    "gauge.csv": ({}, 0, 0.35, "Ox dome", "Pa", 2_945_412.4),
    "suffix.csv": ({}, 1.5, 1.64, "dome_psia", "Pa", DOME),
    "usunits.csv": ({}, 0, 0.35, "Ox flow", "kg/s", 0.81646627),
    "lvm-units.lvm": ({}, 0, 0.35, "Dome", "Pa", DOME),
    "lvm-nox.lvm": ({}, 0, 0.014, "Dome", "Pa", DOME),
    "tdms.tdms": ({}, 0, 0.014, "Dome", "Pa", DOME),
    "hdf5.h5": ({}, 0, 0.35, "ULLAGE", "Pa", 2_841_325),
    "mat.mat": ({"units": {"dome": "psia"}}, 0, 0.35, "dome", "Pa", DOME),
    "long.csv": ({"units": {"feed": "bar"}}, 0, 0.35, "feed", "Pa", 2_740_000),
    "serial.txt": ({"units": {"dome": "psia"}}, 1.5, 1.64, "dome", "Pa", DOME),
    "packed.csv": ({"units": {"line": "psia"}}, 0, 0.35, "line 1", "Pa", DOME),
    "notime.csv": ({"rate": "50 Hz"}, 0, 0.14, "Feed", "Pa", 2_740_000),
    "nonames.csv": ({"time_unit": "ms", "units": {"column 2": "psia"}}, 1.5, 1.64, "column 2", "Pa", DOME),
    "reset.csv": ({"backward_times": "continue"}, 90, 90.7, "Feed", "Pa", 2_740_000),
    "two-clocks.csv": ({"time": "t"}, 5, 5.7, "Feed", "Pa", 2_740_000),
    "states.csv": ({}, 0, 0.35, "Main valve", "1", 0),
    "phases.csv": ({}, 0, 0.35, "Feed", "Pa", 2_740_000),
}


def case(name):
    return (CASES / name).read_text()


def samples(table):
    """Each column's times and values, without the times that only others have."""
    return {
        name: [(time / 1e9, value) for time, value in zip(table.time, values, strict=True) if value == value]
        for name, values in table.columns.items()
    }


def words(table):
    return [(event.time / 1e9, event.text) for event in table.events]


@pytest.mark.parametrize("name", READINGS)
def test_each_case_reads_right_and_so_does_the_table_that_describe_prints(name, coldflow):
    settings, first, last, column, unit, value = READINGS[name]
    flat = {key: each for key, each in settings.items() if key != "units"}
    flat |= {f'units."{key}"': each for key, each in settings.get("units", {}).items()}
    status, printed = coldflow(
        "describe", CASES / name, *(f"--read={key}={each}" for key, each in flat.items())
    )
    assert status == 0 and f"{first:g} to {last:g} s" in printed
    pasted = tomllib.loads(printed.partition("scenario:")[2])["blocks"]["log"]["read"]
    for read in (settings, pasted):
        table = read_table(CASES / name, TableFormat(**read))
        scale, offset, warning = table.conversion(column, unit, 101325)
        assert table.time / 1e9 == approx(np.linspace(first, last, 8))
        assert (table.columns[column][0] * scale + offset, warning) == (approx(value, rel=2e-8), "")


def test_units_that_end_a_name(read):
    known = {
        **{
            "a_psig": "psig",
            "b PSI": "psi",
            "c_bar_g": "barg",
            "d_kPa": "kPa",
            "e_psid": "psid",
            "f_deg_F": "degF",
        },
        **{"g_lbm_hr": "lbm/hr", "h kg/s": "kg/s", "i_kgps": "kg/s", "j_pps": "lbm/s", "k_gpm": "gal/min"},
        **{"l_lbs": "lbs", "m_pct": "%", "wall_temp_R": "degR", "n_mV": "mV", "o_KN": "kN", "p_Pa": "Pa"},
        **dict.fromkeys(["P_in", "T_m", "P_s", "T_C", "flow_min", "valve_A", "psi", "rebar", "x_ma"], ""),
    }
    table = read(f"time,{','.join(known)}\n0{',1' * len(known)}\n")
    assert table.units == known
    assert (table.find("a"), table.likely_units) == ("a_psig", {})


def test_a_counter_does_not_pass_for_seconds_unremarked(read):
    assert "read.time_unit" in read(case("nonames.csv")).notes[1]
    assert "192,232 s long" in read("time,p\n0,1\n21,1\n40,1\n192232,1\n").notes[0]
    assert not read("time,p\n0,1\n1,1\n2,1\n3,1\n").notes
    assert list(read(case("nonames.csv"), names=["t_ms", "dome_psia"]).units.values()) == ["psi", ""]


def test_a_refusal_offers_the_other_clock(refusal):
    assert 'set read.time = "t"' in refusal(case("two-clocks.csv"))
    assert "read.rate" in refusal(case("notime.csv"))


def test_a_wrapped_counter_loses_no_time(read):
    ticks = [2**32 - 250, 2**32 - 150, 2**32 - 50, 130, 230]
    table = read("t [us],p\n" + "".join(f"{tick},1\n" for tick in ticks), backward_times="continue")
    assert np.diff(table.time).tolist() == [100_000, 100_000, 180_000, 100_000]


@pytest.mark.parametrize(
    ("name", "settings", "first", "last"),
    [
        ("states.csv", {"trigger": "main valve > 0.5"}, -0.15, 0.2),
        (
            "states.csv",
            {"trigger": "Main valve == OPEN", "offset": "1 s", "window": [0.9, "1100 ms"]},
            0.9,
            1.1,
        ),
        ("gauge.csv", {"trigger": "Ox dome < 424.5 psia"}, -0.1, 0.25),
        ("phases.csv", {"trigger": "Phase == flow", "window": [0, np.inf]}, 0, 0.1),
        ("long.csv", {"offset": -2}, -2, -1.65),
    ],
)
def test_trigger_offset_and_window(read, name, settings, first, last):
    assert read(case(name), **settings).time[[0, -1]] / 1e9 == approx([first, last])


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"trigger": "Feed > 30"}, "never true: 'Feed' stays from 26 to 27.4"),
        ({"trigger": "Feed > 3"}, "true from the first row"),
        ({"trigger": "Phase == FLOE"}, "Did you mean 'FLOW'"),
        ({"window": [5, 6]}, "the log runs from 0 to 0.35 s"),
        ({"channels": ["Fee"]}, "read.channels: there is no column 'Fee'"),
    ],
)
def test_settings_that_do_not_fit_the_log(refusal, settings, told):
    assert told in refusal(case("phases.csv"), **settings)


def test_words_are_states_or_events_and_no_column_goes_unremarked(read):
    table = read(
        "time,v,site,bad,P,P\n0,Closed,B,1,1,1\n1,MOVING,B,x,1,1\n2,open,B,3,1,1\n", repeated_columns="last"
    )
    assert samples(table)["v"] == [(0, 0), (2, 1)] and words(table) == [(1, "MOVING")]
    assert all(any(name in note for note in table.notes) for name in ("'v'", "'site'", "'bad'", "column 5"))


def test_events_are_marked_on_a_run_s_plots(tmp_path):
    (tmp_path / "log.csv").write_text(case("phases.csv").replace("FLOW", "A<b>&"))
    result = run(
        load({"blocks": {"log": {"csv": str(tmp_path / "log.csv"), "read": {"offset": 1}}}}), tmp_path / "out"
    )
    assert [(each["time"], each["text"]) for each in result.summary["events"]] == [
        (1, "IDLE"),
        (1.15, "PRESS"),
        (1.25, "A<b>&"),
    ]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "PRESS" in page and "A<b>" not in page


LONG = "time [s],channel,value,unit\n0,p,1,barg\n0,T,90,K\n0.5,main,OPEN,\n1,p,2,barg\n1.5,T,91,K\n1.5,phase,FLOW,\n"
INFLUX = """#datatype,string,long,dateTime:RFC3339,double,string,string
,result,table,_time,_value,_field,tank
,,0,2031-05-17T14:00:01Z,1,p,ox
,,1,2031-05-17T14:00:00Z,2,p,fuel

#datatype,string,long,dateTime:RFC3339,string,string
,result,table,_time,_value,_field
,,2,2031-05-17T14:00:02.5Z,OPEN,main

"""


def test_long_tables(read, refusal):
    table = read(LONG)
    assert samples(table) == {"p": [(0, 1), (1, 2)], "T": [(0, 90), (1.5, 91)], "main": [(0.5, 1)]}
    assert (table.units, words(table)) == ({"p": "barg", "T": "K", "main": ""}, [(1.5, "FLOW")])
    assert list(read(LONG.replace("channel", "what"), long=["what", "value"], channels=["T"]).columns) == [
        "T"
    ]
    assert samples(read(INFLUX)) == {"fuel/p": [(0, 2)], "ox/p": [(1, 1)], "main": [(2.5, 1)]}
    assert "'p' is in 'barg' in some rows, and in 'psi'" in refusal(LONG.replace("2,barg", "2,psi"))
    assert list(read("time,sensor,value\n0,p,1\n1,p,2\n").columns) == ["p", "value"]
    assert list(read("time,name,value,p\n0,a,1,1\n1,b,2,1\n").columns) == ["value", "p"]


def lvm(x_columns, *segments):
    head = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    return head + "".join(
        f"\t\nChannels\t2\n{tags}\n***End_of_Header***\t\n{data}\n" for tags, data in segments
    )


def _segment(second, data):
    stamps = f"Date\t2031/05/17\t2031/05/17\nTime\t14:00:0{second},5\t14:00:0{second},5"
    return f"{stamps}\nY_Unit_Label\tVolts\tDeg C\nX0\t0,0E+0\t0,0E+0\nDelta_X\t0,500000\t1,000000", data


NAMES = "X_Value\tp (psig)\tT\tComment\n"
SEGMENTS = lvm(
    "No", _segment(0, NAMES + "\t1,00\t5,00\n\t2,00\t\tGO"), _segment(4, NAMES + "\t3,00\t6,00\n\t4,00")
)
MULTI = lvm("Multi", ("Y_Unit_Label\tbar\t\tK", "X_Value\tp\tX_Value\tT\tComment\n0\t1\t0.25\t5\n1\t2\t\t"))


def test_labview_segments_and_channels_with_their_own_times(read):
    table = read(
        SEGMENTS.replace("Channels", "***Start_Special***\nPacket_Notes\n1\t2\n***End_Special***\nChannels")
    )
    assert samples(table) == {"p": [(0, 1), (0.5, 2), (4, 3), (4.5, 4)], "T": [(0, 5), (4, 6)]}
    assert (table.units, words(table)) == ({"p": "psig", "T": "degC"}, [(0.5, "GO")])
    assert samples(read(MULTI)) == {"p": [(0, 1), (1, 2)], "Comment": [], "T": [(0.25, 5)]}


@pytest.mark.parametrize(
    ("line", "kind", "names", "values"),
    [
        ("1500, 27.4,OPEN,", "reading", (), ("1500", "27.4", "OPEN")),
        ("10:00:00.120 > 1 -2e3 ovf\r", "reading", (), ("1", "-2e3", "nan")),
        ("t:1500,feed:27.4", "reading", ("t", "feed"), ("1500", "27.4")),
        ("Tank 1 : 5\tTank 2 : 6", "reading", ("Tank 1", "Tank 2"), ("5", "6")),
        (
            "[2031-05-17 10:00:00.120] a=1 b=2.5 bar c=OPEN",
            "reading",
            ("a", "b", "c"),
            ("1", "2.5 bar", "OPEN"),
        ),
        ("ms,dome [psia]", "names", ("ms", "dome [psia]"), ()),
        pytest.param("1;" + "9" * 19_000 + "?", "text", (), (), id="many digits"),
        ("Firmware 2 ready", "text", (), ()),
        ("00,feed:27.4", "text", (), ()),
        ("t:1500,fe", "text", (), ()),
    ],
)
def test_a_serial_line(line, kind, names, values):
    assert parse_line(line)[:3] == (kind, names, values)


PAIRS = "ed:27.6\nt:1500,feed:27.4\nt:1520,feed:27.2\nValve opened\nt:1540,feed:27.0\nt:15"
CAPTURES = {
    "pairs": PAIRS,
    "one a line": "".join(f"t: {t}\nfeed: {p}\n" for t, p in ((1500, 27.4), (1520, 27.2), (1540, 27))),
    "putty": "=~=~=~=~= PuTTY log 2031.05.17 14:02:09 =~=~=~=~=\nt,feed\n1500,27.4\n15\n1520,27.2\nt,feed\n1540,27.0\n",
    "microseconds": "".join(
        f"[14:02:09.{t}] t={t}000 feed={p}\n" for t, p in ((500, 27.4), (520, 27.2), (540, 27))
    ),
    "stamps alone": "".join(f"14:02:09:{t} -> feed:{p}\n" for t, p in ((500, 27.4), (500, 27.2), (540, 27))),
}


@pytest.mark.parametrize("form", CAPTURES)
def test_captures(read, form):
    table = read(CAPTURES[form])
    assert (np.diff(table.time).tolist(), table.columns["feed"].tolist()) == (
        [20_000_000] * 2,
        [27.4, 27.2, 27],
    )


def test_banners_and_noise_in_a_plain_capture(tmp_path, read):
    assert words(read(PAIRS)) == [(1.54, "Valve opened")]
    (tmp_path / "a.txt").write_bytes(b"\xff\0rst:0x1\nms,p\n10,1\n20,2\nArmed\n30,3\n")
    assert samples(read_table(tmp_path / "a.txt")) == {"p": [(0.01, 1), (0.02, 2), (0.03, 3)]}
    assert read("Feed (bar)\n1\n2\n", rate=2).time.tolist() == [0, 500_000_000]


@pytest.mark.parametrize(
    "text",
    [
        *(case(name) for name in READINGS if name.endswith((".csv", ".lvm", ".txt"))),
        LONG,
        SEGMENTS,
        *CAPTURES.values(),
    ],
    ids=lambda text: text[:12],
)
def test_the_quick_ways_for_long_files_give_the_same(read, monkeypatch, text):
    settings = {"backward_times": "continue", "repeated_times": "spread"} | (
        {"rate": 1} if text.startswith("Feed") else {}
    )
    plain = read(text, **settings)
    monkeypatch.setattr(delimited, "TYPED_FROM_BYTES", 0)
    monkeypatch.setattr(capture, "BULK_FROM_LINES", 0)
    quick = read(text, **settings)
    assert (samples(quick), quick.units, quick.events, quick.notes) == (
        samples(plain),
        plain.units,
        plain.events,
        plain.notes,
    )


def test_words_and_headings_as_people_type_them(read):
    assert samples(
        read(LONG.replace("main,OPEN", "main,Ｏpen.").replace("1.5,phase,FLOW", "2,MAIN,shut"))
    ).keys() == {"p", "T", "MAIN"}
    assert len(read(case("phases.csv").replace("IDLE", "\x1b[32midle\x1b[0m", 1)).events) == 3
    assert read("time,a （psig）,b_psia\n-,-,-\n0,1,1\n").units == {"a": "psig", "b_psia": "psi"}
    assert read("time,a\n5 ms,1\n7 ms,1\n").time.tolist() == [5_000_000, 7_000_000]
