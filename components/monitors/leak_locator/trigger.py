"""The cheap test that triggers a search: do the innovations ring at the manifold's own frequencies?

For each mode and each of three memories, a phasor z sums the innovations v, whose weights are w:

    z = f R z + sum(c w v),  variance = f^2 |R|^2 variance + sum(c w c)

R is the mode's rotation in a tick, c its share in each sensor, and f = 1 - 1/memory the forgetting factor.
The statistic is |z|^2 / variance, summed over the modes. With white innovations its mean is their number.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.modes import MODES, rotate
from coldflow.components.plants.lox_manifold.equations import FLOW, PIPES

_MEMORIES = (3.0, 20.0, 130.0)
SCALES, _MIDDLE_SCALE = len(_MEMORIES), 1

# White innovations pass this once in 100 ticks.
_THRESHOLD = 10.0
# Coloured noise or a pump's pulsation raises the statistic for good. Its mean is taken over this many
# ticks, and chance alone may raise that by this factor.
_MEAN_MEMORY, _CHANCE = 1000.0, 1.3


@kernel
def search_depth(s: Record) -> int:
    """Take in the newest row. Returns how many ticks are worth a search, which is mostly none."""
    row, depth = s.newest, 0
    rotation = s.rotation[row]
    for scale in range(SCALES):
        rotate(s.phasor[scale], rotation, 1.0)
        s.statistic[scale] = 0.0
    for mode in range(MODES):
        drive = variance = 0.0
        for sensor in range(PIPES):
            weighted = s.from_modes[mode, sensor] * s.weight[row, sensor]
            drive += weighted * s.innovation[row, sensor]
            variance += weighted * s.from_modes[mode, sensor]
        decay = rotation[mode] ** 2 + rotation[FLOW + mode] ** 2
        for scale in range(SCALES):
            forgetting = 1.0 - 1.0 / _MEMORIES[scale]
            real = forgetting * s.phasor[scale, mode] + drive
            imaginary = forgetting * s.phasor[scale, FLOW + mode]
            expected = forgetting * forgetting * decay * s.phasor_variance[scale, mode] + variance
            s.phasor[scale, mode], s.phasor[scale, FLOW + mode] = real, imaginary
            s.phasor_variance[scale, mode] = expected
            s.statistic[scale] += (real * real + imaginary * imaginary) / (expected + 1e-300)
    for scale in range(SCALES):
        s.holdoff[scale] -= 1.0
        if s.statistic[scale] > _THRESHOLD * s.inflation and s.holdoff[scale] <= 0.0:
            s.holdoff[scale] = _MEMORIES[scale] / 10.0
            depth = 3 * int(_MEMORIES[scale])
    return depth


@kernel
def learn_inflation(s: Record) -> None:
    """Set `inflation`, the factor by which a healthy plant's scores exceed those of white innovations."""
    rate = 1.0 / min(_MEAN_MEMORY, 10.0 + 0.5 * s.learnt)
    s.mean_statistic += rate * (min(s.statistic[_MIDDLE_SCALE], _THRESHOLD * s.inflation) - s.mean_statistic)
    s.inflation = max(1.0, s.mean_statistic / (_CHANCE * MODES))
