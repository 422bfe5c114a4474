"""Controller effort, as in section 3.2.2 of Chambers (2024)."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.plants.two_tank.naming import LINE_NAMES

if TYPE_CHECKING:
    import pandas as pd


def _valves(signals: "pd.DataFrame") -> list[str]:
    """The controller's outputs in a run, or the lifts in a log."""
    pattern = "{}_lift_{}" if "cold_lift_1" in signals else "control.{}_valve_{}"
    return [pattern.format(side, tank) for side, tank in LINE_NAMES]


def controller_effort(
    signals: "pd.DataFrame",
    names: Sequence[str] = (),
    *,
    start: float = -math.inf,
    end: float = math.inf,
    span: float = 1.0,
) -> "pd.DataFrame":
    """`mean`, `sigma` and `q_k` of each signal from `start` to `end`; by default, of the four valves.

    q_k = sum |x[k] - x[k-1]| / (T span), in 1/s, with T the time from the window's first row to its last.
    """
    import pandas as pd

    names = list(dict.fromkeys(names)) or _valves(signals)
    for name in ("time", *names):
        if name not in signals:
            raise InputError(f"there is no signal '{name}'. {nearest(name, signals.columns)}")
        if not pd.api.types.is_numeric_dtype(signals[name]):
            raise InputError(f"'{name}' is text, so it has no effort")
    if not 0.0 < span < math.inf:
        raise InputError(f"span is {span:g}, but must be positive")
    time = signals["time"]
    window = signals[time.between(start, end)]
    if len(window) < 2:
        raise InputError(
            f"the window from {start:g} to {end:g} s holds fewer than two rows; "
            f"the data runs from {time.min():g} to {time.max():g} s"
        )
    values = window[names].astype(float)
    for name in names:
        if not np.isfinite(values[name]).all():
            raise InputError(f"'{name}' has gaps in the window; choose a window without them")
    travel = values.diff().abs().sum() / (np.ptp(window["time"]) * span)
    return pd.DataFrame({"mean": values.mean(), "sigma": values.std(ddof=0), "q_k": travel})
