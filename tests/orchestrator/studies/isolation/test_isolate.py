import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from coldflow.orchestrator import InputError, isolate, load, run
from coldflow.orchestrator.studies.isolation.model import NominalModel
from coldflow.orchestrator.studies.isolation.simulator import FaultCase, Simulator
from coldflow.orchestrator.studies.study import Settings, Study
from tests.orchestrator.studies.isolation import chain
from tests.orchestrator.studies.isolation.chain import NOISE, TIMES, frame, log, offset, rise, scenario
from tests.support.scenes import LAG, plain, write


@pytest.fixture
def inflow(tmp_path):
    """An offset of 0.7 on the lower lag's input, from 83.4 s."""
    return log(tmp_path, frame(lower=0.7 * rise(83.4)))


@pytest.mark.parametrize("method", ["local", "direct", "mcmc"])
def test_each_method_finds_the_fault_its_size_and_its_onset(inflow, method):
    found = isolate(scenario({"isolation.mcmc_steps": 15}), inflow, method=method)
    best = found.candidates[0]
    assert (best["fault"], best["unit"]) == ("inflow", "m") and best["probability"] > 0.99
    assert best["value"] == pytest.approx(0.7, abs=0.015) and best["start"] == pytest.approx(83.4, abs=0.5)
    assert best["interval"][0] < best["value"] < best["interval"][1] < best["interval"][0] + 0.04
    assert sum(each["probability"] for each in found.candidates) == pytest.approx(1)
    assert found.summary["detection"]["narrowed"] and list(found.summary["detection"]["tests"]) == [
        "lower.y high"
    ]


@pytest.mark.parametrize(("method", "tolerance"), [("local", 0.25), ("mcmc", 0.4)])
def test_with_a_known_onset_the_interval_is_that_of_linear_regression(tmp_path, method, tolerance):
    table = frame(lower=0.7 * rise(80), seed=3)
    fixed = scenario({"isolation.mcmc_steps": 40}, inflow=offset("lower.u", start=80))
    best = isolate(fixed, log(tmp_path, table), method=method).candidates[0]
    shape = rise(80) * (best["fitted_until"] >= TIMES)
    sigma = NOISE / np.linalg.norm(shape)
    assert best["value"] == pytest.approx(shape @ table["lower.y"] / (shape @ shape), abs=0.75 * sigma)
    assert np.ptp(best["interval"]) == pytest.approx(2 * stats.norm.ppf(0.95) * sigma, rel=tolerance)


def test_a_drifting_error_of_the_model_widens_the_interval(tmp_path):
    def width(error):
        path = log(tmp_path, frame(lower=0.7 * rise(80) + error))
        found = isolate(scenario({"isolation.window": 120}, inflow=offset("lower.u", start=80)), path)
        return np.ptp(found.candidates[0]["interval"])

    assert width(0.05 * np.sin(TIMES / 15)) > 4 * width(0.0)


def test_faults_that_look_alike_share_the_probability_by_their_ranges(inflow):
    twins = scenario(narrow=offset("lower.u", (0.5, 1.0)), wide=offset("lower.u", (0.0, 1.5)))
    shares = {each["fault"]: each["probability"] for each in isolate(twins, inflow).candidates}
    assert shares == pytest.approx({"narrow": 0.75, "wide": 0.25}, abs=0.08)


def test_a_sensors_own_fault_is_told_from_the_plants(tmp_path):
    best = isolate(scenario(), log(tmp_path, frame(lower=0.4 * (TIMES >= 60)))).candidates[0]
    assert best["fault"] == "bias" and best["value"] == pytest.approx(0.4, abs=0.015)


def test_a_fault_with_no_size_and_a_delay(tmp_path):
    frozen = {"on": "lower.y", "kind": "stuck", "start": [20, 150]}
    late = {"on": "lower.y", "kind": "delay", "value": [1, 40], "start": 0}
    ramp = {"blocks.ramp.table": {"time": [0, 200], "u": [0, 4]}, "blocks.upper.inputs.u": "ramp.u"}
    both = scenario(ramp, frozen=frozen, late=late)
    true = run(both).signals
    best = isolate(
        both, log(tmp_path, frame(true["upper.y"], true["lower.y"].clip(upper=true["lower.y"][90])))
    )
    assert (best.candidates[0]["fault"], best.candidates[0]["value"]) == ("frozen", None)
    assert best.candidates[0]["start"] == pytest.approx(90, abs=1.5)
    best = isolate(both, log(tmp_path, frame(true["upper.y"], true["lower.y"].shift(12, fill_value=0))))
    assert best.candidates[0]["fault"] == "late" and best.candidates[0]["value"] == pytest.approx(12, abs=1)


