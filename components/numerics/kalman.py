"""The Kalman filter's measurement update and its steady gain (Kalman, 1960).

For a state x with covariance P, and a measurement y = H x + noise of covariance R:

    v = y - H x          the innovation
    S = H P H' + R       its covariance
    K = P H' inverse(S)  the gain
    x += K v,  P -= K H P

Units are the caller's. Measurements with independent noise are taken one after another, so S is a number.
A gain is stored with a row for each measurement. As in `linear`, `n` counts the states in use.
"""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.linear import (
    add_product,
    add_scaled,
    copy,
    multiply,
    norm,
    set_diagonal,
    solve,
    transpose,
)

RICCATI_WORK = 5
STEADY_GAIN_WORK = 2 + RICCATI_WORK
"""How many scratch matrices each function needs."""

_MOST_DOUBLINGS = 60


@kernel
def correct(state: Record, gain: Record, innovation: float, n: int) -> None:
    """x += K v for one measurement. This is the whole update of a filter with a steady gain."""
    add_scaled(gain, innovation, state, n)


@kernel
def update(
    state: Record, covariance: Record, cross: Record, innovation: float, variance: float, gain: Record, n: int
) -> None:
    """Take in one measurement, and fill `gain`.

    `cross` is P H', in an array of its own, and `variance` is S, which must be positive.
    The caller forms both, since it knows where H is zero.
    """
    weight = 1.0 / variance
    for i in range(n):
        gain[i] = weight * cross[i]
        add_scaled(cross, -gain[i], covariance[i], n)
    correct(state, gain, innovation, n)


@kernel
def riccati(a: Record, g: Record, x: Record, work: Record, n: int) -> bool:
    """Solve X = A X inverse(I + G X) A' + Q by doubling. False if no stabilising X is found.

    A is the transition matrix, Q the process noise, G = H' inverse(R) H, and X the steady covariance of
    the prediction. `x` holds Q on entry and X on return; `a` and `g` are overwritten. Each pass doubles
    the number of filter steps that X stands for. With W = inverse(I + X G):

        G += A' G W A,  X += A W X A',  A = A W A

    It converges if the measurements see, and the noise reaches, every mode that does not decay.
    """
    system, inverse, transposed, first, second = work[0], work[1], work[2], work[3], work[4]
    for _ in range(_MOST_DOUBLINGS):
        if norm(a, n) < 1e-12:
            return True
        set_diagonal(system, 1.0, n)
        add_product(x, g, system, n)
        set_diagonal(inverse, 1.0, n)
        if not solve(system, inverse, n, n):
            return False
        transpose(a, transposed, n)
        multiply(g, inverse, first, n)
        multiply(first, a, second, n)
        add_product(transposed, second, g, n)
        multiply(a, inverse, first, n)
        multiply(first, x, second, n)
        add_product(second, transposed, x, n)
        multiply(first, a, second, n)
        copy(second, a, n)
    return False


@kernel
def steady_gain(
    columns: Record, covariance: Record, variances: Record, gain: Record, work: Record, n: int
) -> bool:
    """The gain that a filter settles to, when sensors with these `variances` measure its first states.

    The transition matrix is stored by `columns`. `covariance` holds the process noise on entry, and the
    steady P on return. False if there is no stable gain.
    """
    a, g, sensors = work[0], work[1], len(variances)
    transpose(columns, a, n)
    set_diagonal(g, 0.0, n)
    for i in range(sensors):
        g[i, i] = 1.0 / variances[i]
    if not riccati(a, g, covariance, work[2:], n):
        return False
    copy(covariance, a, sensors)
    for i in range(sensors):
        a[i, i] += variances[i]
        for j in range(n):
            gain[i, j] = covariance[i, j]
    return solve(a, gain, sensors, n)
