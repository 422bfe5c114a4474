import pytest

from coldflow.orchestrator import InputError, isolate, load, run
from coldflow.orchestrator.studies.isolation.model import NominalModel


def test_the_stuck_valve_is_found_from_noisy_temperatures_and_pressures(tmp_path):
    noisy = run("cryo-stuck-valve").signals.filter(regex=r"^time$|^monitor\.[TP]T")
    noisy.rename(columns=lambda name: name.removeprefix("monitor.")).to_parquet(tmp_path / "log.parquet")
    assert noisy["monitor.TT202"][:700].std() == pytest.approx(0.5, rel=0.1)
    found = isolate("cryo-stuck-valve", tmp_path / "log.parquet")
    assert found.candidates[0]["fault"] == "bv2_stuck"
    assert found.candidates[0]["value"] == pytest.approx(0.3, abs=0.02)
    assert len(found.candidates) == 6 and len(found.summary["sensors"]) == 19


def test_a_leak_of_the_rig_is_found_though_its_controller_hides_it(tmp_path):
    leak = {"faults.leak.value": "12 %"}
    run(load("two-tank-sprt", leak)).signals.to_parquet(tmp_path / "log.parquet")
    best = isolate("two-tank-sprt", tmp_path / "log.parquet").candidates[0]
    assert (best["fault"], best["unit"]) == ("cold_leak_1", "%") and best["value"] == pytest.approx(
        12, abs=0.5
    )


@pytest.mark.parametrize(
    ("name", "left_out"), [("cryo-stuck-valve", {"twin", "monitor"}), ("acs-leak", {"estimator"})]
)
def test_the_diagnoser_runs_only_what_the_sensors_need(name, left_out):
    scenario = load(name)
    model = NominalModel(scenario)
    assert set(scenario.spec.blocks) - set(model.scenario.spec.blocks) == left_out
    assert all(fault.start > model.stop for fault in model.scenario.spec.faults.values())


def test_a_block_may_be_like_an_earlier_one(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text('base = "two-tank-steady"\n[blocks.twin]\nlike = "rig"\nset.noise = false\n')
    blocks = load(path).data["blocks"]
    assert blocks["twin"] == blocks["rig"] | {"set": {"noise": False}} and "set" not in blocks["rig"]
    path.write_text('base = "two-tank-steady"\n[blocks.twin]\nlike = "rigg"\n')
    with pytest.raises(InputError, match=r"line 3: blocks\.twin\.like: there is no earlier block 'rigg'"):
        load(path)
