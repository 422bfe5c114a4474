"""What the statistical tests share."""

import math

from coldflow.components.core.compiled import kernel


@kernel
def least_sigma(size: float) -> float:
    """The standard deviation to assume for a signal of this size that never varied: just above rounding."""
    return max(1e-9 * abs(size), 1e-12)


@kernel
def chi_square_quantile(probability: float, freedom: float) -> float:
    """The value that a chi-square variable stays under with this `probability`, by Wilson and Hilferty's cube.

        x = n (1 - c + z sqrt(c))^3,  c = 2 / (9 n)

    n is the degrees of `freedom`, and z the normal quantile, which is found by bisection.
    It is within 3.5 % for n from 1 and a probability from 0.95 to 0.999. In the lower tail the cube fails for
    small n, and the bound x > (n / e) (probability sqrt(pi n))^(2 / n) from Stirling's formula takes over.
    From 0.001 to 0.05 the result is then at most 30 % low, and within 2 % for n from 20.
    """
    low, high = -10.0, 10.0
    for _ in range(50):
        middle = 0.5 * (low + high)
        if 0.5 * math.erfc(middle / math.sqrt(2.0)) > 1.0 - probability:
            low = middle
        else:
            high = middle
    variance = 2.0 / (9.0 * freedom)
    bound = math.pow(probability * math.sqrt(math.pi * freedom), 2.0 / freedom) / math.e
    return freedom * max((1.0 - variance + low * math.sqrt(variance)) ** 3, bound)
