import importlib
import sys

import numpy as np
import pytest

from coldflow.components.core.cache import module_digest

TABLES = """
import numpy as np
from coldflow.components.core.cache import cached_arrays
from own_size import SIZE

calls = []

@cached_arrays("numpy")
def tables(scale):
    calls.append(scale)
    rows = np.ones(2, [("count", int), ("grid", float, (2, 3))])
    return {"values": scale * np.arange(SIZE), "rows": rows, "scale": scale, "count": 3}
"""


@pytest.fixture
def fresh_import(tmp_path, monkeypatch):
    """Imports the module as a new process would."""
    monkeypatch.setenv("COLDFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_tables.py").write_text(TABLES)

    def load(size):
        (tmp_path / "own_size.py").write_text(f"SIZE = {size}")
        for name in ("own_tables", "own_size"):
            sys.modules.pop(name, None)
        module_digest.cache_clear()
        return importlib.import_module("own_tables")

    return load


def test_arrays_are_computed_once_for_each_argument_and_source(fresh_import):
    first = fresh_import(3)
    assert list(first.tables(2.0)["values"]) == list(first.tables(2.0)["values"]) == [0, 2, 4]
    again = fresh_import(3)
    tables = again.tables(2.0)
    assert first.calls == [2.0] and again.calls == []
    assert (tables["scale"], type(tables["count"]), tables["rows"]["grid"].sum()) == (2.0, int, 12)
    assert list(again.tables(3.0)["values"]) == [0, 3, 6]
    assert len(fresh_import(40).tables(2.0)["values"]) == 40


def test_shared_arrays_cannot_be_changed_and_an_array_is_no_key(fresh_import):
    tables = fresh_import(3).tables
    with pytest.raises(ValueError, match="read-only"):
        tables(1.0)["values"][0] = 1.0
    with pytest.raises(TypeError, match="unhashable"):
        tables(np.ones(3))
