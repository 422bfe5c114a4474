"""SIGHUP, which comes when a terminal is closed, ends a command as SIGTERM does."""

import signal

import pytest

from coldflow.orchestrator import load, run

RAMP = {"master": {"stop": 10, "step": 0.1}, "blocks": {"ramp": {"table": {"time": [0, 10], "y": [0, 1]}}}}


def hang_up(_):
    signal.raise_signal(signal.SIGHUP)


@pytest.fixture
def on_hang_up():
    """Sets the handler that a command finds in place."""
    previous = signal.getsignal(signal.SIGHUP)
    yield lambda handler: signal.signal(signal.SIGHUP, handler)
    signal.signal(signal.SIGHUP, previous)


def test_a_study_is_stopped_and_a_repeated_sighup_lets_it_write_its_results(
    coldflow, on_hang_up, monkeypatch
):
    from coldflow.orchestrator.studies.workers.pool import Pool

    written = []

    def work(*_):
        try:
            hang_up(None)
        finally:
            hang_up(None)
            written.append(True)

    on_hang_up(lambda *_: None)
    monkeypatch.setattr(Pool, "map", work)
    status, printed = coldflow("campaign", "lox-monte-carlo", "--runs", 2, "--workers", 0, "--no-report")
    assert status == 3 and "error: interrupted" in printed and written


def test_a_run_under_nohup_goes_on(on_hang_up):
    on_hang_up(signal.SIG_IGN)
    assert run(load(RAMP), progress=hang_up).passed
