"""Earlier results outlive any attempt to replace them that does not complete."""

import pytest

from coldflow.orchestrator.results.folder import Staging

OLD = {"summary.json": "old", "signals/run-1.parquet": "old", "notes.txt": "mine"}


def contents(folder):
    return {str(path.relative_to(folder)): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "signals").mkdir()
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_new_results_replace_the_old_and_leave_other_files(folder):
    with Staging(folder, "signals/run-*.parquet"):
        (folder / "summary.json").write_text("new")
    assert contents(folder) == {"summary.json": "new", "notes.txt": "mine"}


@pytest.mark.parametrize("has_results", [False, True])
def test_an_error_loses_nothing(folder, has_results):
    with pytest.raises(KeyboardInterrupt), Staging(folder, "signals/run-*.parquet") as staging:
        (folder / "summary.json").write_text("new")
        staging.has_results = has_results
        raise KeyboardInterrupt
    aside = {f"overwritten-run/{name}": text for name, text in OLD.items() if text == "old"}
    assert contents(folder) == (aside | {"summary.json": "new", "notes.txt": "mine"} if has_results else OLD)
