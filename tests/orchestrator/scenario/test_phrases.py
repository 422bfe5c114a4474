"""Paths, patterns, and the slips that people make in TOML."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflow.orchestrator import InputError, load
from coldflow.orchestrator.scenario import paths, patterns

TABLE = "blocks.t.table = { time = [0], x = [1] }\n"


def texts(letters, **sizes):
    return st.lists(st.sampled_from(letters), **sizes).map("".join)


@given(st.lists(texts("a .\"'\\\né", min_size=1), min_size=1, max_size=3))
def test_a_joined_path_splits_into_its_keys(keys):
    assert paths.split(paths.join(keys)) == tuple(keys)


def test_a_path_is_read_as_toml_reads_it():
    dotted = """a . "b.\\"c" .'d\\e'"""
    first, second, third = paths.split(dotted)
    assert tomllib.loads(f"{dotted} = 1") == {first: {second: {third: 1}}}
    assert paths.split("units.débit d'eau") == ("units", "débit d'eau")


@pytest.mark.parametrize("dotted", ["", "a.", ".a", "a..b", 'a."b', 'a."b"c.d', 'a.""'])
def test_a_broken_path_is_refused(dotted):
    with pytest.raises(InputError, match="is not a path"):
        paths.split(dotted)


@given(texts("ab*?", max_size=6), texts("ab", max_size=7))
def test_wildcards_take_what_a_greedy_expression_would(pattern, name):
    greedy = re.fullmatch(re.sub(r"\*+", "(.*)", pattern.replace("?", "(.)")), name)
    assert patterns.captures(pattern, name) == (greedy and greedy.groups())


def test_texts_on_which_backtracking_would_never_end():
    assert patterns.matching("*a" * 30 + "*b*", ["a" * 90]) == []
    assert paths.find_line("a . " * 45 + "\nb = 1", ("b",)) == (2, 1)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        (r'blocks.log.csv = "C:\Users\run.csv"', "with / or in 'single quotes'"),
        ("title = “Run 7”", "straight quotes"),
        ("master.stop = 1,5", "a decimal point"),
        ('master.stop = "1,5 s"', "write a decimal point"),
        ("master.stop = 2 min", "needs quotes"),
        ("master.rollback = False", "small letters"),
        ("```", "lines of backticks"),
        ("seed =\xa01", "no-break space"),
        ("master.stop = 1" + "0" * 400, "master.stop: the number is too large"),
        ("a." * 2000 + "b = 1", "past the limit of 50 levels"),
        (f'base = "{"a" * 300}"', "there is no file"),
        (f'include = "{"a" * 300}"', "there is no file"),
        ('base = "~nobody\\u0000.**"', "there is no such file"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_slip_gets_its_cure(tmp_path, line, told):
    (tmp_path / "case.toml").write_text(f"{TABLE}{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"case.toml.*{told}"):
        load(tmp_path / "case.toml")


def test_a_tilde_is_home_only_where_there_is_one():
    blocks = {"a": {"csv": "~run 7.csv"}, "b": {"csv": "~/run.csv"}}
    found = [Path(block.csv) for block in load({"blocks": blocks}).spec.blocks.values()]
    assert found == [Path.cwd() / "~run 7.csv", Path.home() / "run.csv"]


def test_an_argument_that_is_not_utf8_is_refused():
    with pytest.raises(InputError, match=r"title: .* is not UTF-8"):
        load("lox-leak", {"title": b"d\xe9bit".decode(errors="surrogateescape")})
