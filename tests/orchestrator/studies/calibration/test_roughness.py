"""A coarse converter in the model makes its cost a staircase."""

import pytest

from coldflow.orchestrator import calibrate, load
from coldflow.orchestrator.studies.calibration.wording import findings
from tests.orchestrator.studies.calibration.rigs import TIMES, level, tank, write_log
from tests.support.scenes import LAG


def fitted(tmp_path, seconds, step):
    times = TIMES[seconds >= TIMES]
    changes = {"blocks.gauge": {"component": LAG, "inputs": {"u": "tank.y"}}}
    changes |= {"faults.converter": {"on": "gauge.u", "kind": "quantise", "value": step}} if step else {}
    log = write_log(tmp_path / "run.csv", times, noise=0.005, **{"gauge.u [m]": level(times)})
    return calibrate(load(tank(), changes), log).summary


def test_an_interval_that_rests_on_the_roughness_says_so(tmp_path):
    """Early on only the gain over the time constant shows, so the steps are most of what tells the two apart."""
    summary = fitted(tmp_path, 1.0, 0.05)
    assert not any(each["interval_is_reliable"] for each in summary["parameters"].values())
    assert any("too rough for a reliable interval of tank." in text for text in summary["warnings"])
    assert "(unreliable)" in findings(summary).listings[1].rows[0][3]


@pytest.mark.parametrize(("seconds", "step"), [(1.0, None), (10.0, 0.05)], ids=["smooth", "well determined"])
def test_other_intervals_do_not(tmp_path, seconds, step):
    summary = fitted(tmp_path, seconds, step)
    assert all(each["interval_is_reliable"] for each in summary["parameters"].values())
    assert bool(summary["rough_share"]) == bool(step)
