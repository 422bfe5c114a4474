"""Each reader takes its seeds, so the fuzzer starts from sound inputs; and what the fuzzer found is refused."""

import contextlib
import functools
import importlib

import pytest

from coldflow.components.core.errors import InputError
from tests.fuzz.targets import WATCHED

HUGE = "9" * 400
# The target and reader; what is replaced in the first seed that holds it, and by what; and the words of the refusal.
FINDINGS = [
    ("scenario scenario", "[0.1, 1]", f"[0.1, {HUGE}]", "the number is too large"),
    ("scenario scenario", '["a.fmu"]', '["~a.fmu"]', "no file .*~a.fmu"),
    ("scenario scenario", 'file = "log.csv"', 'file = "~log.csv"', "~log.csv: there is no such file"),
    ("scenario scenario", '"*" = "1 Pa"', '"*" = 1e-320', "the noise of a.y must be above zero"),
    ("scenario scenario", "seed = 1", '"[key]" = 1', r"there is no key '\[key\]' here"),
    ("scenario scenario", "weight = 2", "weight = 1e308", "weight: must be less than"),
    ("phrases quantity", "20 degF", "20 dB/m", "not a known unit"),
    ("phrases quantity", "3 Hz", "1e308 Hz", "too large"),
    ("phrases unit", "%", "Ym^99", "not a known unit"),
    ("phrases request", "Host: 127.0.0.1:80", "Host: 127.0.0.1:x", "only to a loopback address"),
    ("phrases request", "utf-8", "utf-9", "unknown encoding"),
    ("phrases request", "utf-8", "(" * 600, "recursion|unknown encoding"),
    ("phrases setting", "a.u", r"\ud800", "is not open to be set"),
    ("text sequence", "[min]", "[mn.]", r"column 'duration': 'mn\.' is not a known unit"),
    ("text sequence", "1,13,", "1,1e308,", r"column 'duration' holds 1e\+308, which is too large"),
    ("text measured", "0.2,2,", "0.2,-1e308,", r"column 'a.y' holds -1e\+308, which is too large"),
    ("binary sheet", '<row r="5">', '<row r="4294967296">', "more rows than the 1,048,576"),
    ("package system", "p.ssv", "p" * 300, "the package has no file"),
    ("package system", '"seed": 1', f'"seed": {HUGE}', "the number is too large"),
    ("package packed", 'name="on" value="1"', 'name="on"', "gives the item 'on' no whole number"),
    ("package packed", 'name="on" value="1"', f'name="on" value="{HUGE}"', "mode: the number is too large"),
    ("package packed", '<Item name="on"', "<Item", "it has no item 'on'"),
    ("package description", 'name="label"', 'name=""', "without a name"),
    ("package description", 'Identifier="a"', f'Identifier="{HUGE}"', "it has no binary"),
    ("package description", '<Float64 name="gain"', '<Real name="gain"', "'gain' has the type Real"),
    ("stored summary", '"alarms"', '"other"', "the key 'alarms' is missing"),
    ("stored summary", '"passed"', '"other"', "the key 'passed' is missing"),
    ("stored campaign", '"files"', '"other"', "the key 'files' is missing"),
    ("stored parquet", "tank.u", "tank.x", "its signals cannot be read"),
    ("stored runs", "PAR1", "PAR2", "runs.parquet cannot be read"),
    ("stored journal", '"a"', "1", "journal.jsonl: it is damaged"),
    ("stored journal", '"case"', '"other"', "journal.jsonl: it is damaged"),
    ("stored notes", '"signals_bytes"', '"other"', "the checkpoint is damaged"),
]


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """Each target has a folder of its own, since their files share names."""

    @functools.cache
    def prepare(target):
        with contextlib.chdir(folder := tmp_path_factory.mktemp(target)):
            return folder, importlib.import_module(f"tests.fuzz.targets.{target}").readers()

    return prepare


@pytest.fixture
def readers(prepared, monkeypatch):
    def enter(target):
        folder, made = prepared(target)
        monkeypatch.chdir(folder)
        return made

    return enter


@pytest.mark.parametrize("target", WATCHED)
def test_the_seeds_are_sound(readers, target):
    for reader in readers(target).values():
        for seed in reader.seeds:
            reader.read(seed)


@pytest.mark.parametrize(("where", "old", "new", "told"), FINDINGS, ids=lambda text: text[:20])
def test_a_finding_is_refused(readers, where, old, new, told):
    target, name = where.split()
    reader = readers(target)[name]
    seed = next(seed for seed in reader.seeds if old.encode() in seed)
    with pytest.raises(InputError, match=told):
        reader.read(seed.replace(old.encode(), new.encode()))


def test_a_huge_exponent_does_no_harm_in_a_unit_that_a_connector_replaces(readers):
    reader = readers("package")["packed"]
    assert reader.accepts(reader.seeds[0].replace(b'kg="1"', f'kg="{HUGE}"'.encode()))
