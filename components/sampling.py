"""The public name of `core/sampling.py`."""

from coldflow.components.core.sampling import (
    COARSE_STEP,
    MESSAGES,
    STATE,
    has_come,
    pace_status,
    start_clock,
    take_gated_tick,
    take_tick,
)

__all__ = [
    "COARSE_STEP",
    "MESSAGES",
    "STATE",
    "has_come",
    "pace_status",
    "start_clock",
    "take_gated_tick",
    "take_tick",
]
