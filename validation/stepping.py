"""Steps components directly, for trials that would be too slow as whole runs."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from coldflow.components.core import catalogue
from coldflow.fmus.compiler.image import Image
from coldflow.fmus.compiler.layout import lay_out
from coldflow.fmus.runtime.instance import Instance
from coldflow.orchestrator import load


@functools.cache
def _image(scenario: str, block: str) -> tuple[Image, Mapping[str, Any]]:
    spec = load(scenario).spec.blocks[block]
    component = catalogue.find(str(spec.component))
    return lay_out(component.declare(component.options(**spec.options))), spec.set


def instance(scenario: str, block: str) -> Instance:
    """A bundled scenario's block, with its parameters set. Those must be bare numbers."""
    image, values = _image(scenario, block)
    made = Instance(image)
    made.update(values)
    return made


def places(model: Instance, names: Any) -> np.ndarray:
    """Where these variables lie in `model.floats`."""
    return np.array([model.image.names.index(name) for name in names])


def replay(monitor: Instance, log: pd.DataFrame, watched: list[str], step: float = 0.001) -> dict[str, float]:
    """Feed it a log's rows, from its present state. Gives the time at which each watched output first came on."""
    columns = [name for name in log.columns if name in monitor.image.names]
    inputs, outputs, floats = places(monitor, columns), places(monitor, watched), monitor.floats
    alarm, first = places(monitor, ["alarm"])[0], {}
    for time, row in zip(log["time"].tolist(), log[columns].to_numpy(), strict=True):
        floats[inputs] = row
        monitor.step(time, step)
        if floats[alarm]:
            for index in floats[outputs].nonzero()[0]:
                first.setdefault(watched[index], time + step)
    return first


def suspects(monitor: Instance) -> list[str]:
    """The faults in its group."""
    names = (name for name in monitor.image.names if name.endswith(".suspected"))
    return [name.removesuffix(".suspected") for name in names if monitor[name]]
