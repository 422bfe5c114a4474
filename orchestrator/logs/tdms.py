"""Reads the channels of a TDMS file, with NI's scaling applied, through npTDMS."""

import contextlib
import logging
import logging.handlers
from collections.abc import Iterator
from pathlib import Path

from nptdms import TdmsFile
from nptdms.log import log_manager

from coldflow.orchestrator.logs import limits
from coldflow.orchestrator.logs.channels import Channel


@contextlib.contextmanager
def _warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """npTDMS reads what it can of an unfinished file, and tells only its log."""
    kept, console = logging.handlers.BufferingHandler(1000), log_manager.console_handler
    level = console.level
    console.setLevel(logging.CRITICAL)
    logging.getLogger("nptdms").addHandler(kept)
    try:
        yield
    finally:
        logging.getLogger("nptdms").removeHandler(kept)
        console.setLevel(level)
    told = dict.fromkeys(record.getMessage()[:200] for record in kept.buffer)
    notes += [
        f"the file is damaged or unfinished, and was read as far as it goes: {text}"
        for text in list(told)[:3]
    ]


def read_tdms(path: Path, notes: list[str]) -> list[Channel]:
    # Given a stream, npTDMS leaves the .tdms_index beside the file alone.
    with path.open("rb") as stream, _warnings_as_notes(notes):
        lengths = [
            len(channel) for group in TdmsFile.read_metadata(stream).groups() for channel in group.channels()
        ]
        limits.check_shape(max(lengths, default=0), len(lengths), sum(lengths))
        stream.seek(0)
        return [
            Channel(
                (group.name, channel.name),
                channel[:],
                {key.lower(): value for key, value in (group.properties | channel.properties).items()},
            )
            for group in TdmsFile.read(stream).groups()
            for channel in group.channels()
        ]
