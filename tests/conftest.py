import os

import pytest
from hypothesis import settings

from coldflow.orchestrator.cli.app import main
from tests.support import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Tests leave the user's own cache alone, and let the processes that they start find `tests.support`.
os.environ.setdefault("COLDFLOW_CACHE", str(ROOT / "build" / "cache"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))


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
