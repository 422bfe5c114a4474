"""The report, in a browser."""

import json
import re
import shutil

import numpy as np
import pyarrow as pa
import pytest

from coldflow.orchestrator import load, run
from coldflow.orchestrator.results.report.envelope import envelopes
from tests.support.scenes import plain, scene

HOSTILE = "</script><img src=x onerror=console.error(1)><b>bold</b>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    blocks = {
        "t": {"table": {"time": [0, 200], HOSTILE: [0, 1]}},
        **{
            f"n{i}": plain({"other": f"n{(i + 1) % 3}.x", "u": f"t.{HOSTILE}"}, x0=float(i), damper=1.0)
            for i in range(3)
        },
    }
    faults = {HOSTILE: {"on": "n0.u", "kind": "spike", "value": 77, "start": 123.456}}
    plots = {
        "lines": {"signals": ["n0.u", "t.*"], "title": HOSTILE},
        "map": {"signals": "n*.x", "kind": "map", "positions": [0, 1, 3]},
        "bars": {"signals": "n*.v", "kind": "bars"},
    }
    extra = {"title": HOSTILE, "plots": plots, "alarms": {HOSTILE: {"signal": "n1.y", "fault": HOSTILE}}}
    folder = tmp_path_factory.mktemp("report")
    run(load(scene(blocks, faults, extra, stop=200, step=0.001)), folder)
    return folder / "report.html"


def test_a_long_run_is_thinned_without_losing_a_spike(report):
    line = json.loads(re.search("const figures = (.*);", report.read_text())[1])[0]["data"][0]
    assert len(line["x"]) < 5000 and report.stat().st_size < 10e6
    assert line["x"][line["y"].index(max(line["y"]))] == 123.456 and max(line["y"]) > 77


def test_a_thinned_pulse_returns_to_its_level_on_time():
    times = np.arange(1000.0)
    batch = pa.record_batch({"time": times, "y": np.interp(times, [120, 125, 130], [0, 1, 0])})
    assert list(envelopes([batch], ["y"], 0, 1000, 10)["y"][0]) == [0, 100, 120, 125, 130, 999]


def test_it_opens_offline_with_no_error_and_text_stays_text(report):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    complaints, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_page(offline=True)
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri(), timeout=120_000)
        page.wait_for_function("document.querySelectorAll('.js-plotly-plot').length === 3", timeout=120_000)
        assert page.inner_text("h1") == HOSTILE and page.locator("img, b").count() == 0
        assert f"t.{HOSTILE}" in page.locator(".legendtext").all_text_contents()
        browser.close()
    assert not complaints and [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
