"""What a study found, as sentences and tables for the terminal and the report alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from coldflow.orchestrator.results.display import Display


@dataclass(frozen=True)
class Listing:
    """A table. In the report, `note` stands under it, and `shades` tints each cell from 0 to 1."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    shades: Sequence[Sequence[float]] = ()

    def trimmed(self) -> "Listing":
        """Without the columns that are empty."""
        kept = [index for index in range(len(self.header)) if any(row[index] for row in self.rows)]
        return replace(
            self, header=[self.header[i] for i in kept], rows=[[row[i] for i in kept] for row in self.rows]
        )


@dataclass(frozen=True)
class Findings:
    """`sentences` has the headline first. Only the report shows `details`.

    The headline is red if `bad` or there are errors, and else amber if `caution` or there are warnings.
    """

    sentences: Sequence[str]
    listings: Sequence[Listing]
    warnings: Sequence[str]
    errors: Sequence[str] = ()
    details: Sequence[Listing] = ()
    bad: bool = False
    caution: bool = False


def number(value: float | None, digits: int = 3) -> str:
    """Rounded, and written out unless it is tiny or huge."""
    return "" if value is None else f"{float(f'{value:.{digits}g}'):,.10g}"


def digits_for(value: float, interval: Sequence[float]) -> int:
    """Enough to tell the interval's ends apart."""
    width = interval[1] - interval[0]
    return min(max(math.ceil(math.log10(abs(value) / width)) + 2, 3), 10) if value and width > 0 else 4


def with_intervals(shown: Display, value: float, *intervals: Sequence[float] | None) -> list[str]:
    """The value and each interval, to the digits that the first one that is given calls for."""
    digits = digits_for(shown(value), [shown(end) for end in next(filter(None, intervals))])
    spans = (" to ".join(number(shown(end), digits) for end in each or ()) for each in intervals)
    return [number(shown(value), digits), *spans]


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"
