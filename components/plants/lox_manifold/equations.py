"""The equations of a main line that feeds three engine lines, shared by the plant and its observers.

Each pipe has a mass flow q and an outlet pressure P (Murata et al., 2023):

    dq/dt = (S/L) (P_up - P - friction_drop(q))
    dP/dt = (a^2/V) (q - q_out - leak)

Pipes are numbered s1, s2, s3, main. A hydraulic vector holds their four pressures, then their four
flows. Its pressures are in bar, which keeps the matrices well scaled.
"""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.core.constants import BAR as BAR
from coldflow.components.elements.friction import HAALAND, poiseuille_number
from coldflow.components.elements.restriction import circle_area
from coldflow.components.media.liquid_properties import is_tabulated, liquid_state, vapour_pressure

MAIN, PIPES, FLOW, SIZE = 3, 4, 4, 8

NOT_LIQUID, TOO_ROUGH = 20, 21

_PER_PIPE = ("flow_gain", "pressure_gain", "held_mass", "reynolds_per_flow", "drop_per_flow", "roughness")
STATE = {
    **dict.fromkeys(_PER_PIPE, (float, (PIPES,))),
    **dict.fromkeys(("boiling_pressure", "coldest", "warmest", "highest_pressure"), float),
    "steady": (float, (SIZE,)),
    "steady_drop": (float, (PIPES,)),
    "damping": (float, (PIPES,)),
}
MESSAGES = {
    NOT_LIQUID: "the inlet at {P_in} Pa and {T_in} K is outside the fluid's liquid table, which spans "
    "{coldest} to {warmest} K, and from the vapour pressure, {boiling_pressure} Pa, to {highest_pressure} "
    "Pa. Change the inlet or the fluid, or set density, sound_speed and viscosity",
    TOO_ROUGH: "a pipe's roughness is over a tenth of its diameter",
}


@kernel
def size_pipes(s: Record, tables: Record) -> int:
    """Work out each pipe's constants from the geometry and from the fluid at the present inlet."""
    density, sound_speed, viscosity = s.density, s.sound_speed, s.viscosity
    if min(density, sound_speed, viscosity) == 0.0:
        s.boiling_pressure = vapour_pressure(tables, s.T_in)
        s.coldest, s.warmest = tables.liquid_coldest, tables.liquid_warmest
        s.highest_pressure = tables.liquid_highest_pressure
        if not is_tabulated(tables, s.P_in, s.T_in):
            return NOT_LIQUID
        liquid = liquid_state(tables, s.P_in, s.T_in)
        density = density if density > 0.0 else liquid.rho
        sound_speed = sound_speed if sound_speed > 0.0 else liquid.sound_speed
        viscosity = viscosity if viscosity > 0.0 else liquid.mu
    for pipe in range(PIPES):
        length = s.main_length if pipe == MAIN else s.secondary_length
        diameter = s.main_diameter if pipe == MAIN else s.secondary_diameter
        area = circle_area(diameter)
        s.flow_gain[pipe] = BAR * area / length
        s.pressure_gain[pipe] = sound_speed * sound_speed / (BAR * area * length)
        s.held_mass[pipe] = density * area * length
        s.reynolds_per_flow[pipe] = diameter / (area * viscosity)
        s.drop_per_flow[pipe] = viscosity * length / (2.0 * BAR * density * area * diameter * diameter)
        s.roughness[pipe] = (s.main_roughness if pipe == MAIN else s.secondary_roughness) / diameter
        if s.roughness[pipe] > 0.1:
            return TOO_ROUGH
    return OK


@kernel
def resistance(s: Record, pipe: int, flow: float) -> float:
    """Friction drop over flow, in bar s/kg. Times the flow, it is f L q|q| / (2 rho S^2 D)."""
    reynolds = abs(flow) * s.reynolds_per_flow[pipe]
    return float(s.drop_per_flow[pipe] * poiseuille_number(HAALAND, reynolds, s.roughness[pipe]))


@kernel
def set_steady_flow(s: Record, pipe: int, flow: float) -> None:
    """Set one flow of `s.steady`. Call `set_steady_pressures` after the last."""
    if flow != s.steady[FLOW + pipe]:
        s.steady[FLOW + pipe] = flow
        s.steady_drop[pipe] = flow * resistance(s, pipe, flow)


@kernel
def set_steady_pressures(s: Record) -> None:
    """Complete `s.steady`, the state at which the manifold would rest under the present inputs."""
    s.steady[MAIN] = s.P_in / BAR - s.steady_drop[MAIN]
    for pipe in range(MAIN):
        s.steady[pipe] = s.steady[MAIN] - s.steady_drop[pipe]


@kernel
def set_healthy_steady(s: Record) -> None:
    """Set `s.steady` from the known inputs alone."""
    for pipe in range(MAIN):
        set_steady_flow(s, pipe, s.drawn[pipe])
    set_steady_flow(s, MAIN, s.drawn[0] + s.drawn[1] + s.drawn[2])
    set_steady_pressures(s)


@kernel
def apply_friction(s: Record, state: Record, h: float) -> None:
    """Apply wall friction over `h` to a departure, by a linearly implicit step, and note each flow's `damping`."""
    for pipe in range(PIPES):
        if state[FLOW + pipe] != 0.0:
            flow = s.steady[FLOW + pipe] + state[FLOW + pipe]
            ratio = resistance(s, pipe, flow)
            s.damping[pipe] = 2.0 * s.flow_gain[pipe] * ratio
            deceleration = s.flow_gain[pipe] * (ratio * flow - s.steady_drop[pipe])
            state[FLOW + pipe] -= h * deceleration / (1.0 + 0.5 * h * s.damping[pipe])


@kernel
def lossless_matrix(s: Record, out: Record) -> None:
    """Fill `out` so that a departure d from the steady state obeys dd/dt = out d, but for friction."""
    out[:] = 0.0
    for pipe in range(PIPES):
        out[pipe, FLOW + pipe] = s.pressure_gain[pipe]
        out[FLOW + pipe, pipe] = -s.flow_gain[pipe]
    for pipe in range(MAIN):
        out[MAIN, FLOW + pipe] = -s.pressure_gain[MAIN]
        out[FLOW + pipe, MAIN] = s.flow_gain[pipe]


@kernel
def linear_matrix(s: Record, engine_flow: float, out: Record) -> None:
    """The same with friction, linearised where each engine draws `engine_flow`."""
    lossless_matrix(s, out)
    for pipe in range(PIPES):
        flow = MAIN * engine_flow if pipe == MAIN else engine_flow
        above, below = 1.0001 * flow, 0.9999 * flow
        slope = (above * resistance(s, pipe, above) - below * resistance(s, pipe, below)) / (above - below)
        out[FLOW + pipe, FLOW + pipe] = -s.flow_gain[pipe] * slope


@kernel
def propagate(columns: Record, vector: Record, out: Record) -> None:
    """out = M vector, for a hydraulic matrix M that is stored by `columns`, which vectorises."""
    for i in range(SIZE):
        out[i] = 0.0
    for j in range(SIZE):
        value = vector[j]
        for i in range(SIZE):
            out[i] += columns[j, i] * value
