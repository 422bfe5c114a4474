"""Sums up the rows of a campaign, one at a time, so that memory does not grow with their number."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from coldflow.orchestrator.scenario.schema import REDLINES
from coldflow.orchestrator.studies.campaign.scoring import HEALTHY

NO_ALARM, NOT_NAMED, FAILED = "(no alarm)", "(not named)", "(run failed)"
_Z95 = 1.959963984540054
_MOST_LISTED = 20

Row = Mapping[str, Any]


def rate(count: int, of: int) -> dict[str, Any] | None:
    """A share k / n with the 95 % score interval of Wilson (1927), which stays sound at none and at all.

    (k + z^2 / 2 -+ z sqrt(k (n - k) / n + z^2 / 4)) / (n + z^2),  z = 1.96
    """
    if not of:
        return None
    middle = (count + _Z95**2 / 2) / (of + _Z95**2)
    reach = _Z95 * math.sqrt(count * (of - count) / of + _Z95**2 / 4) / (of + _Z95**2)
    low, high = middle - reach if count else 0.0, middle + reach if count < of else 1.0
    return {"count": count, "of": of, "rate": count / of, "low": low, "high": high}


class RunningStatistics:
    """The mean, variance and extremes of a stream, by Welford's update: d = x - m, m += d / n, S += d (x - m)."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0
        self.min, self.max = math.inf, -math.inf

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            change = value - self.mean
            self.mean += change / self.count
            self._squares += change * (value - self.mean)
            self.min, self.max = min(self.min, value), max(self.max, value)

    def describe(self) -> dict[str, Any] | None:
        """With Student's 95 % interval of the mean, given two values or more."""
        if not self.count:
            return None
        low = high = None
        if self.count > 1:
            from scipy.special import stdtrit

            error = math.sqrt(self._squares / (self.count - 1) / self.count)
            reach = float(stdtrit(self.count - 1, 0.975)) * error
            low, high = self.mean - reach, self.mean + reach
        return {"mean": self.mean, "low": low, "high": high, "min": self.min, "max": self.max}


def group_of(row: Row) -> str:
    """Runs are grouped by their case, or else by their true fault."""
    return str(row["case"] or row["truth"] or FAILED)


class _Tally:
    """One monitor, on one group of runs."""

    def __init__(self, block: str, locates: bool) -> None:
        self._block, self._locates = block, locates
        self._counts: Counter[str] = Counter()
        self._delays = {"delay": RunningStatistics(), "location_delay": RunningStatistics()}
        self._found, self._missed = RunningStatistics(), RunningStatistics()

    def add(self, row: Row) -> None:
        counts, block = self._counts, self._block
        counts[row["status"]] += 1
        counts["faulty"] += row["onset"] is not None
        for key in ("false_alarm", "detected", "located"):
            counts[key] += bool(row[f"{block}:{key}"])
        counts["mislocated"] += bool(row[f"{block}:named"]) and row[f"{block}:located"] is False
        for key, statistics in self._delays.items():
            statistics.add(row[f"{block}:{key}"])
        if row["size"] is not None:
            (self._found if row[f"{block}:detected"] else self._missed).add(abs(row["size"]))

    def describe(self, sized: bool) -> dict[str, Any]:
        counts = self._counts
        # A failed run never flatters a rate: it counts as a miss, and not as free of false alarms.
        to_find = counts["faulty"] and counts["faulty"] + counts["failed"]
        described: dict[str, Any] = {
            "runs": counts["complete"] + counts["failed"],
            "failed": counts["failed"],
            "detection": rate(counts["detected"], to_find),
            "location": rate(counts["located"], to_find * self._locates),
            "mislocation": rate(counts["mislocated"], counts["detected"] * self._locates),
            "false_alarm": rate(counts["false_alarm"], counts["complete"]),
        } | {key: statistics.describe() for key, statistics in self._delays.items()}
        if sized:
            described["smallest_detected"] = self._found.min if self._found.count else None
            described["largest_missed"] = self._missed.max if self._missed.count else None
        return described


