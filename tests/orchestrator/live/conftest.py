import pytest

from tests.orchestrator.live.support import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")
