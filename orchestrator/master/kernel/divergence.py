"""Tells a coupling that is numerically unstable from a signal that merely grows."""

import numpy as np

from coldflow.components.core.compiled import Record, kernel

_DOUBLINGS_A_STAGE = 7
_MOST_DOUBLINGS = 28
_UNRESOLVED = 0.05


@kernel
def diverges(m: Record) -> bool:
    """Whether a signal in a loop grows exponentially: faster than the step resolves, or for very long.

    Its change over a step must double again and again. The doublings are counted in stages of seven. Under
    y ~ exp(a t) each stage takes as many steps as the last. Under y ~ t^n, as in a start-up or a resonance,
    it takes 2^(7 / (n - 1)) times as many. A signal is `growing` while that ratio is at most 2. The test is our own.
    """
    clock = m.clock[0]
    for index in range(len(m.feedback)):
        signal = m.feedback[index]
        value = m.values[np.uint64(signal.slot)]
        change = abs(value - signal.last)
        signal.last, signal.peak = value, max(signal.peak, abs(value))
        if change <= 2.0 * signal.change:
            continue
        signal.change = change
        if signal.doublings % _DOUBLINGS_A_STAGE == 0:
            stage = clock.steps - signal.stage_began
            signal.growing = signal.doublings >= 2 * _DOUBLINGS_A_STAGE and stage <= 2 * signal.last_stage
            if signal.growing and (
                change >= _UNRESOLVED * signal.peak or signal.doublings >= _MOST_DOUBLINGS
            ):
                clock.culprit = signal.slot
                return True
            signal.stage_began, signal.last_stage = clock.steps, stage
        signal.doublings += 1
    return False
