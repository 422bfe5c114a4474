"""Reads a sheet of a .xlsx workbook, by way of text so that one set of rules finds its header."""

import csv
import datetime
import io
import warnings
import zipfile
from typing import Any

import openpyxl

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.delimited import read_delimited
from coldflow.orchestrator.logs.grid import Grid
from coldflow.orchestrator.logs.names import match
from coldflow.orchestrator.logs.settings import TableFormat

_LAST_ROW = 1_048_576


def read_workbook(data: bytes, settings: TableFormat, notes: list[str]) -> Grid:
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_sheets(book.worksheets, settings, notes)
    except InputError:
        raise
    except Exception as error:  # zip, XML and openpyxl raise many unrelated types for a damaged file
        raise InputError(
            f"this is a zip archive, but not a .xlsx workbook that can be read: {error}"
        ) from error


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), "the unpacked workbook")


def _read_sheets(sheets: list[Any], settings: TableFormat, notes: list[str]) -> Grid:
    """The sheet that was asked for, or else the only visible one that holds a table."""
    if settings.sheet is not None:
        sheets = [_chosen(sheets, settings.sheet)]
    else:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    found, refusals = [], []
    for sheet in sheets:
        remarks: list[str] = []
        try:
            text_settings = settings.model_copy(update={"separator": "\t"})
            found.append(
                (
                    sheet.title,
                    read_delimited(_as_text(sheet, settings), text_settings, remarks, "row"),
                    remarks,
                )
            )
        except InputError as refusal:
            refusals.append(f"sheet '{sheet.title}': {refusal}")
        if len(found) > 1:
            raise InputError(f"sheets '{found[0][0]}' and '{found[1][0]}' both hold a table. Set read.sheet")
    if not found:
        raise InputError(". ".join(refusals[:3]) or "the workbook has no visible sheet. Set read.sheet")
    title, grid, remarks = found[0]
    if refusals:
        notes.append(f"of several sheets, '{title}' was read. To change that, set read.sheet")
    notes += remarks
    return grid


def _chosen(sheets: list[Any], wanted: str | int) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if isinstance(wanted, int) and wanted <= len(sheets):
        return sheets[wanted - 1]
    title = match(str(wanted), by_title)
    if title is None:
        raise InputError(f"read.sheet: there is no sheet '{wanted}'. {nearest(str(wanted), by_title)}")
    return by_title[title]


def _as_text(sheet: Any, settings: TableFormat) -> bytes:
    """Cells with a format but no value may reach far past the table, and are not counted."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    width = written = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        if count > _LAST_ROW:
            raise InputError(f"it has more rows than the {_LAST_ROW:,} that a sheet can")
        cells = list(row)
        while cells and cells[-1].value is None:
            cells.pop()
        if not cells:
            continue
        width = max(width, len(cells))
        limits.check_shape(count, width)
        limits.check_bytes(text.tell(), "the sheet's text")
        text.write("\n" * (count - written - 1))
        writer.writerow(
            [_spelt(cell, settings.decimal or ".") for cell in cells] + [""] * (width - len(cells))
        )
        written = count
    return text.getvalue().encode(errors="replace")


def _spelt(cell: Any, decimal: str) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float | datetime.timedelta):
        return "" if value is None else " ".join(str(value).split())
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds()).replace(".", decimal)
    if "%" in cell.number_format and not any(
        literal in cell.number_format for literal in ('"%', ' %"', "\\%")
    ):
        return f"{value * 100:.15g}%".replace(".", decimal)
    text = repr(value)
    # A fourth decimal shows that the point does not group thousands.
    return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", decimal)
