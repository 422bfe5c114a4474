"""Reading results back."""

import pytest

from coldflow.orchestrator import InputError, open_result
from tests.support import ROOT

STORED = ROOT / "tests/stored/format-1"


def test_a_study_is_not_taken_for_a_run():
    with pytest.raises(InputError, match=r"summary\.json: not the summary of a run"):
        open_result(STORED / "campaign")


def test_a_signal_that_was_not_recorded_is_refused_with_the_nearest():
    with pytest.raises(InputError, match=r"'tme' was not recorded\. Did you mean 'time'"):
        open_result(STORED / "result").batches(["tme"])
