"""What loggers write as text, through the reader's entry point: LabVIEW, long tables, captures, and units."""

import functools
import json
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
from pydantic import ValidationError

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import TableFormat, capture, delimited
from coldflow.orchestrator.logs.description import Description
from tests.fuzz.targets import Reader
from tests.orchestrator.logs.test_loggers import CAPTURES, INFLUX, LONG, MULTI, SEGMENTS, case

TEXTS = [
    *map(case, ["gauge.csv", "suffix.csv", "lvm-units.lvm", "lvm-nox.lvm", "long.csv", "serial.txt"]),
    *map(case, ["packed.csv", "nonames.csv", "states.csv", "phases.csv"]),
    *[INFLUX, LONG, MULTI, SEGMENTS, *CAPTURES.values()],
]
UNITS = "time,a [bar(g)],b (lbm/s),c_psid,d_R,e [W/(m2.K)],f_kg_per_s,g [kg/cm2 g]\n0,1,1,1,1,1,1,1\n"
SETTINGS = [
    {
        "trigger": "p > 1.5 barg",
        "offset": "1 s",
        "window": [0, 9],
        "channels": ["*"],
        "units": {"p": "bar(g)"},
    },
    {"long": ["channel", "value", "unit"], "backward_times": "continue", "trigger": "phase == FLOW"},
    {"names": ["t_ms", "tag", "value"], "long": False, "rate": "50 Hz", "format": "delimited"},
]


def described(body, name="log.txt", **settings):
    """Reads and describes a file, and converts each column to each of a few units."""
    Path(name).write_bytes(body)
    log = Description(Path(name), settings)
    table = log.table
    assert len(table.time) and (np.diff(table.time) > 0).all()
    assert all(values.shape == table.time.shape for values in table.columns.values())
    assert table.units.keys() == table.columns.keys()
    list(log.overview()), log.columns(), log.events(), log.notes()
    TableFormat(**tomllib.loads(log.block())["blocks"]["log"]["read"])
    for column in list(table.columns)[:8]:
        for unit in ("Pa", "K", "kg/s", "N"):
            try:
                assert np.isfinite(table.conversion(column, unit, 9e4)[:2]).all()
            except InputError:
                continue


def as_if_long(body):
    with (
        mock.patch.object(delimited, "TYPED_FROM_BYTES", 0),
        mock.patch.object(capture, "BULK_FROM_LINES", 0),
    ):
        described(body, backward_times="continue", repeated_times="spread")


def under_settings(body):
    try:
        settings = json.loads(body)
        TableFormat.model_validate(settings)
    except (ValueError, ValidationError, RecursionError) as error:
        raise InputError("these are no settings") from error
    described(LONG.encode(), **{key: value for key, value in settings.items() if value is not None})


def readers():
    return {
        "log": Reader(described, "text", *TEXTS),
        "long": Reader(as_if_long, "text", *TEXTS, case("reset.csv")),
        "units": Reader(functools.partial(described, name="log.csv"), "text", UNITS),
        "settings": Reader(under_settings, "json", *map(json.dumps, SETTINGS)),
    }
