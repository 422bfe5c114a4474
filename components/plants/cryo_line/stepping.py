"""Starts the line and advances it in steps of its own, for either model.

A model gives four kernels. `adopt` turns one slot's single phase into the model's own state.
`survey` works out all that follows from one cell's state. `attempt` takes one step and returns
false if it is plainly wrong. `keep` copies the model's state to or from a spare, so that a step
can be taken back.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.elements.wall import wall_energy
from coldflow.components.media.two_phase_properties import (
    HIGHEST_TEMPERATURE,
    LOWEST_PRESSURE,
    ROWS,
    saturation,
)
from coldflow.components.plants.cryo_line.readings import place_sensors, publish
from coldflow.components.plants.cryo_line.status import (
    FROZEN,
    PRESSURE_HIGH,
    PRESSURE_LOW,
    STALLED,
    START_FROZEN,
    TOO_HOT,
)
from coldflow.components.plants.cryo_line.surroundings import (
    ForSlot,
    count_exchanges,
    fill_slot,
    fill_tanks,
    set_surroundings,
)
from coldflow.components.plants.cryo_line.valves import (
    longest_valve_step,
    move_valves,
    place_clog,
    place_faults,
    place_fittings,
)
from coldflow.components.plants.cryo_line.wall import leak_heat, longest_wall_step
from coldflow.components.plants.cryo_line.wet_wall import tabulate_landmarks

# Rows of `s.spare`. A model's own start at MODEL_ROW.
_PRESSURE, _VOID, _WALL, _WALL_HEAT, _CAPACITY, _FLOW, _VENT, MODEL_ROW = range(8)
SPARE_ROWS = MODEL_ROW + 8

# The changes that one step aims to stay under. At _REFUSED times as much it is taken back.
_PRESSURE_SHARE, _VOID_CHANGE, _WALL_SHARE, _MISFIT = 0.05, 0.15, 0.03, 0.03
_REFUSED, _GROWTH = 3.0, 1.4
# A run fails on one step under _SHORTEST_STEP, or on _MOST_CRAWLING in a row under _CRAWL.
_FIRST_STEP, _SHORTEST_STEP, _CRAWL, _MOST_CRAWLING = 1e-3, 1e-10, 1e-6, 100_000
_LEAST_SETTLING, _URGENT_MISFIT = 0.1, 0.03
# Fluid may pass this many kelvin below its triple point before it counts as frozen.
_SUPERCOOLING = 2.0
DEEPEST_FALL = 0.7
"""The share of a cell's pressure that one step may take away."""

_Attempt: TypeAlias = Callable[[Record, Record, float], bool]
_Keep: TypeAlias = Callable[[Record, int, bool], None]


@kernel
def keep_row(values: Record, spare: Record, n: int, restore: bool) -> None:
    """Copy `values` to `spare`, or back."""
    source, target = (spare, values) if restore else (values, spare)
    for i in range(n + 1):
        target[i] = source[i]


@kernel
def _keep_shared(s: Record, n: int, restore: bool) -> None:
    spare = s.spare
    keep_row(s.p[:], spare[_PRESSURE], n, restore)
    keep_row(s.void[:], spare[_VOID], n, restore)
    keep_row(s.wall[:], spare[_WALL], n, restore)
    keep_row(s.wall_heat[:], spare[_WALL_HEAT], n, restore)
    keep_row(s.wall_capacity[:], spare[_CAPACITY], n, restore)
    keep_row(s.flow[:], spare[_FLOW], n, restore)
    keep_row(s.vent_flow[:], spare[_VENT], n, restore)


@kernel
def survey_line(s: Record, tables: Record, survey: ForSlot) -> None:
    """Survey every cell."""
    for i in range(1, tables.cells + 1):
        survey(s, tables, i)


@kernel
def start_line(s: Record, tables: Record, t: float, adopt: ForSlot, survey: ForSlot) -> int:
    """Fill the line with fluid at rest at the wall's temperature: liquid if that is below boiling."""
    status = set_surroundings(s, tables, t, adopt)
    if status != OK:
        return status
    if s.initial_temperature < tables.triple_temperature:
        s.failed_value = tables.triple_temperature
        return START_FROZEN
    is_liquid = s.initial_temperature < saturation(tables, s.initial_pressure).t
    for i in range(1, tables.cells + 1):
        fill_slot(s, tables, i, s.initial_pressure, s.initial_temperature, is_liquid)
        adopt(s, tables, i)
        s.wall[i] = s.initial_temperature
        s.wall_heat[i], s.wall_capacity[i] = wall_energy(tables.metal[i], tables.wall_energies, s.wall[i])
    place_sensors(s, tables)
    place_fittings(s, tables)
    fill_tanks(s, tables)
    tabulate_landmarks(s, tables)
    survey_line(s, tables, survey)
    publish(s, tables)
    s.next_step = s.settling_time = _FIRST_STEP
    return count_exchanges(s, tables, 0.0)


