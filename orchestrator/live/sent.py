"""Compares the commands that a run gives a device with the writes that the device confirms."""

from collections.abc import Sequence

from coldflow.orchestrator.live.device import Point
from coldflow.orchestrator.live.messages import Write

_MOST_NAMED = 3


class _Changes:
    """Counts each signal's new values."""

    def __init__(self, size: int) -> None:
        self.counts = [0] * size
        self._last: list[float | None] = [None] * size

    def note(self, values: Sequence[float | None]) -> None:
        for index, value in enumerate(values):
            if value is not None and value != self._last[index]:
                self._last[index] = value
                self.counts[index] += 1


class SentValues:
    """A command is a signal's first value, or a change. A slow device gets the latest, and misses the rest."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.names = [point.name for point in points]
        self._asked, self._confirmed = _Changes(len(points)), _Changes(len(points))
        self.has_missed = False

    def note_command(self, values: Sequence[float]) -> list[int]:
        """Take what the run asks for, and give the count of each signal's commands."""
        self._asked.note(values)
        return list(self._asked.counts)

    def note_write(self, write: Write) -> None:
        """Take what the device confirmed."""
        if not write.safe:
            self._confirmed.note(write.values)
            self.has_missed |= list(write.counts) != self._confirmed.counts

    def unsent(self) -> dict[str, int]:
        """For each signal that has any, how many of its commands the device has not confirmed."""
        counts = zip(self.names, self._asked.counts, self._confirmed.counts, strict=True)
        return {name: asked - confirmed for name, asked, confirmed in counts if asked > confirmed}

    def warning(self) -> str:
        """`unsent` in words, or nothing."""
        asked, unsent = dict(zip(self.names, self._asked.counts, strict=True)), self.unsent()
        worst = sorted(unsent, key=unsent.__getitem__, reverse=True)
        said = [f"{unsent[name]} of the {asked[name]} commands for '{name}'" for name in worst[:_MOST_NAMED]]
        if len(worst) > _MOST_NAMED:
            said.append(f"some for {len(worst) - _MOST_NAMED} more signal(s)")
        return f"the device did not get {', '.join(said)}" if said else ""
