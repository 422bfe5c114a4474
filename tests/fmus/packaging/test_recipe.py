import compileall
import shutil

from coldflow.fmus.packaging.recipe import _library_sources
from tests.support import ROOT


def test_an_fmus_key_covers_the_sources_and_not_their_bytecode(tmp_path):
    fmus = shutil.copytree(ROOT / "fmus", tmp_path / "fmus", ignore=shutil.ignore_patterns("__pycache__"))
    before = _library_sources(fmus, ROOT / "components")
    assert {"fmi2.c", "page.html", "slave.py", "integrator.py"} <= {path.name for path in before}
    compileall.compile_dir(fmus, maxlevels=0, quiet=1)
    assert any(fmus.glob("__pycache__/*.pyc"))
    assert _library_sources(fmus, ROOT / "components") == before
