import math

import numpy as np
import pandas as pd
import pytest
from fluids.control_valve import size_control_valve_l

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.sizing import plot_installed, size_valve
from tests.support import shared_data, start

LPM = 1e-3 / 60
WORKED = {"pressure_drop": "0.6743 bar", "valve_bore": "12 mm", "pipe_bore": "21.6 mm"}
COLD_LINE = {
    "pipe_bore": "21.6 mm",
    "length": 9.5,
    "rise": 2.4,
    "roughness": 7e-6,
    "sensor_drop": "0.2475 bar",
}
NEW_PUMP = {"pump_pressure": "2.2 bar", "pump_runout": math.sqrt(2.2 / 1.26e-4) * LPM}
# Through the two points of Table 4.6.
OLD_PUMP = {"pump_pressure": "1.614 bar", "pump_runout": "112.9 l/min"}
HOT_LINE = {
    **{"pump_pressure": "2.164 bar", "pump_runout": "97 l/min", "sensor_drop": "0.1375 bar"},
    **{"pipe_bore": "20.2 mm", "rise": 0.04, "roughness": 1.5e-6, "viscosity": 0.6531e-3},
    "service": "temperature",
}


def test_the_worked_example():
    iec = size_valve("45 l/min", **WORKED).iec
    assert [round(value, 3) for value in (iec.sum_k, iec.fp, iec.cv, iec.kv)] == [0.717, 0.876, 4.336, 3.751]


def test_the_worked_example_of_choking():
    row = pd.read_csv(shared_data("two-tank/valve_sizing_worksheet_choked.csv")).iloc[0]
    pressures = {"inlet_pressure": row.p1_bar * 1e5, "vapour_pressure": row.pv_bar * 1e5}
    iec = size_valve(row.q_max_l_min * LPM, pressure_drop="1 bar", **pressures).iec
    assert iec.choked
    assert [iec.kv, iec.choked_drop / 1e5] == pytest.approx([row.kv_m3_h, row.dp_max_bar], rel=0.002)


@pytest.mark.parametrize("reducers", [False, True])
def test_random_duties_agree_with_fluids(reducers):
    random, choked = np.random.default_rng(6), 0
    for _ in range(200):
        density, inlet, recovery = random.uniform([500, 3e5, 0.55], [1400, 4e6, 0.95])
        vapour, drop = inlet * random.uniform([0, 0.1], [0.6, 0.9])
        flow, pipe = random.uniform([0.005, 0.08], [0.02, 0.15])
        bore = pipe * random.uniform(0.6, 0.9) if reducers else pipe
        theirs = size_control_valve_l(
            density,
            vapour,
            5e6,
            3e-4,
            inlet,
            inlet - drop,
            flow,
            pipe,
            pipe,
            bore,
            recovery,
            1,
            full_output=True,
        )
        ours = size_valve(
            flow,
            **{"density": density, "vapour_pressure": vapour, "critical_pressure": 5e6},
            **{"inlet_pressure": inlet, "pressure_drop": drop, "recovery_factor": recovery},
            **{"valve_bore": bore, "pipe_bore": pipe},
        ).iec
        # With reducers, fluids stops iterating once Kv moves by less than 1 %.
        assert ours.kv == pytest.approx(theirs["Kv"], rel=2e-3 if reducers else 1e-5)
        assert ours.choked == theirs["choked"]
        choked += ours.choked
    assert 50 < choked < 150


def test_the_shorthand_gives_the_valve_its_share_of_the_pump():
    assert size_valve("45 l/min", **COLD_LINE, **OLD_PUMP).kv["shorthand"] == pytest.approx(2.67, abs=0.01)
    assert size_valve("25 l/min", length=145, **HOT_LINE).kv["shorthand"] == pytest.approx(2.11, abs=0.01)


def test_the_sweep_agrees_with_the_plant():
    valve = size_valve("45 l/min", catalogue=[2.5], **COLD_LINE, **NEW_PUMP).installed["hybrid"]
    for at in (0, 10, 50, 100):
        rig = start("two_tank", {"cold_characteristic": "linear"}, initial_cold_lift_1=valve.lift[at])
        assert valve.flow[at] == pytest.approx(rig["cold_flow_1"], rel=1e-6)


def test_the_analytical_valve_passes_the_flow_at_the_chosen_lift():
    installed = size_valve("20 l/min", length=145, valve_bore="15 mm", lift="80 %", **HOT_LINE).installed
    assert installed["analytical"].design_lift == pytest.approx(0.8)
    assert installed["IEC"].design_lift == pytest.approx(1.0)


def test_the_hybrid_advice_picks_the_valves_that_the_dissertation_did():
    level = size_valve("45 l/min", valve_bore="12 mm", **COLD_LINE, **OLD_PUMP)
    assert level.kv["hybrid"] == 2.5
    assert level.installed["hybrid"].flow[-1] / LPM == pytest.approx(38, abs=1.5)
    for length, most in ((145, 25), (185, 23)):
        hot = size_valve(
            "25 l/min", length=length, valve_bore="15 mm", catalogue=[1, 2.1, 3.3, 5], **HOT_LINE
        )
        assert hot.kv["hybrid"] == 2.1
        assert hot.installed["hybrid"].flow[-1] / LPM == pytest.approx(most, abs=1)


