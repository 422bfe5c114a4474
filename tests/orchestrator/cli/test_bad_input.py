"""Mistakes are refused before anything runs, with their place and the nearest valid name."""

import re
from pathlib import Path

import pytest

CASE = """\
title = "Two tanks"

[master]
stop = 1.0
step = 0.1

[blocks.demand]
table = { time = [0, 1], level = ["0 cm", "80 cm"] }

[blocks.tank]
component = "tests.support.lag:COMPONENT"
set = { time_constant = "100 ms" }
inputs = { u = "demand.level" }

[faults.noise]
on = "tank.y*"
kind = "noise"
value = "1 mm"

[alarms.full]
signal = "tank.high"

[expect.found]
alarm = "full"
"""


@pytest.mark.parametrize(
    ("right", "wrong", "told"),
    [
        ("stop =", "stopp =", r"line 4: master.stopp: there is no key 'stopp' here. Did you mean 'stop'\?"),
        ("[faults.noise]", "[fault.noise]", r"line 15: fault: .*Did you mean 'faults'\?"),
        ("step = 0.1", 'method = "jacoby"', r"line 5: master.method: .*Did you mean 'jacobi'\?"),
        ("step = 0.1", "step = -1", "line 5: master.step: must be greater than"),
        ("step = 0.1", "step = true", "line 5: master.step: must be a number"),
        ("step = 0.1", 'step = "3 kg"', "line 5: master.step: 'kg' cannot be converted to 's'"),
        ("stop = 1.0\nstep = 0.1", "stop = 1e9\nstep = 1e-6", "line 5: master.step: .*the limit is 1e"),
        ("stop = 1.0", "", "line 3: master: 'stop' is missing"),
        ("stop = 1.0", "stop = 1,0", "not valid TOML.*line 4"),
        ("title", "format = 2\ntitle", "format 2 needs a newer coldflow"),
        (
            '"demand.level"',
            '"demnd.level"',
            r"line 13: blocks.tank.inputs.u: there is no block 'demnd'. Did you mean 'demand'\?",
        ),
        ('"demand.level"', '"demand.levl"', r"line 13: .*has no output 'levl'. Did you mean 'level'\?"),
        ("{ u =", "{ U =", r"line 13: blocks.tank.inputs.U: .*no input 'U'. Did you mean 'u'\?"),
        ("{ u =", "{ y =", "line 13: .*'tank.y' is not an input, but an output"),
        ("{ u =", '{ "v*" =', r"line 13: .*'v\*' matches no input"),
        ('"demand.level"', "1e5", "line 13: .*outside the range of 'u', -10000 to 10000 m"),
        ('"demand.level"', "nan", "line 13: .*outside the range"),
        ('"demand.level"', '{ form = "demand.level" }', r"line 13: .*Did you mean 'from'\?"),
        (
            "time_constant",
            "time_constnt",
            r"line 12: blocks.tank.set.time_constnt: .*Did you mean 'time_constant'\?",
        ),
        ('"100 ms"', '"100 bar"', "line 12: .*'bar' cannot be converted to 's'"),
        ('"100 ms"', '"100 blips"', "line 12: .*'blips' is not a known unit"),
        (" cm", " bar", "line 13: .*demand.level is in bar, but tank.u is in m"),
        ("time = [0, 1]", "time = [1, 0]", "line 8: .*time runs backwards"),
        ("time = [0, 1]", "time = [0]", "line 8: .*it has 2 values, but time has 1"),
        ("table = {", 'csv = "no.csv" # {', "line 8: blocks.demand.csv: there is no file .*no.csv"),
        ('"tests.support.lag:COMPONENT"', '"lox_manifod"', r"line 11: .*Did you mean 'lox_manifold'\?"),
        (
            "set = {",
            'interpolation = "hold"\nset = {',
            "line 12: .*a component block takes no 'interpolation'",
        ),
        (
            "set = {",
            "options = { cells = 3 }\nset = {",
            "line 12: blocks.tank.options.cells: there is no key",
        ),
        ('"tank.y*"', '"tank.z*"', r"line 16: faults.noise.on: 'tank.z\*' matches no output"),
        ('kind = "noise"', 'kind = "noize"', r"line 17: .*Did you mean 'noise'\?"),
        ('value = "1 mm"', "", "line 17: .*needs a 'value'"),
        ('value = "1 mm"', "value = -1", "line 18: .*cannot be negative"),
        ('value = "1 mm"', "value = 1\nabout = 2", "line 19: .*a noise takes no 'about'"),
        ('value = "1 mm"', "value = 1\nstart = 2\nend = 1", "line 20: .*must come after 'start'"),
        ('value = "1 mm"', 'value = 1\nwhen = "tank.y = 2"', "line 19: .*is not a comparison"),
        (
            'value = "1 mm"',
            "value = 1\nwhen = \"__import__('os').getcwd() > 0\"",
            "line 19: .*there is no block",
        ),
        ('"tank.high"', '"tank.hihg"', r"line 21: .*Did you mean 'high'\?"),
        ('alarm = "full"', 'alarm = "ful"', r"line 24: .*Did you mean 'full'\?"),
    ],
)
def test_a_mistake_in_the_file(coldflow, right, wrong, told):
    Path("case.toml").write_text(CASE.replace(right, wrong))
    for command in ("check", "run"):
        status, printed = coldflow(command, "case.toml")
        assert status == 2 and re.search(rf"error: case.toml[,:] .*{told}", printed), printed
    assert not list(Path().glob("results/*"))


