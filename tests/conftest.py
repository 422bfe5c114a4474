import os
from collections import Counter

import pytest
from hypothesis import settings

from coldflow.orchestrator.cli.app import main
from tests.support import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Tests leave the user's own cache alone, and let the processes that they start find `tests.support`.
os.environ.setdefault("COLDFLOW_CACHE", str(ROOT / "build" / "cache"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))


def pytest_unconfigure(config):
    """End with what was left out, so that a green run does not pass for a whole one."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if skipped := terminal and terminal.stats.get("skipped"):
        terminal.write_line(
            f"Left out, and so not checked: {len(skipped)} test(s) or whole file(s)", yellow=True
        )
        for reason, count in Counter(report.longrepr[2] for report in skipped).most_common():
            terminal.write_line(f"{count:5}  {reason.removeprefix('Skipped: ')}", yellow=True)


@pytest.fixture
def coldflow(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, and gives its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ending.value.code or 0, printed.out + printed.err

    return call
