import shlex
import sys

import pytest

from coldflow.fmus.packaging import extras
from coldflow.orchestrator import InputError


@pytest.mark.parametrize("python", ["/home/ann/.venv/bin/python", "C:/Program Files/Python/python.exe"])
def test_the_install_command_names_this_python_in_quotes_that_every_shell_knows(python, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    with pytest.raises(InputError, match="needs no_such_library;") as raised:
        extras.require("hil", "json", "no_such_library")
    command = str(raised.value).partition("run: ")[2]
    assert shlex.split(command) == [python, "-m", "pip", "install", "coldflow[hil]"] and "'" not in command
