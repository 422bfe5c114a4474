"""The folder of a calibration or a forecast."""

import contextlib
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.results import folder as files
from coldflow.orchestrator.results.signals import as_text
from coldflow.orchestrator.scenario.scenario import Scenario

FORMAT = 1
PARAMETERS, TRIALS, SAMPLES, FORECAST = "parameters.toml", "trials.csv", "samples.csv", "forecast.csv"


def claim(folder: Path, scenario: Scenario, overwrite: bool) -> None:
    """Refuse, before any run, a folder that is taken, that cannot be written, or whose files are inputs."""
    prior = scenario.spec.calibration.prior
    if prior and Path(prior).resolve() in (folder.resolve(), (folder / PARAMETERS).resolve()):
        raise InputError(
            f"{prior}: the results would overwrite this prior, and a second try would then count the log twice; "
            "choose another folder"
        )
    files.check_free(folder, overwrite)
    names = (files.SIGNALS, files.PARQUET, TRIALS, SAMPLES, FORECAST)
    replaced = {(folder / name).resolve() for name in names}
    for log in scenario.spec.calibration.logs.values():
        if log.file and Path(log.file).resolve() in replaced:
            raise InputError(f"{log.file}: the results would overwrite this log; choose another folder")
    files.make(folder)


def as_csv(table: pd.DataFrame) -> str:
    """With no heading or cell that a spreadsheet would take for a formula."""
    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
    return str(table.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n"))


def write(folder: Path, summary: dict[str, Any], texts: Mapping[str, str]) -> None:
    """Replace the folder's results with these files. The earlier ones stay until all of these are on disk."""
    with contextlib.ExitStack() as stack:
        try:
            drafts = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".draft-", dir=folder)))
            for name, text in texts.items():
                files.write_text(drafts / name, text)
            files.write_summary(drafts, summary)
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror}; the folder is as it was", str(folder)) from error
        files.clear(folder)
        for name in (SAMPLES, FORECAST):
            (folder / name).unlink(missing_ok=True)
        for name in (*texts, files.SUMMARY):
            (drafts / name).replace(folder / name)


def write_report(folder: Path, page: str) -> None:
    """It comes after `write`, since it is by far the largest file, and the results are whole without it."""
    try:
        files.write_text(folder / files.REPORT, page)
    except OSError as error:
        raise OSError(
            error.errno, f"{error.strerror}; the other results are written", error.filename
        ) from error