def test_the_advised_pump_restores_the_flow():
    weak = size_valve("45 l/min", pump_pressure="1.4 bar", catalogue=[2.5], **COLD_LINE)
    extra = float(weak.advice[-1].split("gives ")[1].split()[0])
    strong = size_valve("45 l/min", pump_pressure=f"{1.4 + extra} bar", catalogue=[2.5], **COLD_LINE)
    assert strong.installed["hybrid"].flow[-1] / LPM == pytest.approx(45, rel=0.003)


@pytest.fixture
def valve_log(tmp_path):
    """A noisy log with dropouts, in which 23 l/min needs 27 % lift."""
    random = np.random.default_rng(1)
    lift = random.uniform(10, 50, 4000)
    flow = (23 * np.sqrt(lift / 27) + random.normal(0, 0.3, 4000)) * (random.random(4000) > 0.02)
    pd.DataFrame({"lift [%]": lift, "flow [l/min]": flow}).to_csv(tmp_path / "log.csv", index_label="time")
    return {
        "data": tmp_path / "log.csv",
        "installed_bore": "15 mm",
        "pipe_bore": "23.3 mm",
        "pressure_drop": 1e5,
    }


def test_the_data_driven_band_is_centred_on_the_worksheets_orifice(valve_log):
    kv = size_valve("23 l/min", **valve_log).kv
    assert (kv["data-driven, Cd 0.6"] + kv["data-driven, Cd 0.8"]) / 2 == pytest.approx(1.711, rel=0.01)
    assert kv["data-driven, Cd 0.8"] / kv["data-driven, Cd 0.6"] == pytest.approx(4 / 3)


def test_a_positioner_may_read_a_little_past_its_ends(valve_log):
    expected = size_valve("23 l/min", **valve_log).kv
    with valve_log["data"].open("a") as log:
        log.write("4000,-0.3,0\n4001,100.4,44\n")
    assert size_valve("23 l/min", **valve_log).kv == expected


def test_logs_that_were_joined_give_the_size_of_one_with_a_note(valve_log):
    expected, text = size_valve("23 l/min", **valve_log).kv, valve_log["data"].read_text()
    valve_log["data"].write_text(text + text.partition("\n")[2])
    sizing = size_valve("23 l/min", **valve_log)
    assert sizing.kv == pytest.approx(expected)
    assert any("time runs backwards in line 4002" in line for line in sizing.advice)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,lift,flow\n0,20,1\n1,30,2\n", r"holds a lift of 2000 %. A heading with no \[%\]"),
        ("time,lift,flow\n0,0.2,\n1,,2\n2,0.3,\n", "no row has both"),
        ("time,lift,flow\n0,0.2,0\n1,0.3,inf\n", "'flow' is infinite in row 2"),
        ("time,lift,flow [GPH US]\n0,0.2,0\n1,0.3,2\n", "'GPH US' is not a known unit"),
    ],
)
def test_a_log_that_gives_no_curve_is_refused(valve_log, text, cause):
    valve_log["data"].write_text(text)
    with pytest.raises(InputError, match=cause):
        size_valve("23 l/min", **valve_log)


def test_a_valve_that_is_barely_open_at_full_flow_is_flagged():
    sizing = size_valve("45 l/min", pump_pressure="2 bar", catalogue=[250], service="temperature")
    assert "far too large" in sizing.advice[-1]


def test_data_is_not_extrapolated(valve_log):
    with pytest.raises(InputError, match="does not hold the flow"):
        size_valve("45 l/min", **valve_log)


def test_a_viscous_duty_is_flagged():
    assert "Reynolds" in size_valve("45 l/min", viscosity="200 cP", **WORKED).advice[-1]


def test_the_plot_has_a_curve_for_each_valve_and_needs_the_line():
    figure = plot_installed(size_valve("45 l/min", **COLD_LINE, **NEW_PUMP))
    assert [curve.name.split(":")[0] for curve in figure.data] == ["shorthand", "IEC", "analytical", "hybrid"]
    assert figure.data[1].y[-1] == pytest.approx(45)
    with pytest.raises(InputError, match="needs the line"):
        plot_installed(size_valve("45 l/min", **WORKED))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"flow": "45 bar"}, "flow: 'bar' cannot be converted"),
        ({"flow": 45}, "check the unit of flow"),
        ({"flow": -1}, "flow: .*greater than"),
        ({"pressure_drop": math.nan}, "pressure_drop: "),
        ({"pressure_drop": None}, "give pressure_drop"),
        ({"valve_bore": "30 mm"}, "at most pipe_bore"),
        ({"inlet_pressure": "0.5 bar"}, "must exceed the pressure drop"),
        ({"pump_pressure": "0.2 bar", "rise": 3}, "even with no valve"),
        ({"length": 10}, "length needs pump_pressure"),
        ({"densty": 900}, "Did you mean 'density'"),
    ],
)
def test_a_bad_duty_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        size_valve(**{"flow": "45 l/min"} | WORKED | arguments)
