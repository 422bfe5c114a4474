"""Counter-based random numbers: a draw depends on its key and its counter, and on no history."""

import math

import numpy as np

from coldflow.components.core.compiled import kernel

# The multipliers of Stafford's "variant 13" mixer, and 2^64 over the golden ratio.
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@kernel
def _bits(key: int, counter: int) -> np.uint64:
    stream = _scramble(np.uint64(np.int64(key)) + _GOLDEN)
    return _scramble(stream + _scramble(np.uint64(np.int64(counter)) * _GOLDEN + _GOLDEN))


@kernel
def _fraction(bits: np.uint64) -> float:
    return (float(bits >> np.uint64(12)) + 0.5) / 4503599627370496.0


@kernel
def uniform(key: int, counter: int) -> float:
    """Uniform on the open interval from 0 to 1."""
    return _fraction(_bits(key, counter))


@kernel
def normal(key: int, counter: int) -> float:
    """Standard normal, by the Box-Muller transform."""
    bits = _bits(key, counter)
    radius = math.sqrt(-2.0 * math.log(_fraction(bits)))
    return radius * math.cos(2.0 * math.pi * _fraction(_scramble(bits + _GOLDEN)))
