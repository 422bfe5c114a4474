import zipfile

import pytest

from coldflow.fmus.packaging.build import build
from coldflow.fmus.packaging.recipe import Recipe
from tests.orchestrator.ssp.elements import EXPERIMENT, description


@pytest.fixture
def pack(tmp_path):
    def write(root, files=None, experiment=EXPERIMENT, head="", version="1.0"):
        path = tmp_path / "system.ssp"
        text = head + description(root, experiment, version)
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(build(Recipe("tests.support.lag:COMPONENT"), "native"), "resources/a lag.fmu")
            for name, content in ({"SystemStructure.ssd": text} | (files or {})).items():
                archive.writestr(name, content)
        return path

    return write
