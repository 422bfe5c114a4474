"""Text tables as loggers and spreadsheets save them."""

import codecs
import subprocess
import sys

import numpy as np
import pydantic
import pytest

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import TableFormat, limits, read_table

ROWS = "0,1.5,-20\n0.5,2.25,1300.5\n1,3,22\n"
HEADER = "time,Débit,P\n"
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": GERMAN.replace("1300", "1.300"),
    "spaced thousands": GERMAN.replace("1300", "1\u202f300"),
    "quoted thousands": CLEAN.replace("1300.5", '"1,300.5"'),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "spaces": CLEAN.replace(",", " , "),
    "declared separator": "sep=;\n" + GERMAN,
    "titles": "Test 7, cold flow\nDate,2024-02-01\nTime,14:00:00\nRate,100\n\n" + CLEAN,
    "properties": "Rate: 100 Hz\n" * 9 + CLEAN,
    "padded titles": "Stand B;;\nRate;100;\n;;\n" + GERMAN,
    "comments": '# a, "b, c\n' + CLEAN.replace("\n1,", '\n# valve, "open\n"# x, y",,\n1,') + "# end",
    "commented header": "# saved by numpy\n# " + CLEAN,
    "units row": HEADER + "s,kg/s,bar\n" + ROWS,
    "units row of dashes": HEADER + "-,-,-\n" + ROWS,
    "three header rows": "TOA5,rig,CR1000\n" + HEADER + "s,l/min,bar\n,Avg,Smp\n" + ROWS,
    "units in words": HEADER + "Second,Volt,Volt\n" + ROWS,
    "labview": "LabVIEW,\nChannels,2,\nSamples,1,1\nDate,2020/03/09,2020/03/09\nX_Dimension,Time,Time\n"
    + "X0,0.0,0.0\nX_Value,Débit,P,\n"
    + ROWS,
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "blank first column": "," + CLEAN.replace("\n", "\n,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in data": HEADER + ROWS.replace("\n", ",\n"),
    "one trailing separator": CLEAN.replace("-20", "-20,,"),
    "header again": CLEAN.replace("\n1,", "\n" + HEADER + "1,"),
    "header and units again": HEADER + "s,g,m\n" + ROWS.replace("\n1,", "\n" + HEADER + "s,g,m\n1,"),
    "footer": CLEAN + "\nMean,2.25,434\nEnd of log\n",
    "cut off": CLEAN + "1.5,4",
    "cut off in a number": CLEAN + "1.5,4,2e-",
    "zeros after a power cut": CLEAN + "\0" * 50,
    "typeset minus": CLEAN.replace("-", "−"),
    "bracketed minus": CLEAN.replace("-20", "(20)"),
    "trailing minus": CLEAN.replace("-20", "20-"),
    "wide digits": CLEAN.replace("2.25", "２．２５"),
    "fortran": CLEAN.replace("2.25", "0.225D+01"),
    "time last": "Débit,P,Time (ms)\n1.5,-20,0\n2.25,1300.5,500\n3,22,1000\n",
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_result(read, form):
    table = read(SAME[form])
    assert table.time.tolist() == [0, 500_000_000, 1_000_000_000]
    assert [(name, values.tolist()) for name, values in table.columns.items()] == [
        ("Débit", [1.5, 2.25, 3]),
        ("P", [-20, 1300.5, 22]),
    ]
    assert table.origin is None
    assert not table.unreadable


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cut off", "line 5, the last, is cut off"),
        ("footer", "line 6 ('Mean')"),
        ("code page", "read.encoding"),
        ("header again", "line 4 repeats"),
        ("three header rows", "line 4 was skipped"),
    ],
)
def test_what_is_dropped_or_assumed_is_told(read, form, note):
    assert [note in told for told in read(SAME[form]).notes] == [True]


def test_blanks_markers_and_switches(read):
    table = read("time,a,b\n0,,TRUE\n1,#N/A,off\n2,NaN,On\n3,4\n4,inf,false\n")
    np.testing.assert_array_equal(table.columns["a"], [np.nan, np.nan, np.nan, 4, np.inf])
    np.testing.assert_array_equal(table.columns["b"], [1, 0, 1, np.nan, 0])
    assert "too few cells, first line 5" in table.notes[0]


def test_a_text_column_is_set_aside_with_its_line(read):
    table = read('# run\ntime,remark,a,b\n0,"two\nlines",1,1\n\n1,3" pipe,2,oops\n')
    assert table.columns["a"].tolist() == [1, 2]
    assert table.unreadable["b"] == "line 6: 'oops' is not a number"
    assert table.find("REMARK") == "remark"


def test_names_and_units(read):
    table = read(
        "time, Flow  rate [kg/s] ,T (°C),y[1],der(h),P (in),P (out),G [scfm],Q(L/min),U,V,W\n"
        "0,1,1,1,1,1,1,1,1,1,12%,1.5 BAR\n",
        units={"u": "mV"},
    )
    assert table.units == {
        **{"Flow rate": "kg/s", "T": "degC", "y[1]": "", "der(h)": "", "P (in)": "", "P (out)": ""},
        **{"G": "", "Q": "L/min", "U": "mV", "V": "%", "W": "bar"},
    }
    assert (table.columns["V"][0], table.columns["W"][0]) == (12, 1.5)
    assert "'scfm' of 'G'" in table.notes[0]
    assert table.find(" flow_RATE (g/s)") == "Flow rate"
    assert table.find("p (OUT)") == "P (out)"
    assert [table.find(name) for name in ("P", "y[2]", "y", "time")] == [None] * 4


