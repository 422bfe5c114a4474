"""First half of a two-fluid step: provisional heat and mass transfer, and each cell's volume balance."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.wall import predict_wall
from coldflow.components.plants.cryo_line.patterns import GAS, LIQUID
from coldflow.components.plants.cryo_line.valves import vent_flow

MOST_CONVERTED = 0.9
"""The share of a phase that one step may turn into the other."""


@kernel
def latent_heat(s: Record, i: int, evaporating: bool) -> float:
    """The heat that turns a kilogram of one phase, as it is, into the other at saturation."""
    heat: float = s.h_sat[GAS, i] - s.h[LIQUID, i] if evaporating else s.h[GAS, i] - s.h_sat[LIQUID, i]
    return heat


@kernel
def _limit_rates(s: Record, i: int, dt: float) -> None:
    """Slow any transfer that would use up a phase within the step."""
    latent = 0.7 * (s.h_sat[GAS, i] - s.h_sat[LIQUID, i]) / dt
    drying = s.boiling[i] + s.to_interface[GAS, i] * max(s.t[GAS, i] - s.t_sat[GAS, i], 0.0)
    if drying > latent * s.mass[LIQUID, i]:
        share = latent * s.mass[LIQUID, i] / drying
        s.boiling[i] *= share
        s.boiling_slope[i] *= share
        if s.t[GAS, i] > s.t_sat[GAS, i]:
            s.to_interface[GAS, i] *= share
    condensing = s.to_interface[LIQUID, i] * (s.t_sat[LIQUID, i] - s.t[LIQUID, i])
    if condensing > latent * s.mass[GAS, i]:
        s.to_interface[LIQUID, i] *= latent * s.mass[GAS, i] / condensing


@kernel
def _foresee_wall(s: Record, i: int, dt: float) -> None:
    """Set each phase's heat from the wall, with the wall's own change taken implicitly."""
    heat, conductance = s.boiling[i], s.boiling_slope[i]
    for k in range(2):
        heat += s.to_wall[k, i] * (s.wall[i] - s.t[k, i])
        conductance += s.to_wall[k, i]
    warming, lag = predict_wall(s.wall_capacity[i], s.heat_in[i] - heat, conductance, dt)
    for k in range(2):
        s.heat[k, i] = s.to_wall[k, i] * (s.wall[i] + warming - s.t[k, i])
        s.to_wall[k, i] *= lag
    s.boiling[i] = max(s.boiling[i] + s.boiling_slope[i] * warming, 0.0)
    s.boiling_slope[i] *= lag


@kernel
def _face(s: Record, tables: Record, k: int, i: int, j: int, inward: float) -> tuple[float, float, float]:
    """Through face `j`: the mass flow into cell `i`, the enthalpy that it adds, and volume flow per velocity."""
    donor = j if s.u[k, j] >= 0.0 else j + 1
    per_speed = tables.face_area[j] * s.mass[k, donor] / (tables.volume[donor] * (1.0 + s.misfit[donor]))
    flow, rise, v = inward * per_speed * s.u[k, j], s.h[k, donor] - s.h[k, i], s.v[k, i]
    return flow, flow * rise, per_speed * max(v + s.v_h[k, i] * rise, 0.5 * min(v, s.v[k, donor]))


@kernel
def _foresee_phase(
    s: Record, tables: Record, k: int, i: int, dt: float, vented: float
) -> tuple[float, float, float, float]:
    """A phase's gain of volume with no phase change, its give per pascal, and its heat to the interface with slope."""
    mass, v, v_h, t_h = s.mass[k, i], s.v[k, i], s.v_h[k, i], s.t_h[k, i]
    west, from_west, s.push_west[k, i] = _face(s, tables, k, i, i - 1, 1.0)
    east, from_east, s.push_east[k, i] = _face(s, tables, k, i, i, -1.0)
    ambient = tables.cells + 2
    carried = from_west + from_east + max(-vented, 0.0) * (s.h[k, ambient] - s.h[k, i])
    born = max(s.evaporation[i] if k == GAS else -s.evaporation[i], 0.0)
    to_wall, to_interface = s.to_wall[k, i], s.to_interface[k, i]
    given = to_interface * (s.t[k, i] - s.t_sat[k, i])
    held = mass + dt * (max(west, 0.0) + max(east, 0.0) + max(-vented, 0.0) + born)
    per_kilogram = 1.0 / (held + dt * (to_wall + to_interface) * t_h)
    warming = dt * t_h * (carried + s.heat[k, i] - given + born * (s.h_sat[k, i] - s.h[k, i])) * per_kilogram
    given += to_interface * warming
    gain = dt * (v * (west + east - vented) + v_h * (carried + s.heat[k, i] - to_wall * warming - given))
    # Compression warms a phase by T v_h for each pascal, and raises its boiling point.
    free = held * per_kilogram
    given_slope = to_interface * free * (s.t[k, i] * v_h - s.t_sat_p[i])
    give = -mass * (s.v_p[k, i] + v_h * v) + dt * v_h * (given_slope + to_wall * free * s.t[k, i] * v_h)
    return gain, max(give, -0.5 * mass * (s.v_p[k, i] + v_h * v)), given, given_slope


@kernel
def balance_volume(s: Record, tables: Record, i: int, dt: float) -> None:
    """Express the pressure change of cell `i` through the changes of velocity at its faces."""
    _limit_rates(s, i, dt)
    _foresee_wall(s, i, dt)
    vented, s.vent_slope[i] = vent_flow(s, tables, i)
    s.vent_flow[i] = vented
    x = s.quality[i] if vented >= 0.0 else 1.0
    excess = (s.misfit[i] - s.misfit_left[i]) * tables.volume[i]
    give = dt * s.vent_slope[i] * (s.vl[i] + x * (s.vg[i] - s.vl[i]))
    heat = s.boiling[i] + s.correction * s.unspent[i] / dt
    heat_slope = -s.boiling_slope[i] * s.t_sat_p[i]
    for k in range(2):
        part = _foresee_phase(s, tables, k, i, dt, vented * (x if k == GAS else 1.0 - x))
        excess, give, heat, heat_slope = (
            excess + part[0],
            give + part[1],
            heat + part[2],
            heat_slope + part[3],
        )
    latent = max(latent_heat(s, i, heat >= 0.0), 0.3 * (s.h_sat[GAS, i] - s.h_sat[LIQUID, i]))
    wanted = heat / latent
    rate = min(max(wanted, -MOST_CONVERTED * s.mass[GAS, i] / dt), MOST_CONVERTED * s.mass[LIQUID, i] / dt)
    s.evaporation[i], s.evaporation_slope[i] = rate, min(heat_slope / latent, 0.0) if rate == wanted else 0.0
    # Heat that finds nothing to evaporate goes back to the wall. With nothing to condense, the liquid pays.
    s.returned[i] = (wanted - rate) * latent
    excess += dt * s.v_h[LIQUID, i] * min(s.returned[i], 0.0)
    k = GAS if rate >= 0.0 else LIQUID
    excess += dt * (rate * (s.vg[i] - s.vl[i]) + abs(rate) * s.v_h[k, i] * (s.h_sat[k, i] - s.h[k, i]))
    give -= dt * s.evaporation_slope[i] * s.expansion[i]
    per_volume = 1.0 / max(give, 1e-11 * tables.volume[i])
    s.dp[i] = excess * per_volume
    for k in range(2):
        s.push_west[k, i] *= dt * per_volume
        s.push_east[k, i] *= dt * per_volume
