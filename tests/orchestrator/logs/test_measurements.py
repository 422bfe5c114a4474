import csv
from datetime import datetime

from coldflow.orchestrator.logs import read_table
from tests.support import shared_data


def test_water_loop_logs_match_the_standard_library():
    paths = sorted(shared_data("water-loop").glob("*.csv"))
    assert paths
    for path in paths:
        header, *rows = csv.reader(path.read_text().splitlines(), delimiter=";")
        stamps = [datetime.fromisoformat(row[0]) for row in rows]
        table = read_table(path)
        assert table.origin == stamps[0].isoformat()
        assert (table.time / 1e9).tolist() == [(stamp - stamps[0]).total_seconds() for stamp in stamps]
        assert {name: values.tolist() for name, values in table.columns.items()} == {
            name: [float(row[index]) for row in rows] for index, name in enumerate(header) if index
        }
        assert not table.notes
