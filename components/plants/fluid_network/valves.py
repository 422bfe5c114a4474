"""Reads the inputs into the links' areas, and moves the valves that have actuators."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.actuator import stuck_target, travel
from coldflow.components.elements.restriction import CDA_PER_CV, circle_area, inherent_characteristic
from coldflow.components.plants.fluid_network.records import HALF_PIPE, PUMP, QUEUE_LENGTH

# A command that is due within this share of a sub-step's end waits for the next.
_ROUNDING = 1e-6


@kernel
def size_links(s: Record) -> None:
    """Give each link its open area. Leaks come last, and are passed over until one opens."""
    for index in range(len(s.links)):
        link = s.links[index]
        key = link.key
        if link.kind == HALF_PIPE:
            area = s.pipes[link.part].area
        elif link.kind == PUMP:
            area = 1.0
        else:
            area = s.given[key.cda] + s.given[key.cd] * link.holes * circle_area(s.given[key.diameter])
            # A valve's Cv is measured across the whole of it, after any recovery.
            area += s.given[key.cv] * CDA_PER_CV * (1.0 - s.given[key.recovery]) ** 0.5
        link.area = area * (1.0 - s.given[key.blockage])
        if link.area > 0.0:
            s.live_links = max(s.live_links, index + 1)


@kernel
def queue_command(s: Record, valve: Record) -> None:
    """Let a new command start its delay. One that comes on the heels of another takes its place."""
    command, delay = s.given[valve.key.command], s.given[valve.key.delay]
    if command == (valve.commands[valve.queued - 1] if valve.queued > 0 else valve.target):
        return
    if valve.queued == 0 or delay - valve.waits[valve.queued - 1] > delay / (QUEUE_LENGTH - 2):
        valve.waits[valve.queued] = delay
        valve.queued += 1
    valve.commands[valve.queued - 1] = command


@kernel
def set_opening(s: Record, valve: Record) -> None:
    """Give a valve's link the opening of its position."""
    opening = inherent_characteristic(valve.characteristic, valve.position, s.given[valve.key.rangeability])
    s.links[valve.link].opening = opening


@kernel
def move_valve(s: Record, valve: Record) -> None:
    """Find a valve's position at the sub-step's end."""
    stuck, stroke = s.given[s.links[valve.link].key.stuck], s.given[valve.key.stroke]
    position, target, passed = valve.last_position, valve.target, 0.0
    for index in range(valve.queued):
        if valve.waits[index] >= (1.0 - _ROUNDING) * s.dt:
            break
        if valve.waits[index] > passed:
            position = travel(position, stuck_target(target, stuck), stroke, 0.0, valve.waits[index] - passed)
            passed = valve.waits[index]
        target = valve.commands[index]
    position = travel(position, stuck_target(target, stuck), stroke, 0.0, s.dt - passed)
    if position != valve.position:
        valve.position = position
        set_opening(s, valve)


@kernel
def accept_valve(s: Record, valve: Record) -> None:
    """Keep its position, and drop the commands that have come due."""
    valve.last_position, kept = valve.position, 0
    for index in range(valve.queued):
        if valve.waits[index] < (1.0 - _ROUNDING) * s.dt:
            valve.target = valve.commands[index]
        else:
            valve.commands[kept], valve.waits[kept] = valve.commands[index], valve.waits[index] - s.dt
            kept += 1
    valve.queued = kept
