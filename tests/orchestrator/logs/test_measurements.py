import csv
from collections import defaultdict
from datetime import datetime

import pytest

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


@pytest.mark.parametrize("folder", ["stands", "tanks"])
def test_stand_and_tank_logs_need_no_setting_and_are_described_as_they_are(folder, coldflow):
    for path in sorted(shared_data(folder).glob("*.csv")):
        header, *rows = csv.reader(path.read_text().splitlines())
        status, printed = coldflow("describe", path)
        lines = [line.split() for line in printed.splitlines()]
        assert status == 0
        if not header[0].startswith("time"):  # a table of end values
            assert (
                "none was found" in printed and ["final_pressure_psia", "psi", "5.4", "33.3", "22"] in lines
            )
            continue
        channels = defaultdict(list)
        for row in rows:
            cells = (
                [(f"{row[1]} [{row[3]}]", row[2])]
                if header[1] == "channel"
                else zip(header[1:], row[1:], strict=True)
            )
            for heading, cell in cells:
                channels[heading].append(float(cell))
        times = [float(row[0]) for row in rows]
        assert f"{min(times):.9g} to {max(times):.9g} s" in printed and not read_table(path).notes
        for heading, values in channels.items():
            wanted = [
                *heading.removesuffix("]").split(" ["),
                f"{min(values):.7g}",
                f"{max(values):.7g}",
                f"{len(values):,}",
            ]
            assert wanted in [line[:5] for line in lines]
