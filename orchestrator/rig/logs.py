"""Writes a run as the rig would have logged it, and reads such a log back."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.units import conversion
from coldflow.components.signals.ticks import PER_SECOND
from coldflow.orchestrator.logs import Table, TableFormat
from coldflow.orchestrator.logs.fixed import column_in, read_fixed
from coldflow.orchestrator.rig.faults import DRIFTS, PLANT_FAULTS, STUCK
from coldflow.orchestrator.rig.log_formats import FORMATS, SI_UNITS, STAMP, RigColumn

if TYPE_CHECKING:
    import pandas as pd

_DECIMALS = 3
_SHORTEST_MONTH = 28 * 86400 * PER_SECOND
_FAULTS = [*PLANT_FAULTS, *STUCK, *DRIFTS]
_SEEN_BY_CONTROLLER = {reading for reading, _ in DRIFTS.values()} | {"thermostat_low", "thermostat_high"}


class _RunSignals:
    """What a log holds, worked out from the signals of the blocks `rig` and `control`."""

    def __init__(self, signals: "pd.DataFrame") -> None:
        self._signals = signals

    def signal(self, name: str) -> "pd.Series[float]":
        if name not in self._signals:
            raise InputError(
                f"the log needs the signal '{name}', which the run did not record. "
                + nearest(name, self._signals.columns)
            )
        return self._signals[name].astype(float)

    def value(self, name: str) -> "pd.Series[float]":
        if name == "fault":
            import pandas as pd

            acting = [*map(self.value, (*PLANT_FAULTS, *DRIFTS)), *map(self._is_stuck, STUCK)]
            return pd.concat(acting, axis=1).any(axis=1).astype(float)
        if name in STUCK:
            return self.signal(f"rig.{name}") * self._is_stuck(name)
        if name in DRIFTS:
            return self._drift(*DRIFTS[name])
        if "setpoint" in name:
            return self.signal(f"control.active_{name}")
        return self.signal(f"{'control' if name in _SEEN_BY_CONTROLLER else 'rig'}.{name}")

    def _is_stuck(self, lift: str) -> "pd.Series[float]":
        return self.signal(f"rig.{STUCK[lift]}")

    def _drift(self, reading: str, about: float) -> "pd.Series[float]":
        """From what the controller received, so that it does not matter how the gain was applied."""
        sent, received = (self.signal(f"{block}.{reading}") - about for block in ("rig", "control"))
        drift = (received / sent.where(sent != 0.0) - 1.0).round(_DECIMALS + 2).fillna(0.0)
        # A controller with a step of its own holds a reading while the sensor's moves on.
        return drift.where((received.diff() != 0.0) | (received == sent)).ffill()


def write_log(
    signals: "pd.DataFrame", path: Path | str, *, columns: int = 58, start: datetime = datetime(2024, 1, 1)
) -> None:
    """Write the first row of each second of a run. Time zero is `start`, in UTC unless it has a zone."""
    import pandas as pd

    if columns not in FORMATS:
        raise InputError(f"a log has 58 or 28 columns, not {columns}")
    run = _RunSignals(signals.reset_index(drop=True))
    seconds = np.floor(run.signal("time") + 1e-9).drop_duplicates()
    stamps = (start.astimezone(UTC) if start.tzinfo else start) + pd.to_timedelta(seconds, unit="s")
    stamp = np.arange(1, len(seconds) + 1), stamps.dt.strftime("%m/%d/%Y"), stamps.dt.strftime("%H:%M:%S")
    log = dict(zip(STAMP, stamp, strict=True))
    for column in FORMATS[columns]:
        scale, offset = conversion(SI_UNITS[column.unit], column.unit)
        # Adding zero turns a rounded -0.0 into 0.0.
        values = (run.value(column.name).loc[seconds.index] * scale + offset).round(_DECIMALS) + 0.0
        log[column.heading] = values.astype(int) if column.unit == "1" else values
    pd.DataFrame(log).to_csv(path, index=False, lineterminator="\n")


def _read_stamped(path: Path) -> Table:
    """The rig puts the month first, but a spreadsheet may not. In the wrong order, midnight lasts a month."""

    def read(day_first: bool | None) -> Table:
        # A logger that runs at about 1 Hz now and then stamps two rows with one second.
        return read_fixed(
            path, TableFormat(time=list(STAMP[1:]), day_first=day_first, repeated_times="spread")
        )

    readings = []
    for day_first in (False, True):
        with contextlib.suppress(InputError):
            readings.append(read(day_first))
            if readings[-1].time[-1] < _SHORTEST_MONTH:
                break
    # With the order left open, the error is the file's own and not that of a wrong guess.
    return min(readings, key=lambda table: table.time[-1]) if readings else read(None)


def read_log(path: Path | str) -> "pd.DataFrame":
    """A log of either format, as `time` from its first row and columns in SI units under our names.

    `attrs["units"]` has each column's unit, and `attrs["notes"]` what the reader had to settle.
    """
    import pandas as pd

    path = Path(path)
    table = _read_stamped(path)

    def present(columns: list[RigColumn]) -> int:
        return sum(table.find(column.heading) is not None for column in columns)

    columns = max(FORMATS.values(), key=present)
    log = pd.DataFrame(
        {"time": table.time / PER_SECOND}
        | {name: column_in(table, path, heading, SI_UNITS[unit], unit) for heading, name, unit in columns}
    )
    # The rig goes on logging a fault's size while the fault is switched off.
    sizes = log.columns.intersection(_FAULTS)
    log.loc[log["fault"] == 0.0, sizes] = 0.0
    log.loc[log["fault"].isna(), sizes] = np.nan
    log.attrs["units"] = {"time": "s"} | {column.name: SI_UNITS[column.unit] for column in columns}
    log.attrs["notes"] = table.notes
    return log
