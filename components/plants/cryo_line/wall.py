"""The wall of each cell. It carries its heat, so that energy balances whatever its heat capacity does."""

from coldflow.components.core.compiled import Record, kernel

HOTTEST_WALL = 1001
"""The last kelvin of the table of stored heat, just past the fluid's tables."""


@kernel
def wall_heat_at(tables: Record, i: int, t: float) -> tuple[float, float]:
    """The heat that the wall of cell `i` holds at temperature `t`, and its heat capacity."""
    metal, stored = tables.metal[i], tables.stored_heat
    kelvin = int(min(t, HOTTEST_WALL - 1.0)) if t > 0.0 else 0
    below = above = 0.0
    for material in range(len(metal)):
        below += metal[material] * stored[kelvin, material]
        above += metal[material] * stored[kelvin + 1, material]
    return below + (t - kelvin) * (above - below), above - below


@kernel
def foresee_wall(s: Record, i: int, dt: float, heat: float, conductance: float) -> tuple[float, float]:
    """The wall's implicit change of temperature while it gives `heat` (W), with that slope (W/K).

    Also returns the share of a change in the fluid's temperature that the wall does not follow.
    """
    capacity = s.wall_capacity[i]
    per_joule = 1.0 / (capacity + dt * conductance)
    return dt * (s.heat_in[i] - heat) * per_joule, capacity * per_joule


@kernel
def warm_wall(s: Record, tables: Record, i: int, joules: float) -> None:
    """Add heat to the wall, and bring its temperature up to date."""
    target = s.wall_heat[i] + joules
    t, capacity, missing = s.wall[i], s.wall_capacity[i], joules
    for _ in range(30):
        t += missing / capacity
        held, capacity = wall_heat_at(tables, i, t)
        missing = target - held
        if not abs(missing) > 1e-7 * capacity:
            break
    s.wall_heat[i], s.wall[i], s.wall_capacity[i] = target, t, capacity


@kernel
def longest_wall_step(s: Record, tables: Record, longest: float) -> float:
    """`longest`, or less where the heat leak, which is explicit, would carry a wall past the ambient."""
    for i in range(1, tables.cells + 1):
        conductance = s.heat_leak_scale * tables.insulation[i]
        if longest * conductance > s.wall_capacity[i]:
            longest = s.wall_capacity[i] / conductance
    return longest


@kernel
def leak_heat(s: Record, tables: Record) -> None:
    """Set the heat that each wall takes from outside."""
    for i in range(1, tables.cells + 1):
        through = s.heat_leak_scale * tables.insulation[i] * (s.ambient_temperature - s.wall[i])
        s.heat_in[i] = through + s.local_heat[i]
