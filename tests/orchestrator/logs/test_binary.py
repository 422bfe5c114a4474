"""Workbooks and Parquet files."""

import io
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from coldflow.orchestrator.logs import limits

NOON = datetime(2024, 2, 1, 12)
LATER = NOON + timedelta(seconds=1.5)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["D4"].number_format = "0%"
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def parquet(**columns):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), stream)
    return stream.getvalue()


def test_a_workbook_with_a_title_and_a_sheet_of_remarks(read):
    rows = [["Run 7"], [], ["Time", "P\n[bar]", "open", "lift", "x"], [NOON, 1.234, True, 0.07, 1]]
    table = read(workbook(About=[["Stand B"]], Log=[*rows, [LATER, None, False, None, "bad"]]))
    assert (table.time.tolist(), table.origin) == ([0, 1_500_000_000], "2024-02-01T12:00:00")
    np.testing.assert_array_equal(list(table.columns.values()), [[1.234, np.nan], [1, 0], [7, np.nan]])
    assert table.units == {"P": "bar", "open": "", "lift": "%"}
    assert table.unreadable == {"x": "row 5: 'bad' is not a number"}
    assert "'Log' was read" in table.notes[0]


def test_a_workbook_with_date_and_time_columns(read):
    rows = [["Date", "Time", "P"], [date(2024, 2, 1), time(23, 59), 1], [date(2024, 2, 4), time(0, 1), 2]]
    table = read(workbook(Log=rows))
    assert (table.time.tolist(), table.origin) == ([0, (2 * 86400 + 120) * 10**9], "2024-02-01T23:59:00")


def test_formats_far_past_the_table_are_no_cells(read, monkeypatch):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "a"], [0, 1], [], [1, "bad"]):
        book.active.append(row)
    book.active["XFD2"].number_format = book.active["B900"].number_format = "0.0"
    book.save(stream)
    monkeypatch.setattr(limits, "CELLS", 8)
    assert read(stream.getvalue()).unreadable == {"a": "row 4: 'bad' is not a number"}


def test_two_tables_in_a_workbook_need_the_setting(read, refusal):
    book = workbook(Cold=[["time", "a"], [0, 1]], Warm=[["time", "b"], [0, 1]])
    assert "'Cold' and 'Warm' both hold a table. Set read.sheet" in refusal(book)
    assert list(read(book, sheet="warm").columns) == list(read(book, sheet=2).columns) == ["b"]
    assert "Did you mean 'Warm'" in refusal(book, sheet="Worm")


def test_entities_in_a_workbook_are_not_expanded(refusal):
    stream = io.BytesIO()
    book = workbook(Log=[["time", "a"], [0, 7]])
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            if name.endswith("sheet1.xml"):
                part = b'<!DOCTYPE worksheet [<!ENTITY e "7">]>' + part.replace(b"<v>7<", b"<v>&e;<")
            target.writestr(name, part)
    assert "not a .xlsx workbook that can be read" in refusal(stream.getvalue())


def test_the_limit_is_on_the_unpacked_size(refusal, monkeypatch):
    book = workbook(Log=[["time", "a"], [0, 1]])
    monkeypatch.setattr(limits, "FILE_BYTES", len(book))
    assert "the unpacked workbook has" in refusal(book)


@pytest.mark.parametrize(
    ("times", "origin"),
    [
        ([0.0, 1.5], None),
        ([timedelta(0), timedelta(seconds=1.5)], None),
        ([NOON, LATER], "2024-02-01T12:00:00"),
        ([NOON.replace(tzinfo=UTC), LATER.replace(tzinfo=UTC)], "2024-02-01T12:00:00Z"),
        ([1700000000.0, 1700000001.5], "2023-11-14T22:13:20Z"),
    ],
)
def test_parquet(read, times, origin):
    table = read(parquet(a=[0.1 + 0.2, None], time=times, b=[True, False], c=["1,5", None], d=[[1], [2]]))
    assert (table.time.tolist(), table.origin) == ([0, 1_500_000_000], origin)
    np.testing.assert_array_equal(list(table.columns.values()), [[0.1 + 0.2, np.nan], [1, 0], [1.5, np.nan]])
    assert list(table.unreadable) == ["d"]


def test_unfinished_files(refusal):
    assert "damaged or unfinished" in refusal(parquet(time=[0], a=[1])[:-9])
    assert "not a .xlsx workbook" in refusal(workbook(Log=[["time", "a"], [0, 1]])[:-30])
