import pytest

from tests.orchestrator.studies.calibration.rigs import TIMES, level, write_log


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "run.csv", y=level(TIMES))
