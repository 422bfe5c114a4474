"""The cheap test that wakes the search: do the innovations ring at the manifold's own frequencies?"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.monitors.leak_locator.modes import MODES
from coldflow.components.plants.lox_manifold.equations import FLOW, PIPES

MEMORIES = (3.0, 20.0, 130.0)
"""Each phasor fades over one of these numbers of ticks."""

SCALES = len(MEMORIES)

# The powers of the four modes add up to 4 on average, and pass this once in 100 looks.
_WAKING_POWER = 10.0
# Coloured noise or a pump's pulsation raises the power for good. `unrest` follows it over this many ticks,
# and leaves alone what chance would give.
_UNREST_MEMORY, _CHANCE = 1000.0, 1.3


@kernel
def look(s: Record) -> int:
    """Take in the newest row. Returns how many ticks are worth a search, which is mostly none."""
    row, depth = int(s.newest), 0
    s.power[:] = 0.0
    for mode in range(MODES):
        drive = variance = 0.0
        for sensor in range(PIPES):
            weighted = s.from_modes[mode, sensor] * s.weight[row, sensor]
            drive += weighted * s.innovation[row, sensor]
            variance += weighted * s.from_modes[mode, sensor]
        cosine, sine = s.rotation[row, mode], s.rotation[row, FLOW + mode]
        for scale in range(SCALES):
            keep = s.keep[scale]
            real, imaginary = s.phasor[scale, mode], s.phasor[scale, FLOW + mode]
            real, imaginary = (
                keep * (cosine * real + sine * imaginary),
                keep * (cosine * imaginary - sine * real),
            )
            real += drive
            expected = keep * keep * (cosine * cosine + sine * sine) * s.expected[scale, mode] + variance
            s.phasor[scale, mode], s.phasor[scale, FLOW + mode] = real, imaginary
            s.expected[scale, mode] = expected
            s.power[scale] += (real * real + imaginary * imaginary) / (expected + 1e-300)
    for scale in range(SCALES):
        s.resting[scale] -= 1.0
        if s.power[scale] > _WAKING_POWER * s.unrest and s.resting[scale] <= 0.0:
            s.resting[scale] = MEMORIES[scale] / 10.0
            depth = 3 * int(MEMORIES[scale])
    return depth


@kernel
def learn_unrest(s: Record) -> None:
    """Follow the power that a healthy plant shows."""
    rate = 1.0 / min(_UNREST_MEMORY, 10.0 + 0.5 * s.learnt)
    s.usual_power += rate * (min(s.power[1], _WAKING_POWER * s.unrest) - s.usual_power)
    s.unrest = max(1.0, s.usual_power / (_CHANCE * MODES))
