"""Loads a driver, and puts its exceptions into words."""

import importlib
import traceback
from pathlib import Path

from coldflow.orchestrator.live.device import Device, Mistake
from coldflow.orchestrator.live.messages import Setup

_OURS = (str(Path(__file__).parent), str(Path(importlib.__file__).parent), "<frozen")


def explain(error: BaseException) -> str:
    """For a user's code, the exception's type and the line of the driver's file at which it arose."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_OURS)]
    if not theirs:
        return str(error) or type(error).__name__
    last = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"{what} ({Path(last.filename).name}, line {last.lineno})"


def load_driver(setup: Setup) -> Device:
    """An instance of the setup's class, not yet connected."""
    module, _, name = setup.device.partition(":")
    try:
        device: Device = getattr(importlib.import_module(module), name)(
            setup.options, setup.reads, setup.writes
        )
    except Exception as error:
        raise Mistake((), f"{setup.device} cannot be loaded: {explain(error)}") from error
    return device
