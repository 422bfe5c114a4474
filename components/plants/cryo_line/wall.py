"""The wall of each cell. It is lumped, as in `elements/wall.py`, and heat leaks into it from the ambient."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.wall import heat_wall


@kernel
def warm_wall(s: Record, tables: Record, i: int, joules: float) -> None:
    """Add heat to the wall, and bring its temperature up to date."""
    before = s.wall_energy[i], s.t_wall[i], s.wall_capacity[i]
    after = heat_wall(tables.metal[i], tables.wall_energies, *before, joules)
    s.wall_energy[i], s.t_wall[i], s.wall_capacity[i] = after


@kernel
def max_wall_step(s: Record, tables: Record, longest: float) -> float:
    """`longest`, or less where the heat leak, which is explicit, would carry a wall past the ambient."""
    for i in range(1, tables.cells + 1):
        conductance = s.heat_leak_scale * tables.insulation[i]
        if longest * conductance > s.wall_capacity[i]:
            longest = s.wall_capacity[i] / conductance
    return longest


@kernel
def set_heat_leak(s: Record, tables: Record) -> None:
    """Set the heat that each wall takes from outside."""
    for i in range(1, tables.cells + 1):
        through = s.heat_leak_scale * tables.insulation[i] * (s.ambient_temperature - s.t_wall[i])
        s.ambient_heat[i] = through + s.local_heat[i]
