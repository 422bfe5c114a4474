import pytest


def log(heading, *times):
    """A table whose column `row` numbers its rows."""
    return f"{heading};row\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    ("heading", "times", "seconds", "origin"),
    [
        ("time", ["-1.5", "1e-3"], [-1.5, 0.001], None),
        ("time_ms", ["10", "25"], [0.01, 0.025], None),
        ("Elapsed Time (min)", ["0,5", "2"], [30, 120], None),
        ("Seconds", ["3", "4"], [3, 4], None),
        ("stamp", ["2024-02-28 23:59:59.5", "2024-03-01"], [0, 86400.5], "2024-02-28T23:59:59.5"),
        ("time", ["2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00"], [0, 60], "2024-10-27T00:59:00Z"),
        ("time", ["12/02/2024 23:59", "13/02/2024 00:00"], [0, 60], "2024-02-12T23:59:00"),
        ("time", ["2/13/24 11:59:59 AM", "2/13/24 12:00:01 PM"], [0, 2], "2024-02-13T11:59:59"),
        ("Zeit", ["01.02.2024 10:00:00,25", "02.02.2024 10:00:00,25"], [0, 86400], "2024-02-01T10:00:00.25"),
        ("time", ["30-Sep-2024 10:00:00", "1-Oct-2024 10:00:00"], [0, 86400], "2024-09-30T10:00:00"),
        ("time", ["March 9, 2020 1:00 pm", "March 9, 2020 1:01 pm"], [0, 60], "2020-03-09T13:00:00"),
        ("time", ["20240201T100000", "20240201T100100"], [0, 60], "2024-02-01T10:00:00"),
        ("time", ["1.2.2024 10.00.00", "1.2.2024 10.01.00"], [0, 60], "2024-02-01T10:00:00"),
        ("time", ["2024-02-01 10:00 CET", "2024-02-01 10:01 CET"], [0, 60], "2024-02-01T10:00:00"),
        ("Date;Time", ["2024-01-31;23:59:59", "2024-02-01;00:00:01"], [0, 2], "2024-01-31T23:59:59"),
        ("Date;Time", ["45323;10:00:00", "45325;10:00:01"], [0, 172801], "2024-02-01T10:00:00"),
        ("Date;Time", ["20240201;10:00:00", "20240203;10:00:01"], [0, 172801], "2024-02-01T10:00:00"),
        ("time", ["23:59:59.5", "0:00:01"], [0, 1.5], "23:59:59.5"),
        ("time", ["59:59.9", "00:00.1"], [0, 0.2], "59:59.9"),
        ("time", ["0 days 23:00:00", "1 days 01:00:00"], [0, 7200], "0 days 23:00:00"),
        (
            "time",
            ["1700000000.000000001", "1700000000.1"],
            [0, 0.099999999],
            "2023-11-14T22:13:20.000000001Z",
        ),
        ("timestamp", ["1700000000000", "1700000000020"], [0, 0.02], "2023-11-14T22:13:20Z"),
        ("timestamp", ["1700000000000000000", "1700000000000000001"], [0, 1e-9], "2023-11-14T22:13:20Z"),
        ("datetime", ["45323.5", "45323.5000115741"], [0, 1], "2024-02-01T12:00:00"),
    ],
)
def test_forms_of_time(read, heading, times, seconds, origin):
    table = read(log(heading, *times))
    assert table.time.tolist() == [round(second * 1e9) for second in seconds]
    assert table.origin == origin
    assert list(table.columns) == ["row"]


AMBIGUOUS = log("time", "01/02/2024 10:00", "02/02/2024 10:00")


@pytest.mark.parametrize(
    ("text", "words", "settings", "seconds"),
    [
        (AMBIGUOUS, "read.day_first", {"day_first": True}, [0, 86400]),
        (AMBIGUOUS, "line 2", {"day_first": False}, [0, 31 * 86400]),
        (log("time", "10:00", "10:30"), "read.time_unit", {"time_unit": "h"}, [0, 1800]),
        (log("time", "10:00", "10:30"), "minutes and seconds", {"time_unit": "min"}, [0, 30]),
        (log("time [ticks]", 1, 2), "read.time_unit", {"time_unit": "centisecond"}, [0.01, 0.02]),
        (log("time", 45323.5, 45323.5001), "spreadsheet", {"time_unit": "d"}, [0, 8.64]),
        (log("T", 290, 291), "read.time", {"time": "t"}, [290, 291]),
        ("a;b;x\n10:00:00;2024-01-01;1\n", "no column 'c'", {"time": ["a", "b"]}, [0]),
    ],
)
def test_a_setting_settles_what_is_ambiguous(read, refusal, text, words, settings, seconds):
    assert words in refusal(text, **({"time": "c"} if text.startswith("a;") else {}))
    assert (read(text, **settings).time / 1e9).tolist() == seconds


def test_dates_that_are_not_understood_are_told_of(read):
    assert "'Datum' were not used" in read(log("Datum;Zeit", "1. Mai;10:00:00", "3. Mai;10:00:01")).notes[0]


def test_one_ambiguous_day_is_read_but_its_date_is_not_guessed(read):
    table = read(log("time", "01/02/2024 10:00", "01/02/2024 10:01"))
    assert (table.time.tolist(), table.origin) == ([0, 60 * 10**9], "01/02/2024 10:00")
    assert "read.day_first" in table.notes[0]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([0, "", 2], "line 3, column 'time': a blank cell"),
        (["about 0.0", 1], "line 2, column 'time': 'about 0.0' is not a number"),
        ([0, "nan", 2], "line 3, column 'time': 'nan' is not a time"),
        ([0, 1e30], "beyond 140 years"),
        (["2023-02-28", "2023-02-29"], "line 3, column 'time': '2023-02-29' is not a valid date"),
        (["2023-02-28 10:00", "2023-02-28 10:61"], "not a valid time"),
        (["2023-02-28 10:00Z", "2023-02-28 10:01"], "time zone"),
        (["2024-03-31 01:59 CET", "2024-03-31 03:00 CEST"], "line 3"),
        ([0, 2, 1], "backwards in line 4, from '2' to '1'. Set read.backward_times"),
        ([0, 1, 1], "line 4 repeats the time '1' of line 3. Set read.repeated_times"),
    ],
)
def test_bad_times(refusal, times, words):
    assert words in refusal(log("time", *times))


@pytest.mark.parametrize(
    ("times", "settings", "seconds", "rows"),
    [
        ([0, 3, 1, 2, 4], {"backward_times": "sort"}, [0, 1, 2, 3, 4], [0, 2, 3, 1, 4]),
        ([0, 3, 1, 2, 4], {"backward_times": "drop"}, [0, 3, 4], [0, 1, 4]),
        ([0, 0, 1, 1], {"repeated_times": "first"}, [0, 1], [0, 2]),
        ([0, 0, 1, 1], {"repeated_times": "last"}, [0, 1], [1, 3]),
        ([0, 0, 1, 1, 9, 9], {"repeated_times": "spread"}, [0, 0.5, 1, 1.5, 9, 9.5], [0, 1, 2, 3, 4, 5]),
        (["10:00:05", "10:00:01"], {"backward_times": "sort"}, [0, 4], [1, 0]),
    ],
)
def test_remedies_for_disorder_are_applied_and_told(read, times, settings, seconds, rows):
    table = read(log("time", *times), **settings)
    assert ((table.time / 1e9).tolist(), table.columns["row"].tolist()) == (seconds, rows)
    assert len(table.notes) == 1
