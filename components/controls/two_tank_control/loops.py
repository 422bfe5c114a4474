"""The four PI loops. Arrays of four hold level 1, level 2, temperature 1 and temperature 2."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.numerics.interpolation import clamp


@kernel
def bumpless_transfer(s: Record, loop: int, proportional: float) -> None:
    """Make the integral such that the output goes on from where it is."""
    s.integral[loop] = s.valve[loop] - proportional


@kernel
def update_pi(s: Record, loop: int, proportional: float, integral_time: float) -> None:
    """One sample of lift = Kp (e + ∫ e dt / Ti), by backward Euler. `proportional` is Kp e.

    Against windup, the integral does not push a valve that is at a limit any further.
    """
    increment = proportional * s.elapsed / integral_time
    demand = proportional + s.integral[loop] + increment
    s.valve[loop] = clamp(demand, 0.0, 1.0)
    if (demand > 1.0 and increment > 0.0) or (demand < 0.0 and increment < 0.0):
        # A transfer under a large error leaves the integral outside the valve's range.
        s.integral[loop] = clamp(s.integral[loop], 0.0, 1.0)
    else:
        s.integral[loop] += increment
