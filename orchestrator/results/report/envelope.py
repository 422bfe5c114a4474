"""Thins a run's signals for plotting, in bounded memory and without losing a spike."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _extremes(parts: NDArray[np.int64], values: NDArray[np.float64]) -> NDArray[np.int64]:
    """The rows to keep: the ends, and the lowest and highest of each part."""
    order = np.lexsort((values, parts))
    firsts = np.flatnonzero(np.diff(parts, prepend=parts[0] - 1))
    lasts = np.append(firsts[1:], len(parts)) - 1
    # A switch or a pulse must leave and regain its level at the true times, so a part also keeps the
    # row before its first change and the row after its last.
    changes = np.flatnonzero(np.diff(values)) + 1
    before = changes[np.diff(parts[changes], prepend=parts[0] - 1) > 0] - 1
    after = changes[np.diff(parts[changes], append=parts[-1] + 1) > 0]
    varying = values[order[firsts]] != values[order[lasts]]
    kept = [order[firsts[varying]], order[lasts[varying]], before, after, [0, len(parts) - 1]]
    return np.unique(np.concatenate(kept).astype(np.int64))


def envelopes(
    batches: Iterable[Any], names: Sequence[str], start: float, stop: float, parts: int
) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """The times and values to draw for each name, over a run cut into `parts` equal spans."""
    kept: dict[str, Any] = dict.fromkeys(names, (np.zeros(0), np.zeros(0)))
    for batch in batches:
        new_times: Any = np.from_dlpack(batch.column("time"))
        for name in names if len(new_times) else ():
            times: Any = np.concatenate([kept[name][0], new_times])
            values: Any = np.concatenate([kept[name][1], np.from_dlpack(batch.column(name))])
            rows = _extremes(((times - start) * (parts / (stop - start))).astype(np.int64), values)
            kept[name] = (times, values) if len(times) <= 2 * parts else (times[rows], values[rows])
    return kept