def test_a_column_of_an_unknown_block_is_taken_but_not_that_of_another_known_one(tmp_path):
    one = scenario({"isolation.sensors": {"lower.y": {"margin": 0.15}}})
    found = isolate(one, log(tmp_path, frame().rename(columns={"lower.y": "monitor.y"})))
    assert found.summary["sensors"]["lower.y"]["column"] == "monitor.y"
    with pytest.raises(InputError, match="no column for lower"):
        isolate(one, log(tmp_path, frame().drop(columns="lower.y")))


@pytest.mark.parametrize(("opens", "clock"), [(30, 0), (55, 0), (55, 5000)])
def test_a_logs_commands_and_clock_are_followed_where_they_differ(tmp_path, opens, clock):
    plan = {"blocks.plan": {"table": {"time": [0, 30], "u": [0, 1]}, "interpolation": "hold"}}
    planned = scenario(
        plan | {"blocks.upper.inputs.u": "plan.u", "isolation.sensors": {"upper.y": {"margin": 0.15}}},
        feed=offset("upper.u"),
    )
    table = frame(upper=rise(opens) + 0.7 * rise(120)).assign(
        **{"plan.u [m]": 1.0 * (opens <= TIMES), "time": TIMES + clock}
    )
    found = isolate(planned, log(tmp_path, table))
    assert found.summary["group"] == ["feed"] and bool(found.summary["commands"]) == (opens != 30)
    assert found.candidates[0]["start"] == pytest.approx(120 + clock, abs=0.5)


def test_a_healthy_log_takes_one_run(tmp_path):
    found = isolate(scenario(), log(tmp_path, frame())).summary
    assert [each["fault"] for each in found["candidates"]] == ["healthy"]
    assert (found["runs"], found["detection"], found["warnings"]) == (1, None, [])


@pytest.mark.parametrize(
    "lower",
    [-0.7 * rise(80), 0.7 * rise(5), 0.7 * (rise(60) - rise(150)), 3 * rise(80)],
    ids=["other sign", "too early", "ends later", "too large"],
)
def test_a_fault_outside_the_library_fits_none(tmp_path, lower):
    first, *rest = isolate(scenario(), log(tmp_path, frame(lower=lower))).candidates
    assert first["fault"] == "none" and [each["probability"] for each in rest] == [0, 0, 0]


def test_the_scenarios_own_faults_are_unknown_to_it_unless_listed(inflow):
    injected = {"faults.inflow_now": {"on": "lower.u", "kind": "offset", "value": 0.7, "start": 83.4}}
    assert isolate(scenario(injected), inflow).candidates == isolate(scenario(), inflow).candidates
    known = scenario(injected | {"isolation.known_faults": ["inflow_now"]})
    assert isolate(known, inflow).candidates[0]["fault"] == "healthy"


def test_a_restart_gives_the_values_of_a_whole_run_in_part_of_the_time():
    model = NominalModel(scenario({"blocks.upper.inputs.u": 1.0}))
    simulator = Simulator(model, Study("isolation", model.given, model.scenario, Settings()), TIMES)
    (restarted,) = simulator.simulate([FaultCase(model.hypotheses[0], 0.5, 120.3, len(TIMES))])
    whole = run(model.scenario.with_overrides(model.hypotheses[0].overrides(0.5, 120.3))).signals
    assert np.array_equal(restarted, whole.set_index("time").loc[TIMES])
    assert simulator.simulated_seconds == pytest.approx(200 + 80, abs=3)


def test_gaps_another_rate_a_missing_sensor_and_other_units(tmp_path):
    times = np.r_[0:70:2.5, 95:160:2.5]
    millimetres = 700 * -np.expm1(-np.maximum(times - 100, 0) / 5) + np.random.default_rng(0).normal(
        0, 20, len(times)
    )
    millimetres[[3, 40]] = np.nan
    found = isolate(scenario(), log(tmp_path, pd.DataFrame({"time": times, "lower.y [mm]": millimetres})))
    assert found.candidates[0]["fault"] == "inflow" and found.candidates[0]["value"] == pytest.approx(
        0.7, abs=0.02
    )
    said = " ".join(found.summary["warnings"])
    assert "no column for upper.y" in said and "gaps of up to" in said
    assert [each["sensor"] for each in found.summary["library"]["further_sensors"]] == ["upper.y"]


