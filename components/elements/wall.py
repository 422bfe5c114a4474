"""A lumped wall: one temperature T, with C(T) dT/dt = the net heat flow into it.

That holds while the Biot number, H thickness / conductivity, is well under 1. A cryogenic wall's heat
capacity C varies a hundredfold, so such a wall's state is its energy, which then balances exactly.
`masses` holds the kilograms of each material, and `energies` is `materials.energy_table()`.
"""

from coldflow.components.core.compiled import Record, kernel


@kernel
def wall_energy(masses: Record, energies: Record, t: float) -> tuple[float, float]:
    """The energy in J that a wall holds at the temperature `t`, and its heat capacity in J/K."""
    kelvin = int(min(t, len(energies) - 2.0)) if t > 0.0 else 0
    below = above = 0.0
    for material in range(len(masses)):
        below += masses[material] * energies[kelvin, material]
        above += masses[material] * energies[kelvin + 1, material]
    return below + (t - kelvin) * (above - below), above - below


@kernel
def heat_wall(
    masses: Record, energies: Record, energy: float, t: float, capacity: float, heat: float
) -> tuple[float, float, float]:
    """A wall's energy, temperature and heat capacity after it gains `heat` joules, by Newton's method."""
    target, missing = energy + heat, heat
    for _ in range(30):
        t += missing / capacity
        energy, capacity = wall_energy(masses, energies, t)
        missing = target - energy
        if not abs(missing) > 1e-7 * capacity:
            break
    return target, t, capacity


@kernel
def predict_wall(capacity: float, net_heat: float, conductance: float, dt: float) -> tuple[float, float]:
    """A wall's change of temperature by backward Euler: dt Q / (C + dt K).

    Q is the `net_heat` into it in W, which falls by the `conductance` K, in W/K, as it warms. The second
    result, C / (C + dt K), is the fraction of a change in the fluid's temperature that it does not follow.
    """
    per_joule = 1.0 / (capacity + dt * conductance)
    return dt * net_heat * per_joule, capacity * per_joule


@kernel
def exchanged_heat(transfer: float, difference: float, capacity: float, other_capacity: float) -> float:
    """The joules that pass between two bodies in a step, by backward Euler: K ΔT / (1 + K/C1 + K/C2).

    The `transfer` K is their conductance times the step. It and both heat capacities are in J/K.
    """
    return transfer * difference / (1.0 + transfer / capacity + transfer / other_capacity)
