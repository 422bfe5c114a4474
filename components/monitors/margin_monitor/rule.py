"""The margin rule: a test trips once a signal has stayed beyond one of its bands for long enough.

These kernels take numbers. Called from Python they also take NumPy arrays, and judge a whole log at once.
"""

from typing import Any

import numpy as np

from coldflow.components.core.compiled import kernel

# A clock that adds up its steps arrives a little early, and one far from zero is rounded by a share of itself.
_SLACK, _ROUNDING = 1e-9, 1e-15


@kernel
def band_widths(nominal: Any, upper: Any, lower: Any, relative: Any) -> tuple[Any, Any]:
    """The widths above and below `nominal`: the fixed one, or `relative` times |nominal| if that is wider."""
    share = relative * np.abs(nominal)
    return np.maximum(upper, share), np.maximum(lower, share)


@kernel
def band_side(deviation: Any, above: Any, below: Any) -> Any:
    """1 where measured minus nominal is over the width `above`, -1 where it is under -`below`, else 0.

    A deviation of NaN gives 0.
    """
    return 1.0 * (deviation > above) - 1.0 * (deviation < -below)


@kernel
def has_persisted(t: Any, since: Any, persistence: float) -> Any:
    """Whether a signal that has been on one side `since` that time has lasted `persistence` seconds at `t`."""
    return (t - since + _ROUNDING * np.abs(t)) * (1.0 + _SLACK) + _SLACK >= persistence