def _verdict(row: Row, block: str) -> str:
    if row["status"] == "failed":
        return FAILED
    alarmed = row[f"{block}:{'false_alarm' if row['onset'] is None else 'detected'}"]
    return str(row[f"{block}:named"] or (NOT_NAMED if alarmed else NO_ALARM))


class _Monitor:
    def __init__(self, block: str, locates: bool) -> None:
        self._block, self._all = block, _Tally(block, locates)
        self._groups: dict[str, _Tally] = defaultdict(lambda: _Tally(block, locates))
        self._confusion: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, row: Row) -> None:
        self._all.add(row)
        self._groups[group_of(row)].add(row)
        self._confusion[row["truth"] or group_of(row)][_verdict(row, self._block)] += 1

    def describe(self) -> dict[str, Any]:
        truths = sorted(self._confusion, key=lambda truth: (truth in (HEALTHY, FAILED), truth))
        return {
            "all": self._all.describe(sized=False),
            "groups": {name: tally.describe(sized=True) for name, tally in self._groups.items()},
            "confusion": {truth: dict(sorted(self._confusion[truth].items())) for truth in truths},
        }


class _Trips:
    """One redline, on one group of runs. A failed run says nothing of it, so is not counted."""

    def __init__(self, name: str) -> None:
        self._column, self._counts = f"{REDLINES}.{name}", Counter[str]()
        self._times = {"time": RunningStatistics(), "delay": RunningStatistics()}

    def add(self, row: Row) -> None:
        if (tripped := row[f"{self._column}:tripped"]) is not None:
            self._counts.update(
                runs=1, tripped=tripped, no_fault=tripped and row[f"{self._column}:delay"] is None
            )
            for key, statistics in self._times.items():
                statistics.add(row[f"{self._column}:{key}"])

    def describe(self) -> dict[str, Any]:
        runs = self._counts["runs"]
        rates = {key: rate(int(self._counts[key]), runs) for key in ("tripped", "no_fault")}
        return {"runs": runs} | rates | {key: each.describe() for key, each in self._times.items()}


class _RedlineTally:
    def __init__(self, name: str) -> None:
        self._all = _Trips(name)
        self._groups: dict[str, _Trips] = defaultdict(lambda: _Trips(name))

    def add(self, row: Row) -> None:
        self._all.add(row)
        self._groups[group_of(row)].add(row)

    def describe(self) -> dict[str, Any]:
        return {
            "all": self._all.describe(),
            "groups": {name: each.describe() for name, each in self._groups.items()},
        }


def sum_up(
    rows: Iterable[Row], monitors: Mapping[str, bool], numbers: Iterable[str], redlines: Iterable[str] = ()
) -> dict[str, Any]:
    """The counts and rates of `summary.json`. `numbers` names the columns whose statistics are wanted."""
    tallies = {block: _Monitor(block, locates) for block, locates in monitors.items()}
    trips = {name: _RedlineTally(name) for name in redlines}
    columns = {name: RunningStatistics() for name in numbers}
    counts: Counter[str] = Counter()
    failures: list[dict[str, Any]] = []
    warnings: list[dict[str, Any]] = []
    for row in rows:
        counts.update(done=1, failed=row["status"] == "failed", passed=bool(row["passed"]))
        counts["warned"] += bool(row["warnings"])
        if row["status"] == "failed" and len(failures) < _MOST_LISTED:
            failures.append({"run": row["run"], "cause": row["failure"]})
        for text in (row["warnings"] or "").splitlines():
            if len(warnings) < _MOST_LISTED and all(text != known["text"] for known in warnings):
                warnings.append({"run": row["run"], "text": text})
        for tally in tallies.values():
            tally.add(row)
        for redline in trips.values():
            redline.add(row)
        for name, statistics in columns.items():
            statistics.add(row[name] if row[name] is not None and math.isfinite(row[name]) else None)
    return {key: int(counts[key]) for key in ("done", "failed", "passed", "warned")} | {
        "failures": failures,
        "warnings": warnings,
        "monitors": {block: tally.describe() for block, tally in tallies.items()},
        "redlines": {name: redline.describe() for name, redline in trips.items()},
        "kept": {name: statistics.describe() for name, statistics in columns.items()},
    }
