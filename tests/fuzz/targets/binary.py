"""Workbooks and Parquet files by their cells, and every binary format by its bytes."""

import datetime
import io
import json

import pyarrow as pa
import pyarrow.parquet

from coldflow.components.core.errors import InputError
from tests.fuzz.targets import Reader, unzipped, zipped
from tests.fuzz.targets.text import table
from tests.orchestrator.logs.test_binary import LATER, NOON, parquet, workbook
from tests.orchestrator.logs.test_channels import FORMS

BOOK = workbook(
    About=[["Stand B"]],
    Log=[
        ["Run 7"],
        [],
        ["Time", "P [bar]", "open", "lift", "age", "day"],
        [NOON, 1.234, True, 0.07, datetime.timedelta(hours=30), NOON.date()],
        [LATER, "1,5", None, "#N/A", 2, NOON.time()],
    ],
)
PARTS = unzipped(BOOK)
TYPES = [
    *[
        pa.type_for_alias(name)
        for name in ("float64", "int64", "string", "float32", "uint64", "int8", "bool")
    ],
    *[pa.type_for_alias(name) for name in ("large_string", "date32", "time32[ms]", "time64[ns]")],
    *[pa.timestamp("ms"), pa.timestamp("ns", "Europe/Berlin"), pa.duration("us"), pa.float16()],
    *[pa.binary(), pa.decimal128(30, 4), pa.list_(pa.int64()), pa.dictionary(pa.int32(), pa.string())],
]
# Each column has its place in TYPES, its unit and its cells.
COLUMNS = [
    {"time": [kind, "", [0, 1]], "a": [2, "bar", ["1,5", None]], "b": [kind, "K", [1, None]]}
    for kind in range(len(TYPES) - 4)
]
COLUMNS += [
    {"t": [0, "", [0]], "a": [-4, "", ["1"]], "b": [-3, "", [1]], "c": [-2, "", [[1]]], "d": [-1, "", ["1"]]}
]


def cells(body):
    stream = io.BytesIO()
    try:
        columns = json.loads(body)
        kinds = {name: TYPES[kind % len(TYPES)] for name, (kind, _, _) in columns.items()}
        fields = [pa.field(name, kinds[name], metadata={"unit": each[1]}) for name, each in columns.items()]
        arrays = [_array(each[2], kinds[name]) for name, each in columns.items()]
        pyarrow.parquet.write_table(pa.Table.from_arrays(arrays, schema=pa.schema(fields)), stream)
    except Exception as error:
        raise InputError("no Parquet file has these cells") from error
    table(stream.getvalue())


def _array(values, kind):
    try:
        return pa.array(values, kind)
    except (pa.ArrowException, TypeError):
        return pa.array(values).cast(kind, safe=False)


def part(name):
    return Reader(lambda body: table(zipped(PARTS | {name: body})), "xml", PARTS[name])


def readers():
    return {
        "sheet": part("xl/worksheets/sheet2.xml"),
        "book": part("xl/workbook.xml"),
        "styles": part("xl/styles.xml"),
        "cells": Reader(cells, "json", *map(json.dumps, COLUMNS)),
        **{
            name: Reader(table, "damaged", *(file for file in FORMS.values() if file.startswith(start)))
            for name, start in (
                ("tdms", b"TDSm"),
                ("hdf5", (b"\x89HDF", b"MATLAB 7")),
                ("matlab", b"MATLAB 5"),
            )
        },
        "bytes": Reader(table, "raw", BOOK, parquet(time=[NOON, LATER], a=[1.5, None], b=["1", "x"])),
    }