def test_dropouts_are_left_out_and_named_and_change_nothing(tmp_path, inflow):
    clean = isolate(scenario(), inflow).candidates[0]
    table = frame(lower=0.7 * rise(83.4))
    table.loc[[30, 95, 96], "lower.y"] = -9999
    found = isolate(scenario(), log(tmp_path, table))
    assert found.candidates[0]["fault"] == "inflow"
    assert found.candidates[0]["value"] == pytest.approx(clean["value"], abs=0.002)
    assert "3 stray sample(s) of 'lower.y' are left out, the first at 30 s" in found.summary["warnings"][0]


def test_a_healthy_answer_names_what_it_could_not_see(tmp_path):
    table = frame().rename(columns={"upper.y": "LT101"})
    table["lower.y"] = table["lower.y"].where(TIMES <= 60)
    said = " ".join(isolate(scenario(), log(tmp_path, table)).summary["warnings"])
    assert "no signal is called LT101" in said and "the log ends at 60 s" in said
    found = isolate(scenario(), log(tmp_path, table.rename(columns={"LT101": "upper.y"})))
    assert "part of its 0 to 200 s: lower.y (0 to 60 s)" in found.summary["warnings"][0]


def test_a_column_in_another_unit_that_it_does_not_give_is_pointed_out(tmp_path):
    found = isolate(scenario(), log(tmp_path, frame(lower=700 * rise(80)), unit="")).summary
    assert "have no known unit, so they are taken to be in m" in found["warnings"][0]
    assert "(the column 'lower.y' gives no unit, so it was read in m)" in found["warnings"][1]


def test_a_log_with_none_of_the_sensors_says_so(tmp_path):
    with pytest.raises(InputError, match=r"no column for upper\.y, lower\.y"):
        isolate(scenario(), log(tmp_path, pd.DataFrame({"time": TIMES, "flow": 0.0})))


def test_failed_runs_are_counted_and_the_search_goes_on(inflow):
    overflowing = {"inflow": offset("lower.u", (0.1, 3000)), "burst": offset("upper.u", (5000, 6000))}
    found = isolate(scenario(**overflowing), inflow)
    assert found.candidates[0]["fault"] == "inflow" and found.candidates[0]["value"] == pytest.approx(
        0.7, abs=0.02
    )
    assert found.candidates[1]["note"] == "all its runs failed" and found.summary["failed_runs"] >= 5
    assert sum("over 100 % of the tank" in text for text in found.summary["warnings"]) == 2


def test_an_fmu_that_cannot_save_its_state_is_run_from_the_start(tmp_path):
    keys = chain.keys(push=offset("plant.u")) | {"blocks": {"plant": plain(flags={"restores": False})}}
    keys["isolation"]["sensors"] = {"plant.y": {"margin": 0.15}}
    fault = {"on": "plant.u", "kind": "offset", "value": 0.6, "start": 70.0}
    found = isolate(load(keys), log(tmp_path, run(load(keys, {"faults.f": fault})).signals))
    assert found.candidates[0]["value"] == pytest.approx(0.6, abs=0.002)
    assert "plant cannot save a state" in found.summary["warnings"][-1]


def test_workers_give_the_same_answer(inflow):
    distributed = pytest.importorskip("distributed")
    alone = scenario(inflow=offset("lower.u"))
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        remote = isolate(alone, inflow, scheduler=cluster.scheduler_address)
    assert remote.candidates == isolate(alone, inflow).candidates


