"""The data-driven method: the Kv at which the present valve gave the flow (Chambers, section 4.3.3)."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import TableFormat
from coldflow.orchestrator.logs.fixed import column_in, read_fixed
from coldflow.orchestrator.sizing.duty import Duty
from coldflow.orchestrator.sizing.iec import plain_kv
from coldflow.orchestrator.sizing.installed import opening

DISCHARGE_COEFFICIENTS = (0.6, 0.8)
# A positioner reads a little past the ends of its travel.
_OVERTRAVEL = 0.05


def _lift_for_flow(duty: Duty, path: Path, notes: list[str]) -> float:
    """From a rising curve fitted to the log, which noise and outliers cannot fold back."""
    # Only the pairs matter, so their order and their clock do not.
    table = read_fixed(path, TableFormat(repeated_times="spread", backward_times="sort"))
    notes += table.notes
    lift = column_in(table, path, duty.lift_column, "1")
    flow = column_in(table, path, duty.flow_column, "m3/s")
    rows = pd.DataFrame({"lift": lift, "flow": flow}).dropna()
    if rows.empty:
        raise InputError(f"{path}: no row has both a '{duty.lift_column}' and a '{duty.flow_column}'")
    for outside in rows["lift"][~rows["lift"].between(-_OVERTRAVEL, 1.0 + _OVERTRAVEL)]:
        raise InputError(
            f"{path}: '{duty.lift_column}' holds a lift of {100 * outside:g} %. "
            "A heading with no [%] is taken as 0 to 1"
        )
    rows["lift"] = rows["lift"].clip(0.0, 1.0)
    # Each per cent of lift becomes one point, at the median of its rows.
    bins = rows.groupby((100.0 * rows["lift"]).round())
    points = bins.median()
    fitted = isotonic_regression(points["flow"], weights=bins.size()).x
    if not fitted[0] <= duty.flow <= fitted[-1]:
        raise InputError(
            f"{path}: '{duty.flow_column}' spans {fitted[0]:.4g} to {fitted[-1]:.4g} m3/s, which does not "
            f"hold the flow of {duty.flow:.4g} m3/s. A heading with no unit is taken as m3/s"
        )
    return float(np.interp(duty.flow, fitted, points["lift"]))


def kv_band(duty: Duty, path: Path, bore: float, pipe_bore: float, notes: list[str]) -> tuple[float, float]:
    """The valve as an orifice whose area follows its characteristic: Q = Cd A sqrt(2 dp / rho (1 - b^4))."""
    area = 0.25 * math.pi * bore**2 * opening(duty, _lift_for_flow(duty, path, notes))
    approach = 1.0 - (area / (0.25 * math.pi * pipe_bore**2)) ** 2
    if area <= 0.0 or approach <= 0.0:
        raise InputError(f"{path}: at that flow the valve is shut or as wide as the pipe, so is no orifice")
    low, high = (
        plain_kv(duty, duty.flow, 0.5 * duty.density * approach * (duty.flow / (coefficient * area)) ** 2)
        for coefficient in DISCHARGE_COEFFICIENTS
    )
    return low, high
