"""Any value at any key either runs or is refused in words."""

import contextlib
import datetime
import math

import pytest

from coldflow.components.core import units
from coldflow.orchestrator import InputError, RunFailed, load, run
from coldflow.orchestrator.scenario import paths
from tests.support.scenes import plain, scene

ODD = [
    *(None, True, 0, -1, 1e-12, 0.7, 1e300, 2**70, math.nan, -math.inf, datetime.date(2020, 1, 1)),
    *(
        "",
        " ",
        "*",
        "x",
        "a.y",
        "a.*",
        "t.",
        ".",
        "1e999",
        "1e999 s",
        "0 s",
        "3 dB",
        "2 degC/s",
        "\0",
        "a" * 5000,
    ),
    *([], [[]], [1, "a"], ["a.y", "a.y"], {}, {"a": {}}, {"from": "a.y", "gain": 0}),
]


def whole():
    blocks = {
        "t": {
            "table": {"time": [0, 1], "x": ["1 bar", 2]},
            "nominal": {"x": 2},
            "units": {"x": "Pa"},
            "step": 0.3,
        },
        "a": plain({"u": "t.x", "other": {"from": "a.y", "gain": 2}}, keys={"step": 0.2}, gain=2),
    }
    faults = {
        "f": {
            "on": "t.*",
            "kind": "spike",
            "value": "1 Pa",
            "when": "a.y > 1",
            "every": 1,
            "duty": 0.3,
            "width": 0.1,
        },
        "g": {"on": "a.u", "kind": "delay", "value": 0.3, "start": 1, "end": 2, "ramp": 0.1, "duration": 1},
        "h": {"on": "a.x", "kind": "oscillation", "value": 1, "frequency": 2},
        "i": {"on": "a.v", "kind": "saturate", "min": 1, "max": 2, "about": 1},
    }
    extra = {
        "seed": 1,
        "record": {"interval": 0.5, "signals": ["a.*"]},
        "alarms": {"b": {"signal": "a.y", "fault": "f"}},
        "expect": {"e": {"signal": "t.x", "min": "1 Pa", "at": 1}, "k": {"alarm": "f", "before": 1}},
        "plots": {"p": {"signals": "a.x", "kind": "map", "positions": [1], "unit": "m"}},
    }
    return scene(blocks, faults, extra, start=0, stop=2, step=0.1, method="jacobi", threads=1, checkpoint=1)


def keys(table, above=()):
    for key, value in table.items():
        yield paths.join((*above, key))
        if isinstance(value, dict):
            yield from keys(value, (*above, key))


@pytest.mark.parametrize(
    "section", ["seed", "master", "record", "blocks", "faults", "alarms", "expect", "plots"]
)
def test_nothing_else_escapes(section):
    scenario, outcomes = load(whole()), set()
    for path in (path for path in keys(whole()) if path.startswith(section)):
        for value in ODD:
            try:
                run(scenario.with_overrides({path: value}))
                outcomes.add("ran")
            except (InputError, RunFailed):
                outcomes.add("refused")
            except Exception as error:
                raise AssertionError(f"{path} = {value!r:.40}") from error
    assert outcomes == {"ran", "refused"}


@pytest.mark.parametrize("text", ["B", "dB", "m^9^9^9", "1/0", "m**", "(", "degC*degC", "nan", "e", "10^99"])
def test_an_odd_unit_is_understood_or_refused(text):
    with contextlib.suppress(InputError):
        assert all(math.isfinite(number) for number in units.base_units(text).values())
