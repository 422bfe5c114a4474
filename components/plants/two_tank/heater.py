"""The gas heater's dead time, kept as a ring of the instants at which its heat comes and goes."""

from coldflow.components.core.compiled import Record, kernel

MAX_SWITCHES = 128

STATE = {"switch_times": (float, (MAX_SWITCHES,)), "switches_ordered": int, "switches_done": int}


@kernel
def queue_switch(s: Record, t: float) -> bool:
    """Note a change in `hot_circulation`. False if too many are under way."""
    # The heater starts off, so an odd count of switches means on.
    if (s.switches_ordered % 2 == 1) == (s.hot_circulation != 0.0):
        return True
    if s.switches_ordered - s.switches_done == MAX_SWITCHES:
        return False
    s.switch_times[s.switches_ordered % MAX_SWITCHES] = t + s.heater_dead_time
    s.switches_ordered += 1
    return True


@kernel
def heating_time(s: Record, start: float, end: float) -> float:
    """For how long heat arrives between `start` and `end`."""
    total = 0.0
    while s.switches_done < s.switches_ordered:
        switch = max(s.switch_times[s.switches_done % MAX_SWITCHES], start)
        if switch >= end:
            break
        if s.switches_done % 2 == 1:
            total += switch - start
        start = switch
        s.switches_done += 1
    return total + end - start if s.switches_done % 2 == 1 else total
