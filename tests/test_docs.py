"""The manual's examples work, and its links and commands exist.

A fenced block whose first line is `# NAME.ext` is saved as that file. Other `python` blocks are run, and so
is each `coldflow` line of an `sh` block, in the page's order. Other `toml` blocks must fit the schema.
FILE stands for a file of the reader's own, and campaigns are cut to a few runs.
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from typer.main import get_command

from coldflow.orchestrator import load, run
from coldflow.orchestrator.cli.app import make_app
from coldflow.orchestrator.scenario.json_schema import json_schema
from docs.variables import generate
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(params=PAGES, ids=lambda page: page.name)
def page(request):
    return request.param


def test_its_examples_run(page, coldflow, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).write_text(text[named.end() :])
        elif language == "python":
            exec(text, {"__name__": "example"})
        elif language == "toml":
            keys = tomllib.loads(text)
            Draft202012Validator(json_schema()).validate(keys)
            assert "format" not in keys or "blocks" not in keys or run(load(keys)).passed
        elif language == "sh":
            for line in re.findall(r"^coldflow (.*)", text.replace("\\\n", " "), re.M):
                words = shlex.split(line, comments=True)
                few = ["--runs", "8", "--workers", "0"] if words[0] == "campaign" else []
                status, printed = coldflow(*words, *few)
                assert status == 0 or ("FILE" in line and "there is no file" in printed), f"{line}\n{printed}"


def test_its_links_commands_and_flags_exist(page):
    text, commands = page.read_text().replace("\\\n", " "), get_command(make_app()).commands
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for name, rest in re.findall(
        r"(?:`|^ *)coldflow ([a-z-]+) ?(--[^`\n]*|\S* --[^`\n]*)?(?=[^\n]*`|$)", text, re.M
    ):
        flags = {flag for option in commands[name].params for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"(?<!\S)--[a-z-]+", rest)) <= flags | {"--help"}, f"coldflow {name} {rest}"


def test_the_variable_tables_are_up_to_date():
    """If not: make docs."""
    stored = {path.name: path.read_text() for path in generate.FOLDER.glob("*.md")}
    assert stored == generate.pages()
