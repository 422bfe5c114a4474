"""The explicit Runge-Kutta pair of Dormand and Prince, of order 5 with an error estimate of order 4.

    k_i = f(t + c_i h, y + h sum_j a_ij k_j),    y(t + h) = y + h sum_j a_7j k_j,    error = h sum_j e_j k_j

h is the step in s. On a decaying mode of rate r, in 1/s, it is stable up to h r = 3.3. The coefficients are
those of Dormand and Prince (1980), as SciPy's `RK45` lists them.
"""

import math

import numpy as np

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.numerics.ode.system import Derivatives, combine, copy, distance, evaluate

STAGES, ERROR_ORDER = 7, 5

_C = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_A = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_E = np.array([-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40])


@kernel
def attempt(
    s: Record, tables: Record, derivatives: Derivatives, t: float, h: float
) -> tuple[int, float, float]:
    """One step from `ode_y` to `ode_trial`: the model's status there, the relative error, and the fastest rate.

    The last two stages are at one time, so the change of f over that of y between them estimates the rate.
    """
    stages, trial, other = s.ode_stages, s.ode_trial, s.ode_scratch
    copy(s.ode_dydt, stages[0])
    status = OK
    for i in range(1, STAGES):
        copy(trial, other)
        combine(s, s.ode_y, h, _A[i], i, trial)
        status = evaluate(s, tables, derivatives, t + _C[i] * h, trial, stages[i])
        if status > OK:
            return status, math.inf, 0.0
    copy(stages[STAGES - 1], s.ode_trial_dydt)
    apart = distance(s, tables, trial, other)
    rate = distance(s, tables, stages[STAGES - 1], stages[STAGES - 2]) / apart if apart > 0.0 else 0.0
    combine(s, trial, h, _E, STAGES, other)
    return status, distance(s, tables, trial, other), rate
