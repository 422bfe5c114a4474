import subprocess
import sys
import time

import numpy as np
import pytest

from coldflow.orchestrator import RunFailed, load, run
from coldflow.orchestrator.live import simulation
from coldflow.orchestrator.live.pacing import Lateness
from coldflow.orchestrator.results.signals import Recorder

RAMP = {"master": {"stop": 10, "step": 0.1}, "blocks": {"ramp": {"table": {"time": [0, 10], "y": [0, 1]}}}}


class Clock:
    """Every sleep lasts 1 ms too long, and the one that ends at 2 s lasts 175 ms too long."""

    now = 0.0

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + (0.175 if abs(self.now + seconds - 2.0) < 1e-6 else 0.001)


def test_lateness_never_adds_up(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "perf_counter", clock.perf_counter)
    monkeypatch.setattr(simulation.time, "sleep", clock.sleep)
    paced = run(load(RAMP, {"master.realtime": 2})).summary["realtime"]
    assert clock.now == pytest.approx(5.001)
    assert paced["lateness"]["p50"] == pytest.approx(0.001, rel=0.011)
    assert paced["lateness"]["max"] == pytest.approx(0.175)
    # Steps of 50 ms that start 175, 125 and 75 ms late end after the next is due.
    assert paced["overruns"] == 3


def test_a_paced_run_is_never_early_and_gives_the_same_rows():
    free = run(load("two-tank-sprt"))
    began = time.perf_counter()
    paced = run(load("two-tank-sprt", {"master.realtime": 5400}))
    assert time.perf_counter() - began >= 0.5
    assert paced.signals.equals(free.signals)
    assert paced.alarms == free.alarms != []
    assert free.summary["realtime"] is None


def test_percentiles_match_numpy():
    samples, lateness = np.random.default_rng(1).lognormal(-8, 1, 20_000), Lateness()
    for sample in samples:
        lateness.add(sample)
    expected = np.percentile(samples, [50, 90, 99, 99.9, 100], method="inverted_cdf")
    assert list(lateness.percentiles().values()) == pytest.approx(expected, rel=0.011)


def test_a_run_without_io_imports_none_of_its_libraries():
    script = (
        f"import sys; from coldflow.orchestrator import load, run; run(load({RAMP}, {{'master.realtime': 1e6}}));"
        "print({'asyncua', 'pymodbus', 'serial', 'aiohttp', 'cryptography'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_disk_that_fills_behind_a_paced_run_fails_it(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Recorder, "write", full)
    with pytest.raises(RunFailed, match="No space left"):
        run(load(RAMP, {"master.realtime": 1e6}), tmp_path, report=False)
