"""Text tables: logs under each setting, and each kind of table whose columns have a meaning."""

import contextlib
import functools
from pathlib import Path

import numpy as np

from coldflow.orchestrator.blocks.block import BlockError
from coldflow.orchestrator.inference.commands import take_over
from coldflow.orchestrator.inference.matching import match_log, open_log
from coldflow.orchestrator.inference.trial_runs import lean_overrides
from coldflow.orchestrator.logs import TableFormat, read_table
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.rig import read_log
from coldflow.orchestrator.rig.log_formats import FORMATS, STAMP
from coldflow.orchestrator.scenario.scenario import load
from coldflow.orchestrator.sizing import size_valve
from tests.fuzz.targets import Reader
from tests.fuzz.targets.descriptions import FMI2, hollow_fmu
from tests.orchestrator.logs.test_text import SAME

TIMES = [
    "Date;Time;x\n;;K\n01.02.2024;10:00:00,5;1,5\n13.02.2024;10:00:01;2\n",
    "time,a [bar],b\n2024-10-27T02:59:00+02:00,1,5%\n2024-10-27T02:00:00+01:00,on,6%\n",
    "stamp|a\n2/1/24 11:59:59 AM CET|1\n2/1/24 12:00:01 PM CET|#N/A\n",
    "time,a\nMon 30-Sep-2024 10:00,1\n1-Oct-2024 10:00,2\n",
    "time,a\n20240201T100000,1\n20240201T100100,2\n",
    "time,a\n0 days 23:59:59.5,1\n0:00:01,2\n",
    "time [mm:ss],a\n59:59.9,1\n00:00.1,2\n",
    "timestamp,a\n1700000000.000000001,1\n1700000000.1,2\n",
    "datetime,a\n45323.5,1\n45323.5000115741,2\n",
]
DISORDERED = "time_ms,P,P\n0,1,2\n0,1,2\n9,1,2\n5,1,2\n"
SETTINGS = {
    "lenient": {"repeated_times": "spread", "backward_times": "sort", "repeated_columns": "number"},
    "dropping": {"repeated_times": "last", "backward_times": "drop", "repeated_columns": "last"},
    "nameless": {"header_row": 0, "day_first": True, "decimal": ","},
    "told": {"header_row": 2, "time": ["date", "time"], "units": {"x": "degC"}, "separator": ";"},
    "hours": {"time": "time", "time_unit": "h", "day_first": False, "decimal": ".", "encoding": "cp1251"},
}
STEPS = """step,duration [min],level_setpoint_1 [%],temperature_setpoint_2 [degC],level_drift_1,fault,last,note
1,13,90,28,,0,0,fill
2,1,,,-0.5,1,1,
"""
RIG_LOG = ",".join([*STAMP, *(column.heading for column in FORMATS[28])]) + "".join(
    f"\n{row},01/02/2024,10:00:0{row}{',1' * len(FORMATS[28])}" for row in (1, 2)
)
SIZING = "time,lift [%],flow [l/min]\n0,10,1\n1,50,5\n2,90,12\n"
REPLAY = "nanoseconds,p,age.p,quality.p,healthy\n0,1.5,0,0,1\n100000000,2,0,0,1\n"
MEASURED = "time,a.y [kPa],gain,on\n0,1,1,0\n0.1,2,,0\n0.2,2,1,0\n0.3,,1,1\n0.4,2,3,1\n0.9,3,1,1\n2,1,1,1\n"
SCHEDULE = "time [ms],a.u [bar],gain\n0,,1\n600,2,\n"


def table(body, **settings):
    Path("log.csv").write_bytes(body)
    found = read_table(Path("log.csv"), TableFormat(**settings))
    assert len(found.time) and (np.diff(found.time) > 0).all()
    assert all(values.shape == found.time.shape for values in found.columns.values())


def planned(body, **block):
    Path("log.csv").write_bytes(body)
    return Plan(load({"master": {"step": 0.1, "stop": 1}, "blocks": {"a": block}})).blocks["a"]


def rig_log(body):
    Path("log.csv").write_bytes(body)
    read_log("log.csv")


def sizing(body):
    Path("log.csv").write_bytes(body)
    size_valve("6 l/min", pressure_drop=1e5, installed_bore=0.01, pipe_bore=0.02, data="log.csv")


def replay(body):
    driver = planned(body, driver="rig:Pump", read={"p": 1}, replay="log.csv").driver()
    with contextlib.suppress(BlockError):
        driver.take(10**8)
    driver.close(0)


def measured(plan, body):
    Path("log.csv").write_bytes(body)
    log = match_log(open_log("log.csv"), plan)
    lean_overrides(plan, log.times_by_signal)
    assert np.isfinite(log.values).all() and (log.noise > 0).all()


def schedule(plan, body):
    Path("log.csv").write_bytes(body)
    take_over("log.csv", plan, 0.5)


def readers():
    Path("a.fmu").write_bytes(hollow_fmu(FMI2))
    plan = Plan(load({"master": {"step": 0.1, "stop": 1}, "blocks": {"a": {"fmu": "a.fmu"}}}))
    return {
        "table": Reader(table, "text", *SAME.values(), *TIMES),
        **{
            name: Reader(functools.partial(table, **settings), "text", seed)
            for (name, settings), seed in zip(
                SETTINGS.items(),
                [DISORDERED, DISORDERED, "01/02/2024;1,5\n", f"Rig\n{TIMES[0]}", "time,a\n10:30,1\n"],
                strict=True,
            )
        },
        "block": Reader(functools.partial(planned, csv="log.csv"), "text", TIMES[1]),
        "sequence": Reader(functools.partial(planned, sequence="log.csv"), "text", STEPS),
        "rig": Reader(rig_log, "text", RIG_LOG),
        "sizing": Reader(sizing, "text", SIZING),
        "replay": Reader(replay, "text", REPLAY),
        "measured": Reader(functools.partial(measured, plan), "text", MEASURED),
        "schedule": Reader(functools.partial(schedule, plan), "text", SCHEDULE),
    }
