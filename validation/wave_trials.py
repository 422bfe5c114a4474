"""Leaks in the manifold with real pipe waves, and what `leak_locator` makes of their logs."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from coldflow.components.monitors.leak_locator.component import COMPONENT
from coldflow.fmus.compiler.layout import lay_out
from coldflow.fmus.runtime.instance import Instance
from validation.wave_manifold import ENGINE_FLOWS, LINES, PRESSURES, Leak, WaveManifold, measured

OPENINGS, SHARES, FLOW_NOISES = (0.0, 0.02, 0.1, 1.0), (0.001, 0.01, 0.03), (0.0, 0.23)
SPEED_ERROR, WATCHED = 0.015, 0.5
"""The plant's wave speed is off by this share. A log goes on for so many seconds once its leak is open."""


def draw_log(random: Any, line: str, share: float, opening: float, flow_noise: float) -> pd.DataFrame:
    """A log with a leak of this `share` of its line's flow, in mid-pipe or at the outlet, after 0.7 s."""
    plant = WaveManifold(sound_speed=WaveManifold.sound_speed * (1.0 + random.choice([-1, 1]) * SPEED_ERROR))
    size, onset = share * (690.0 if line == "m" else 230.0), random.uniform(0.7, 0.8)
    true = plant.run(onset + opening + WATCHED, [Leak(line, size, onset, random.choice([0.5, 1.0]), opening)])
    return measured(true, random.integers(2**32), flow_noise=flow_noise)


def new_locator() -> Instance:
    """A locator with its default settings."""
    return Instance(lay_out(COMPONENT.declare(COMPONENT.options())))


def verdict(locator: Instance, log: pd.DataFrame) -> tuple[bool, set[str]]:
    """Whether the locator alarms on this log, and the lines that it names."""
    locator.initialise()
    pressures, flows = locator.record.pressure, locator.record.drawn
    for time, pressure, flow in zip(
        log.time, log[PRESSURES].to_numpy(), log[ENGINE_FLOWS].to_numpy(), strict=True
    ):
        pressures[:], flows[:] = pressure, flow
        locator.step(time, 0.001)
    return bool(locator["alarm"]), {line for line in LINES if locator[f"leak_{line}"]}


def trials(seed: int = 2) -> pd.DataFrame:
    """One run for each opening time, size, noise on the flows, and line."""
    random, locator, rows = np.random.default_rng(seed), new_locator(), []
    for opening, share, noise, line in itertools.product(OPENINGS, SHARES, FLOW_NOISES, LINES):
        alarm, named = verdict(locator, draw_log(random, line, share, opening, noise))
        rows.append(
            {"opening s": opening, "share": share, "flow noise kg/s": noise, "runs": 1}
            | {"rightly located": named == {line}, "alarm alone": alarm and not named, "nothing": not alarm}
            | {"healthy line named": bool(named - {line})}
        )
    return pd.DataFrame(rows)


def tally(groups: Any) -> list[dict[str, Any]]:
    """How many runs of each group had each outcome."""
    outcomes = ["runs", "rightly located", "alarm alone", "nothing", "healthy line named"]
    return list(groups[outcomes].sum().reset_index().to_dict("records"))
