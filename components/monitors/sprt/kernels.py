"""Wald's sequential test for a rise in variance, run on each residual (Murata et al., 2023, equation 31).

Each sample adds to a log-likelihood ratio:

    z^2 (1 - 1/rho^2) / 2 - ln(rho),  z = (residual - mean) / sigma

rho is `sigma_ratio`. Once it holds `min_samples`, a sum beyond `log_threshold` on either side decides, and
the sum restarts. The test takes the samples to be independent and Gaussian.
"""

import math

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.sampling import has_come, pace_status, start_clock, take_gated_tick
from coldflow.components.monitors.sprt.signatures import locate
from coldflow.components.numerics.statistics import least_sigma

EMPTY_WINDOW, REVERSED_WINDOW, NEVER_VARIED = 1, 2, -1


@kernel
def initialise(s: Record, tables: Record, t: float) -> int:
    """Start learning, unless every sigma is given."""
    start_clock(s, t)
    for i in range(len(s.flag)):
        s.used_mean[i], s.used_sigma[i] = s.mean[i], s.sigma[i]
        if s.sigma[i] == 0.0:
            s.learning = 1.0
    if s.learning != 0.0 and 0.0 < s.learn_end <= s.learn_start:
        return REVERSED_WINDOW
    s.armed = s.learning == 0.0 and s.arm_time == 0.0
    s.weight = 0.5 * (1.0 - 1.0 / s.sigma_ratio**2)
    s.log_sigma_ratio = math.log(s.sigma_ratio)
    s.locate_at = math.inf
    return OK


@kernel
def _residual(s: Record, tables: Record, i: int) -> float:
    """The inputs are the residuals, the measured values of the pairs, then their expected values."""
    if i < len(s.flag) - tables.pair_count:
        return float(s.signal[i])
    return float(s.signal[i] - s.signal[i + tables.pair_count])


@kernel
def _learn(s: Record, tables: Record) -> None:
    """Welford's update, which stays accurate when the mean is far larger than the standard deviation."""
    s.learnt += 1.0
    for i in range(len(s.flag)):
        value = _residual(s, tables, i)
        change = value - s.running_mean[i]
        s.running_mean[i] += change / s.learnt
        s.squares[i] += change * (value - s.running_mean[i])


@kernel
def _finish_learning(s: Record) -> int:
    if s.learnt < 2.0:
        return EMPTY_WINDOW
    s.learning = 0.0
    status = OK
    for i in range(len(s.flag)):
        if s.sigma[i] != 0.0:
            continue
        if s.learn_mean != 0.0:
            s.used_mean[i] = s.running_mean[i]
            variance = s.squares[i] / (s.learnt - 1.0)
        else:
            variance = s.squares[i] / s.learnt + (s.running_mean[i] - s.mean[i]) ** 2
        s.used_sigma[i] = max(math.sqrt(variance), s.min_sigma)
        if s.used_sigma[i] == 0.0:
            s.used_sigma[i] = least_sigma(s.used_mean[i])
            if status == OK:
                s.constant_residual = i + 1.0
            status = NEVER_VARIED
    return status


@kernel
def _test(s: Record, tables: Record) -> bool:
    """Add this sample to each log-likelihood ratio, and decide. True if a flag changed."""
    changed = False
    s.alarm = 0.0
    for i in range(len(s.flag)):
        deviation = (_residual(s, tables, i) - s.used_mean[i]) / s.used_sigma[i]
        s.log_ratio[i] += s.weight * deviation * deviation - s.log_sigma_ratio
        s.count[i] += 1.0
        s.score[i] = max(-s.log_threshold, min(s.log_threshold, s.log_ratio[i]))
        if s.count[i] >= s.min_samples and abs(s.log_ratio[i]) >= s.log_threshold:
            raised = s.log_ratio[i] > 0.0 or (s.latch != 0.0 and s.flag[i] != 0.0)
            changed = changed or raised != (s.flag[i] != 0.0)
            s.flag[i] = raised
            s.log_ratio[i] = s.count[i] = 0.0
        s.alarm = max(s.alarm, s.flag[i])
    return changed


@kernel
def step(s: Record, tables: Record, t: float, h: float) -> int:
    """Learn from this sample or test it, if the gate is open and a tick is due."""
    status = OK
    window_is_over = has_come(s, t, s.learn_end) if s.learn_end > 0.0 else s.learnt >= s.learn_samples
    if s.learning != 0.0 and window_is_over:
        status = _finish_learning(s)
        if status > OK:
            return status
    s.armed = s.learning == 0.0 and has_come(s, t, s.arm_time)
    if take_gated_tick(s, t):
        if s.armed != 0.0:
            if _test(s, tables):
                s.locate_at = min(s.locate_at, t - s.first_tick_time + s.gather_time)
        elif s.learning != 0.0 and has_come(s, t, s.learn_start):
            _learn(s, tables)
    if has_come(s, t, s.locate_at) or (s.alarm == 0.0 and s.locate_at < math.inf):
        locate(s, tables)
        s.locate_at = math.inf
    return status if status != OK else pace_status(s, h)
