"""The wall of each cell. It carries its heat, so that energy balances whatever its heat capacity does."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.wall import heat_wall


@kernel
def warm_wall(s: Record, tables: Record, i: int, joules: float) -> None:
    """Add heat to the wall, and bring its temperature up to date."""
    s.wall_heat[i], s.wall[i], s.wall_capacity[i] = heat_wall(
        tables.metal[i], tables.wall_energies, s.wall_heat[i], s.wall[i], s.wall_capacity[i], joules
    )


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
