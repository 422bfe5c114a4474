"""What the commands of the studies share: a folder, a progress bar, an orderly stop, and the printed findings."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from coldflow.orchestrator import interruption
from coldflow.orchestrator.cli.statuses import RUN_FAILED
from coldflow.orchestrator.cli.terminal import print_table, progress_bar

if TYPE_CHECKING:
    from coldflow.orchestrator.studies.findings import Findings

_MOST_ERRORS_SHOWN = 5


def print_findings(summary: dict[str, Any], findings: "Findings", folder: Path) -> None:
    """Print what a study found, and where its files are."""
    from coldflow.orchestrator.results.folder import REPORT
    from coldflow.orchestrator.studies.study import FORECAST, PARAMETERS

    print(summary["title"], *findings.sentences, sep="\n  ", end="\n\n")
    for listing in findings.listings:
        print_table(listing.title, listing.header, listing.rows)
    for text in findings.warnings:
        print(f"warning: {text}", file=sys.stderr)
    for text in findings.errors[:_MOST_ERRORS_SHOWN]:
        print(f"error: {text}", file=sys.stderr)
    print(f"{'Results' if summary['status'] == 'complete' else 'Partial results'}: {folder}")
    for label, name in (("Forecast", FORECAST), ("Parameters", PARAMETERS), ("Report", REPORT)):
        if (folder / name).exists():
            print(f"{label}: {folder / name}")


def carry_out(
    study: Callable[..., Any],
    findings: Callable[[dict[str, Any]], "Findings"],
    name: str,
    out: Path | None,
    on_stop: Callable[[Path], object] | None = None,
) -> dict[str, Any]:
    """Call `study(out=, progress=, announce=)`, print its findings, and give its summary.

    With no `out`, a folder is made after `name`. If the study is stopped, `on_stop` says how to go on.
    """
    from coldflow.orchestrator.results.folder import new_folder
    from coldflow.orchestrator.studies.workers.jobs import WorkersLost

    folder = out or new_folder(name)
    try:
        with interruption.as_ctrl_c(), progress_bar(name) as progress:
            summary = dict(
                study(out=folder, progress=progress, announce=lambda text: print(text, flush=True)).summary
            )
    except (KeyboardInterrupt, WorkersLost) as error:
        if on_stop:
            on_stop(folder)
        print(f"error: {error if isinstance(error, WorkersLost) else 'interrupted'}", file=sys.stderr)
        raise typer.Exit(RUN_FAILED) from None
    finally:
        if not out and not any(folder.iterdir()):
            folder.rmdir()
    print_findings(summary, findings(summary), folder)
    return summary
