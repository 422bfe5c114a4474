"""How far serial correlation makes a signal's samples count for less than their number."""

import math

from coldflow.components.core.compiled import Record, kernel

# Correlations below this no longer add to the sums.
_NEGLIGIBLE = 1e-6
# With fewer samples than this for each term, an autoregression fits the noise.
_SAMPLES_PER_TERM = 10.0


@kernel
def _fit_autoregression(correlation: Record, samples: float, coefficients: Record) -> int:
    """Solve the Yule-Walker equations by Levinson's recursion. Returns the order p with the least BIC.

    BIC = samples ln(variance of the prediction error) + p ln(samples)
    """
    best_order, least, error = 0, 0.0, 1.0
    for order in range(1, min(len(correlation), 1 + int(samples / _SAMPLES_PER_TERM))):
        error *= 1.0 - _raise_order(correlation, coefficients, order, error) ** 2
        if not error > 1e-12:
            break
        criterion = samples * math.log(error) + order * math.log(samples)
        if criterion < least:
            best_order, least = order, criterion
    error = 1.0
    for order in range(1, best_order + 1):
        error *= 1.0 - _raise_order(correlation, coefficients, order, error) ** 2
    return best_order


@kernel
def _raise_order(correlation: Record, coefficients: Record, order: int, error: float) -> float:
    """One step of that recursion, in place. Returns the partial autocorrelation."""
    partial = correlation[order]
    for lag in range(1, order):
        partial -= coefficients[lag] * correlation[order - lag]
    partial /= error
    for lag in range(1, order // 2 + 1):
        near, far = coefficients[lag], coefficients[order - lag]
        coefficients[lag], coefficients[order - lag] = near - partial * far, far - partial * near
    coefficients[order] = partial
    return float(partial)


@kernel
def correlation_sums(correlation: Record, samples: float, work: Record) -> tuple[float, float, float]:
    """The sums of r, r^2 and |r| over all lags from -samples to samples, where r is the autocorrelation.

    The first is the factor by which correlation raises the variance of a mean, and the second that of a sum
    of squares. The third bounds the spectrum's peak over its mean. All three are 1 for white noise.
    `correlation` holds r from lag 0, as estimated from so many `samples`, and is overwritten. An
    autoregression carries it on to further lags, so the signal should be stationary. `work` is as long.
    """
    order = _fit_autoregression(correlation, samples, work)
    plain = squared = absolute = 1.0
    ring = len(correlation)
    for lag in range(1, int(samples)):
        if lag > order:
            value = size = 0.0
            for back in range(1, order + 1):
                value += work[back] * correlation[(lag - back) % ring]
                size += abs(correlation[(lag - back) % ring])
            if size < _NEGLIGIBLE:
                break
            correlation[lag % ring] = value
        value = correlation[lag % ring]
        plain, squared, absolute = plain + 2.0 * value, squared + 2.0 * value**2, absolute + 2.0 * abs(value)
    return plain, squared, absolute
