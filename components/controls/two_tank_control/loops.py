"""The four PI loops. Arrays of four hold level 1, level 2, temperature 1 and temperature 2."""

from coldflow.components.core.compiled import Record, kernel


@kernel
def _limit(lift: float) -> float:
    return min(1.0, max(0.0, lift))


@kernel
def take_over(s: Record, loop: int, proportional: float) -> None:
    """Bumpless transfer: make the integral such that the output goes on from where it is."""
    s.integral[loop] = s.valve[loop] - proportional


@kernel
def regulate(s: Record, loop: int, proportional: float, integral_time: float) -> None:
    """One sample. While the valve is at a limit, the integral does not push it further."""
    increment = proportional * s.elapsed / integral_time
    demand = proportional + s.integral[loop] + increment
    s.valve[loop] = _limit(demand)
    if (demand > 1.0 and increment > 0.0) or (demand < 0.0 and increment < 0.0):
        # A transfer under a large error leaves the integral outside the valve's range.
        s.integral[loop] = _limit(s.integral[loop])
    else:
        s.integral[loop] += increment
