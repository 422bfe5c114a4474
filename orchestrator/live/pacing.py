"""Deadlines on the wall clock, and how well they were kept."""

import itertools
import math
import time
from collections import Counter

from coldflow.components.signals.ticks import PER_SECOND

_FINEST_SECONDS = 1e-6
_BIN_RATIO = 1.01
_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}


class Lateness:
    """A histogram with bins 1 % wide, so that memory does not grow with the run."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._worst = 0.0

    def add(self, seconds: float) -> None:
        """Count one step."""
        self._bins[math.ceil(math.log(max(seconds / _FINEST_SECONDS, 1.0), _BIN_RATIO))] += 1
        self._worst = max(self._worst, seconds)

    def percentiles(self) -> dict[str, float]:
        """In seconds, each rounded up to its bin's edge."""
        bins = sorted(self._bins)
        counts = list(itertools.accumulate(self._bins[index] for index in bins))
        found = {}
        for name, share in _PERCENTILES.items():
            index = next(
                (at for at, count in zip(bins, counts, strict=True) if count >= share * counts[-1]), 0
            )
            found[name] = min(_FINEST_SECONDS * _BIN_RATIO**index, self._worst)
        return {name: round(seconds, 9) for name, seconds in (found | {"max": self._worst}).items()}


class Pacer:
    """Every deadline counts from the first, so lateness never adds up."""

    def __init__(self, speed: float) -> None:
        self.speed, self.lateness, self.overruns = speed, Lateness(), 0
        self._origin: tuple[float, int] | None = None

    def deadline(self, instant: int) -> float:
        """When `instant` is due, on `time.perf_counter`. The first one asked for is due at once."""
        if self._origin is None:
            self._origin = time.perf_counter(), instant
        began_at, first_instant = self._origin
        return began_at + (instant - first_instant) / (PER_SECOND * self.speed)

    def simulated_time(self, monotonic: float, start: int) -> float:
        """The time, in seconds, that was due at a reading of `time.monotonic`, in a run from `start`."""
        since_start = time.perf_counter() - self.deadline(start) - (time.monotonic() - monotonic)
        return start / PER_SECOND + since_start * self.speed
