"""What coldflow stored: results, checkpoints and campaigns."""

import contextlib
import io
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import open_campaign, open_result, resume
from coldflow.orchestrator.studies.campaign.store import Journal
from tests.fuzz.targets import Reader, unzipped, zipped

SAMPLES = Path(__file__).parents[2] / "stored" / "format-1"
ROWS = '{"run": 0, "case": "a", "delay": 0.5}\n{"run": 1, "case": null}\n'


def result(folder):
    found = open_result(folder)
    return found.passed, found.alarms, found.signals


def campaign(folder):
    found = open_campaign(folder)
    return found.runs, found.scenario(0)


def checkpoint(folder):
    """The folder has no scenario, so nothing can be run."""
    try:
        resume(folder)
    except InputError as error:
        if "scenario.toml" not in str(error):
            raise


def journal(folder):
    schema = pa.schema({"run": pa.int64(), "case": pa.string(), "delay": pa.float64()})
    with contextlib.closing(Journal(folder, schema)) as rows:
        list(rows.rows())
        rows.write_parquet()


def changing(file, read, form, seed=None, pack=bytes):
    """A reader of a sample folder in which one file is replaced."""
    folder = Path(f"{file.replace('/', '-')}-{form}")
    sample, _, name = file.partition("/")
    shutil.copytree(SAMPLES / sample, folder, dirs_exist_ok=True)
    if read is checkpoint:
        (folder / "scenario.toml").unlink()

    def replaced(body):
        (folder / name).write_bytes(pack(body))
        read(folder)

    return Reader(replaced, form, seed or (SAMPLES / file).read_bytes())


def readers():
    saved, parquet = unzipped((SAMPLES / "checkpoint/checkpoint.zip").read_bytes()), io.BytesIO()
    pyarrow.parquet.write_table(pa.Table.from_batches(open_result(SAMPLES / "result").batches())[:3], parquet)
    notes, values = saved["checkpoint.json"], saved["tables/values"]
    small = {"checkpoint.json": notes, "tables/values": values}
    archive = "checkpoint/checkpoint.zip"
    return {
        "summary": changing("result/summary.json", result, "json"),
        "signals": changing("result/signals.csv", result, "text"),
        "parquet": changing("result/signals.parquet", result, "raw", parquet.getvalue()),
        "campaign": changing("campaign/summary.json", campaign, "json"),
        "runs": changing("campaign/runs.parquet", campaign, "raw"),
        "journal": changing("campaign/journal.jsonl", journal, "text", ROWS),
        "checkpoint": changing(archive, checkpoint, "raw", zipped(small)),
        "notes": changing(archive, checkpoint, "json", notes, lambda body: zipped({"checkpoint.json": body})),
    }
