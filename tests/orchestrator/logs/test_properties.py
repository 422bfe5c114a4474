import io
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.csv
from hypothesis import given, settings
from hypothesis import strategies as st

from coldflow.components.core.errors import InputError
from tests.orchestrator.logs.test_text import SAME

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def test_every_bit_of_a_written_signal_comes_back(read):
    values = np.random.default_rng(1).integers(0, 2**64, 20_000, dtype=np.uint64).view(np.float64)
    ticks = np.arange(len(values)) * 1_000_003
    stream = io.BytesIO()
    pyarrow.csv.write_csv(pa.table({"time": ticks / 1e9, "manifold.P_m": values}), stream)
    table = read(stream.getvalue())
    np.testing.assert_array_equal(table.time, ticks)
    np.testing.assert_array_equal(table.columns["manifold.P_m"], values)


@seeded
@given(
    rows=st.lists(st.tuples(st.floats(), st.floats(-1e4, 1e4)), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    above=st.lists(st.sampled_from(["", "Run 7", "# gain, 2; 3", "Rate: 100 Hz", "2024-02-01"]), max_size=3),
)
def test_any_dialect_gives_the_values_that_were_written(read, rows, marks, encoding, end, above):
    separator, decimal = marks
    cells = [["time", "é", "b"], *([str(row + 0.5), *map(repr, values)] for row, values in enumerate(rows))]
    lines = [separator.join(row).replace(".", decimal) for row in cells]
    table = read(end.join(above + lines).encode(encoding))
    np.testing.assert_array_equal(table.time, (np.arange(len(rows)) + 0.5) * 1e9)
    np.testing.assert_array_equal(np.transpose([table.columns["é"], table.columns["b"]]), rows)


@seeded
@given(
    stamps=st.lists(st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)), min_size=1, unique=True),
    form=st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S,%f", "%m/%d/%Y %I:%M:%S.%f %p"]),
)
def test_date_times_agree_with_the_standard_library(read, stamps, form):
    stamps.sort()
    text = "time;a\n" + "".join(f"{stamp:{form}};1\n" for stamp in stamps)
    table = read(text, day_first=form.startswith("%d"))
    assert table.time.tolist() == [
        (stamp - stamps[0]) // timedelta(microseconds=1) * 1000 for stamp in stamps
    ]
    assert datetime.fromisoformat(table.origin) == stamps[0]


@settings(seeded, max_examples=200)
@given(
    sample=st.sampled_from(list(SAME.values())),
    edits=st.lists(st.tuples(st.integers(0, 90), st.sampled_from(b'\n\t\0\xff ,;."#-:/e9')), max_size=5),
)
def test_a_damaged_file_is_refused_or_gives_a_sound_table(read, sample, edits):
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    for position, byte in edits:
        data[position % len(data)] = byte
    try:
        table = read(bytes(data))
    except InputError:
        return
    assert len(table.time) and (np.diff(table.time) > 0).all()
    assert all(values.shape == table.time.shape for values in table.columns.values())
    assert table.units.keys() == table.columns.keys()