def test_absolute_pressures_are_known(read):
    assert read("time,a [bara],b [bar(a)],c (PSIA)\n0,1,1,1\n").units == {"a": "bar", "b": "bar", "c": "psi"}


def test_columns_that_differ_only_in_unit_keep_both(read):
    assert read("time,P [bar],P [psi]\n0,1,14.5\n").units == {"P [bar]": "bar", "P [psi]": "psi"}


def test_a_units_row(read):
    table = read("t,P,T,x\n[ms],[bar],[K],[1]\n5,1,2,3\n")
    assert (table.time.tolist(), table.units) == ([5_000_000], {"P": "bar", "T": "K", "x": "1"})


def test_a_dash_in_the_units_row_leaves_the_heading_its_unit(read):
    assert read("time,P [bar],AGE [MIN],x\n-,-,-,-\n0,1,2,3\n").units == {"P": "bar", "AGE": "min", "x": "1"}


def test_a_change_of_unit_down_a_column_is_not_read(read):
    assert "line 3: '2 mbar'" in read("time,P\n0,1 bar\n1,2 mbar\n").unreadable["P"]


def test_a_comma_that_may_group_thousands_needs_the_setting(read):
    text = "time\tP\n0\t1,234\n1\t2,500\n"
    assert "read.decimal" in read(text).unreadable["P"]
    assert read(text, decimal=",").columns["P"].tolist() == [1.234, 2.5]
    assert read(text, decimal=".").columns["P"].tolist() == [1234, 2500]
    assert read(text.replace("\n1\t", "\n0,5\t")).columns["P"].tolist() == [1.234, 2.5]
    assert "read.decimal" in read("time;P\n0;1,5\n1;2.5\n").unreadable["P"]


def test_points_among_decimal_commas_are_thousands_and_that_is_told(read):
    table = read("time;P\n0;1.234\n0,5;987\n")
    assert table.columns["P"].tolist() == [1234, 987]
    assert "read.decimal" in table.notes[0]


def test_repeated_columns(read, refusal):
    text = "time,P,P\n0,1,2\n"
    assert "columns 2 and 3 are both called 'P'. Set read.repeated_columns" in refusal(text)
    for remedy, wanted in {"first": {"P": 1}, "last": {"P": 2}, "number": {"P": 1, "P_2": 2}}.items():
        assert read(text, repeated_columns=remedy).columns == wanted


def test_settings_beat_what_would_be_worked_out(read):
    assert list(read("time,Давление\n0,1\n".encode("cp1251"), encoding="cp1251").columns) == ["Давление"]
    assert read("0:7\n1:8\n", header_row=0, separator=":").columns["column 2"].tolist() == [7, 8]
    assert list(read("time,a\n0,1\ntime,b\n5,6\n", header_row=3).columns) == ["b"]


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no row of data"),
        (CLEAN, {"header_row": 99}, "read.header_row"),
        (CLEAN + "2,3,5,7\n3,1,1\n", {}, "line 5 has more cells than the 3"),
        ("time,P\n0,1,5\n1,2,5\n", {}, "line 2 has more cells than the 2"),
        ('time,a,b\n0,1,"x\n1,2,y\n2,3,z\n', {}, "line 2 opens a quote"),
        ('time,a,b\n0,1,w\n1,"2,x\n2,2,y\n3,3,z\n', {}, "line 3 opens a quote"),
        ("time,a\n,1\n1,2\n", {}, "line 2, column 'time': a blank cell"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 1 is not utf-8"),
        (CLEAN, {"encoding": "hex"}, "read.encoding"),
        (codecs.BOM_UTF16_LE + b"\0\xdc\0\xdc", {}, "read.encoding"),
        (CLEAN.replace("2.25", "\0"), {}, "line 3 holds a zero byte"),
        (b"\xd0\xcf\x11\xe0....", {}, "Save it as .xlsx"),
        (CLEAN, {"units": {"Debit": "bar"}}, "Did you mean 'Débit'"),
        (CLEAN, {"units": {"P": "blips"}}, "'blips', given for 'P', is not a known unit"),
    ],
)
def test_refusals_name_the_cause(refusal, content, settings, words):
    assert words in refusal(content, **settings)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "COLUMNS", "ROWS", "CELLS", "LINE_BYTES"])
def test_limits(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "limit" in refusal(CLEAN)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not a file"):
        read_table(tmp_path)


@pytest.mark.parametrize("settings", [{"dayfirst": True}, {"separator": ";;"}, {"time": []}, {"sheet": 0}])
def test_bad_settings(settings):
    with pytest.raises(pydantic.ValidationError):
        TableFormat(**settings)


def test_the_import_is_light():
    code = "import sys, coldflow.orchestrator.logs; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "pyarrow", "openpyxl", "pint"} & set(loaded.split())
