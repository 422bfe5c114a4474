"""Notices when an input leaves its straight line, as an engine's flow does when it starts to throttle.

Such a kink makes the pipes ring as a leak does. Measured flows are too noisy to predict that ringing, so the wave
filter starts afresh instead. A small Kalman filter follows the line, and Page's CUSUM tests its innovations.
"""

import math

from coldflow.components.core.compiled import Record, kernel

_SLACK, _LIMIT, _LEAST_NOISE, _MEMORY = 0.5, 12.0, 1e-4, 400.0


@kernel
def _restart(trend: Record, value: float) -> None:
    trend.level, trend.level_variance, trend.covariance = value, trend.noise, 0.0
    trend.slope_variance, trend.up, trend.down = trend.noise, 0.0, 0.0


@kernel
def follow_trend(s: Record, trend: Record, ticks: float) -> int:
    """Take a sample, `ticks` usual intervals after the last. Gives how many samples ago a kink began, or 0."""
    value = s.inputs[trend.source]
    trend.samples += 1
    if trend.samples == 1:
        trend.last = trend.earlier = value
    least, square = (_LEAST_NOISE * trend.scale) ** 2, (value - 2.0 * trend.last + trend.earlier) ** 2 / 6.0
    square = min(square, 16.0 * trend.noise) if trend.samples > 20 else square
    trend.noise = max(trend.noise + (square - trend.noise) / min(trend.samples, 2.0 * _MEMORY), least)
    trend.earlier, trend.last = trend.last, value
    if trend.samples <= 20:
        _restart(trend, value)
        return 0
    trend.level += ticks * trend.slope
    trend.level_variance += ticks * (2.0 * trend.covariance + ticks * trend.slope_variance)
    trend.covariance += ticks * trend.slope_variance
    trend.slope_variance += trend.noise / _MEMORY**4
    innovation, weight = value - trend.level, 1.0 / (trend.level_variance + trend.noise)
    trend.level += trend.level_variance * weight * innovation
    trend.slope += trend.covariance * weight * innovation
    trend.slope_variance -= trend.covariance**2 * weight
    trend.covariance *= trend.noise * weight
    trend.level_variance *= trend.noise * weight
    normalised = innovation * math.sqrt(weight)
    trend.up, trend.down = (
        max(trend.up + normalised - _SLACK, 0.0),
        max(trend.down - normalised - _SLACK, 0.0),
    )
    trend.up_age = trend.up_age + 1 if trend.up > 0.0 else 0
    trend.down_age = trend.down_age + 1 if trend.down > 0.0 else 0
    if max(trend.up, trend.down) < _LIMIT:
        return 0
    age = trend.up_age if trend.up > trend.down else trend.down_age
    _restart(trend, value)
    return int(age)