@pytest.mark.parametrize(
    ("assignment", "told"),
    [
        ("faults.noise.valu=1", r"--set faults.noise.valu: .*Did you mean 'value'\?"),
        ("faults.nois.value=1", r"--set faults.nois.value: .*Did you mean 'noise'\?"),
        ("blocks.tnak.set.gain=1", r"Did you mean 'tank'\?"),
        ("blocks.tank.set.gian=1", r"--set blocks.tank.set.gian: .*Did you mean 'gain'\?"),
        ("master.stop.x=1", "master.stop has no part 'x'"),
        ("master.stop", "must be PATH=VALUE"),
        ("blocks.tank.inputs={u=", "not valid TOML"),
    ],
)
def test_a_mistake_in_an_override(coldflow, assignment, told):
    Path("case.toml").write_text(CASE)
    status, printed = coldflow("run", "case.toml", "--set", assignment)
    assert status == 2 and re.search(told, printed), printed


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["run", "lox-laek"], "Did you mean 'lox-leak'?"),
        (["run", "missing.toml"], "there is no such file"),
        (["run", "lox-leak", "--flavour", "nativ"], "Did you mean 'native'?"),
        (["export", "lox-leak", "--ssp", "a.ssp", "--flavour", "x"], "error: there is no flavour 'x'"),
        (["describe", "case.toml"], "use: coldflow check"),
        (["describe", "lox-leak", "--option", "a=1"], "--option is for components"),
        (["build", "sprt", "--out", __file__], "it is a file, not a folder"),
        (["build", "sprt", "--option", "pairs"], "--option 'pairs' must be NAME=VALUE"),
        (["run", "lox-leak", "--resume"], "there is no run to resume here"),
        (["init", "lox-leak", f"{__file__}/mine.toml"], "cannot be written"),
        (["describe", "sptr"], "Did you mean 'sprt'?"),
        (["build", "sprt", "--flavour", "native", "--target", "widows"], "Did you mean 'windows'?"),
        (["build", "sprt", "--option", "pears=['a']"], "Did you mean 'pairs'?"),
    ],
)
def test_a_mistake_on_the_command_line(coldflow, arguments, told):
    status, printed = coldflow(*arguments)
    assert status == 2 and told in printed, printed
