"""Imports run one way: orchestrator, then fmus, then components."""

import re

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(("layer", "above"), [("components", "fmus|orchestrator"), ("fmus", "orchestrator")])
def test_no_layer_imports_one_above_it(layer, above):
    files = list((ROOT / layer).rglob("*.py"))
    upward = re.compile(rf"^\s*(from|import) coldflow(\.| import )({above})\b", re.M)
    assert files and [file for file in files if upward.search(file.read_text())] == []