@kernel
def _size_of_change(s: Record, tables: Record) -> float:
    """The largest change over its aim, and infinity for NaN. The cell goes to `s.failed_cell`."""
    spare, largest = s.spare, 0.0
    for i in range(1, tables.cells + 1):
        p, wall = spare[_PRESSURE, i], spare[_WALL, i]
        # Liquid alone is so stiff that its pressure may jump with no harm.
        softness = (s.void[i] + 0.003) / (s.void[i] + 0.05)
        size = (
            (softness * (s.p[i] - p) / (_PRESSURE_SHARE * p)) ** 2
            + ((s.void[i] - spare[_VOID, i]) / _VOID_CHANGE) ** 2
            + ((s.wall[i] - wall) / (_WALL_SHARE * (wall + 50.0))) ** 2
            + ((s.misfit[i] - s.misfit_left[i]) / _MISFIT) ** 2
        )
        if not size <= largest:
            s.failed_cell, largest = i, size
            if math.isnan(size):
                return math.inf
    return math.sqrt(largest / s.tolerance**2)


@kernel
def _fail(s: Record, tables: Record, status: int, i: int, value: float) -> int:
    s.failed_cell, s.failed_position, s.failed_value = i, tables.centre[i], value
    return status


@kernel
def _check_range(s: Record, tables: Record) -> int:
    for i in range(1, tables.cells + 1):
        p, hottest = s.p[i], max(s.temperature[i], s.wall[i])
        status, value = OK, p
        if p > tables.pressures[ROWS - 1]:
            status = PRESSURE_HIGH
        elif p < LOWEST_PRESSURE:
            status = PRESSURE_LOW
        elif hottest > HIGHEST_TEMPERATURE:
            status, value = TOO_HOT, hottest
        elif s.temperature[i] < tables.triple_temperature - _SUPERCOOLING:
            status, value = FROZEN, s.temperature[i]
        if status != OK:
            return _fail(s, tables, status, i, value)
    return OK


@kernel
def advance(
    s: Record, tables: Record, t: float, h: float, survey: ForSlot, attempt: _Attempt, keep: _Keep
) -> int:
    """Step from `t` to `t + h`. The surroundings are already set."""
    n, remaining, crawled = tables.cells, h, 0
    place_faults(s, tables)
    while remaining > 1e-12 * h:
        wanted = longest_valve_step(s, tables, min(s.next_step, s.longest_step))
        wanted = longest_wall_step(s, tables, wanted)
        dt = remaining / max(math.ceil(remaining / wanted - 1e-6), 1)
        # A cell's misfit is taken out over the step that made it, so a short step gets no jolt.
        s.correction = min(dt / s.settling_time, 1.0)
        for i in range(1, n + 1):
            urgency = 1.0 + (s.misfit[i] / _URGENT_MISFIT) ** 2
            s.misfit_left[i] = max(1.0 - urgency * s.correction, 0.0) * s.misfit[i]
        move_valves(s, tables, dt)
        if s.clog > 0.0:
            place_clog(s, tables)
        leak_heat(s, tables)
        _keep_shared(s, n, False)
        keep(s, n, False)
        size = math.inf
        if attempt(s, tables, dt):
            survey_line(s, tables, survey)
            size = _size_of_change(s, tables)
        crawled = crawled + 1 if wanted < _CRAWL else 0
        if wanted < _SHORTEST_STEP or crawled > _MOST_CRAWLING:
            return _fail(s, tables, STALLED, int(s.failed_cell), dt)
        if size > _REFUSED:
            _keep_shared(s, n, True)
            keep(s, n, True)
            survey_line(s, tables, survey)
            s.next_step = dt * max(0.2, 1.0 / size)
            s.refused_steps += 1.0
            continue
        remaining -= dt
        s.failed_time = t + h - remaining
        s.inner_steps += 1.0
        s.settling_time = max(dt, 0.7 * s.settling_time, _LEAST_SETTLING * s.longest_step)
        # A step cut short by the host says little about how long the next may be.
        s.next_step = wanted * min(_GROWTH, 1.0 / math.sqrt(size * min(wanted / dt, 2.0) + 1e-30))
        for k in range(tables.valve_count):
            s.opening[k] = s.next_opening[k]
        status = _check_range(s, tables)
        if status == OK:
            status = count_exchanges(s, tables, dt)
        if status != OK:
            return status
    publish(s, tables)
    return OK