def test_the_advice_on_further_sensors():
    """`feed` and `shortcut` reach the lower lag alike, but only one passes the upper. `inflow` is quicker."""
    lag = {"component": LAG, "set": {"time_constant": 5.0}}
    blocks = {"side": lag, "lower": lag | {"inputs": {"u": "upper.y"}}, "idle": lag, "upper": lag}
    library = {"feed": offset("upper.u"), "inflow": offset("lower.u"), "unseen": offset("side.u")}
    library["twin"] = offset("upper.u", also={"idle.u": 1.0})
    sensors = {"lower.y": {"margin": 0.05, "noise": 0.01}, "side.y": {"margin": 0.05, "kind": "spare"}}
    sensors |= {name: {"margin": 0.05, "kind": "virtual"} for name in ("upper.y", "idle.y")}
    sensors["side.u"] = {"margin": 5, "kind": "virtual"}
    found = isolate(scenario({"blocks": blocks, "isolation.sensors": sensors}, **library)).summary["library"]
    assert (found["groups"], found["undetected"]) == ([["feed", "inflow", "twin"]], ["unseen"])
    gaps = {tuple(each["faults"]): each["sigmas"] for each in found["separations"]}
    assert gaps["feed", "twin"] < 1e-6 and gaps["feed", "inflow"] > 5
    assert {each["sensor"]: each["kind"] for each in found["further_sensors"]}["side.y"] == "spare"
    advice = {each["sensor"]: each["verdict"] for each in found["further_sensors"]}
    assert advice["side.y"] == "detects unseen" and advice["side.u"].startswith("adds nothing")
    assert advice["upper.y"].startswith("splits feed, twin from inflow, but adds no information")
    assert "only as a real instrument: feed and twin look alike" in advice["idle.y"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"library": {}}, "no library"),
        ({"isolation.sensors": {}}, "at least one real sensor"),
        ({"isolation.sensors": {"lower.z": {"margin": 1}}}, r"isolation.sensors.*lower\.z"),
        ({"isolation.sensors": {"lower.y": {"margin": "1 bar"}}}, "cannot be converted"),
        ({"isolation.sensors": {"lower.y": {"margin": 0}}}, "above zero"),
        ({"isolation.sensors": {"lower.y": {"upper": 1}}}, "needs 'margin'"),
        ({"isolation.set": {"blocks.lower.set.lag": 1}}, "isolation.set: blocks.lower.set.lag"),
        ({"isolation.known_faults": ["x"]}, "known_faults"),
        ({"library.feed.on": "upper.v"}, "library.feed.on"),
        ({"library.feed.kind": "ofset"}, "library.feed.kind: .*offset"),
        ({"library.feed.value": ["1 K", "2 K"]}, "library.feed.value: .*cannot be converted"),
        ({"library.feed.value": [2, 1]}, "lowest, highest"),
        ({"library.feed.start": [300, 400]}, "outside the run"),
        ({"library.feed.end": 5}, "takes no 'end'"),
        ({"library.feed.also": {"upper.v": 1}}, "library.feed.also"),
        ({"library.healthy": offset("upper.u")}, "an answer of its own"),
    ],
)
def test_bad_input_names_its_key(change, message):
    with pytest.raises(InputError, match=message):
        isolate(scenario(change))


def test_the_command_writes_its_results(coldflow, tmp_path, inflow):
    path = write(tmp_path, chain.keys(**{"<b>in</b>": offset("lower.u"), "feed": offset("upper.u")}))
    status, printed = coldflow("isolate", path, "--log", inflow, "--out", "found")
    summary = json.loads((tmp_path / "found/summary.json").read_text())
    assert status == 0 and "<b>in</b> of 0." in printed and summary["candidates"][0]["fault"] == "<b>in</b>"
    page = (tmp_path / "found/report.html").read_text()
    assert "&lt;b&gt;in&lt;/b&gt; of 0." in page and "<b>in</b>" not in page
    assert coldflow("isolate", path, "--log", inflow, "--out", "found")[0] == 2
    assert coldflow("isolate", path, "--method", "best")[0] == 2 and not any((tmp_path / "results").iterdir())
    assert "Reduced D-matrix" in coldflow("isolate", path)[1]


def test_progress_only_rises(inflow):
    shares = []
    isolate(scenario(), inflow, progress=shares.append)
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == 1


def test_a_redline_that_starts_an_abort_is_part_of_the_model():
    limit = {"redlines.full": {"signal": "upper.y", "max": 0.5}}
    assert not NominalModel(scenario(limit)).scenario.spec.redlines
    abort = {"faults.abort": {"on": "lower.u", "kind": "set", "value": 0, "when": "redlines.full > 0"}}
    assert (
        "full"
        in NominalModel(
            scenario(limit | abort | {"isolation.known_faults": ["abort"]})
        ).scenario.spec.redlines
    )
