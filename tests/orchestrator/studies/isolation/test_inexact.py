"""The plant surges twice, which its model knows nothing of, and its lags are slower than the model's."""

import numpy as np
import pytest

from coldflow.orchestrator import InputError, isolate
from tests.orchestrator.studies.isolation import chain
from tests.orchestrator.studies.isolation.chain import TIMES, frame, log, offset, rise, scenario
from tests.support.scenes import write

SURGING = ((TIMES >= 50) & (TIMES < 100)) | ((TIMES >= 140) & (TIMES < 170))


def surges(phase):
    return SURGING * (0.3 + 0.5 * np.sin(TIMES + phase))


def slow_rise(onset):
    return -np.expm1(-np.maximum(TIMES - onset, 0.0) / (1.5 * chain.LAG_SECONDS))


@pytest.fixture
def healthy(tmp_path):
    return log(tmp_path, frame(lower=surges(0.0), seed=1), name="healthy.csv")


@pytest.fixture
def inflow(tmp_path):
    return log(tmp_path, frame(lower=0.7 * slow_rise(70) + surges(2.0)))


@pytest.mark.parametrize("method", ["local", "direct", "mcmc"])
def test_a_fault_is_found_and_sized_between_the_surges(inflow, healthy, method):
    found = isolate(scenario({"isolation.mcmc_steps": 10}), inflow, healthy=healthy, method=method)
    by_name = {each["fault"]: each for each in found.candidates}
    # A bias and an inflow differ only in their rise, which the surge hides.
    assert by_name["inflow"]["probability"] + by_name["bias"]["probability"] > 0.99
    low, high = by_name["inflow"]["interval"]
    assert low < 0.7 < high < low + 0.1
    earliest, latest = by_name["inflow"]["start_interval"]
    assert 20 < earliest < 70 < latest
    assert by_name["inflow"]["note"] == "fits" != by_name["feed"]["note"]


def test_without_the_healthy_log_nothing_fits_and_the_warning_says_what_to_do(inflow):
    found = isolate(scenario(), inflow).summary
    assert found["candidates"][0]["fault"] == "none" and "--healthy" in found["warnings"][-1]


def test_another_healthy_run_raises_no_alarm(tmp_path, healthy):
    another = log(tmp_path, frame(lower=np.roll(surges(2.0), 6)))
    assert isolate(scenario(), another).candidates[0]["fault"] != "healthy"
    found = isolate(scenario(), another, healthy=healthy).summary
    assert found["candidates"][0]["fault"] == "healthy" and "swapped" not in " ".join(found["warnings"])


def test_the_bands_stay_narrow_where_the_model_is_right(tmp_path, healthy):
    small = log(tmp_path, frame(lower=0.25 * (TIMES >= 25) + surges(2.0)))
    found = isolate(scenario(), small, healthy=healthy)
    assert found.summary["detection"]["time"] == 27 and found.candidates[0]["fault"] == "bias"


@pytest.mark.parametrize(
    "readings",
    [{"lower": -0.7 * rise(70)}, {"upper": 0.7 * rise(70)}, {"lower": 6 * rise(70)}],
    ids=["other sign", "other sensor", "too large"],
)
def test_a_fault_outside_the_library_still_fits_none(tmp_path, healthy, readings):
    table = frame(readings.get("upper", 0.0), readings.get("lower", 0.0) + surges(2.0))
    assert isolate(scenario(), log(tmp_path, table), healthy=healthy).candidates[0]["fault"] == "none"


def test_faults_that_look_alike_share_the_probability_by_their_ranges(inflow, healthy):
    twins = scenario(narrow=offset("lower.u", (0.5, 1.0), 70), wide=offset("lower.u", (0.0, 1.5), 70))
    shares = {
        each["fault"]: each["probability"] for each in isolate(twins, inflow, healthy=healthy).candidates
    }
    assert shares == pytest.approx({"narrow": 0.75, "wide": 0.25}, abs=0.05)


def test_a_healthy_log_at_another_rate_with_gaps_says_what_it_lacks(tmp_path, inflow):
    short = frame(lower=surges(0.0), seed=1).drop(columns="upper.y").iloc[np.r_[0:20:2, 40:160:2]]
    short.to_csv(tmp_path / "short.csv", index=False)
    found = isolate(scenario(), inflow, healthy=tmp_path / "short.csv")
    assert found.candidates[0]["value"] == pytest.approx(0.7, abs=0.03)
    said = " ".join(found.summary["warnings"])
    assert "short.csv lacks upper.y" in said and "covers only 0 to 158 s" in said


def test_logs_too_short_to_show_the_models_error_are_refused(tmp_path, inflow, healthy):
    frame().head(3).to_csv(tmp_path / "short.csv", index=False)
    with pytest.raises(InputError, match=r"short\.csv: 3 sample"):
        isolate(scenario(), inflow, healthy=tmp_path / "short.csv")
    with pytest.raises(InputError, match="give that one as the log"):
        isolate(scenario(), healthy=healthy)


def test_logs_that_are_mixed_up_are_noticed(coldflow, tmp_path, inflow):
    with pytest.raises(InputError, match="it is the log itself"):
        isolate(scenario(), inflow, healthy=inflow)
    log(tmp_path, frame(), name="calm.csv")
    assert "swapped" in isolate(scenario(), tmp_path / "calm.csv", healthy=inflow).summary["warnings"][0]
    status, printed = coldflow("isolate", write(tmp_path, chain.keys()), "--log", inflow, "--log", "calm.csv")
    assert status == 2 and "--log takes one file" in printed


def test_the_command_names_the_healthy_log_in_its_report(coldflow, tmp_path, inflow, healthy):
    path = write(tmp_path, chain.keys())
    assert coldflow("isolate", path, "--log", inflow, "--healthy", healthy, "--out", "found")[0] == 0
    assert f"misses of {healthy}" in (tmp_path / "found/report.html").read_text()
