"""First half of a two-fluid step: provisional heat and mass transfer, and each cell's volume balance."""

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.wall import predict_wall
from coldflow.components.numerics.interpolation import clamp
from coldflow.components.plants.cryo_line.two_fluid.closures import GAS, LIQUID
from coldflow.components.plants.cryo_line.valves import vent_flow

# The fraction of a phase that one step may turn into the other.
_MAX_CONVERTED = 0.9


@kernel
def limit_evaporation(s: Record, i: int, dt: float, rate: float) -> float:
    """`rate`, in kg/s and negative for condensation, or as much of it as the cell can supply."""
    return clamp(rate, -_MAX_CONVERTED * s.mass[GAS, i] / dt, _MAX_CONVERTED * s.mass[LIQUID, i] / dt)


@kernel
def latent_heat(s: Record, i: int, evaporating: bool) -> float:
    """The heat that turns a kilogram of one phase, as it is, into the other at saturation."""
    return float(s.h_sat[GAS, i] - s.h[LIQUID, i] if evaporating else s.h[GAS, i] - s.h_sat[LIQUID, i])


@kernel
def _limit_rates(s: Record, i: int, dt: float) -> None:
    """Slow any transfer that would use up a phase within the step."""
    latent = 0.7 * (s.h_sat[GAS, i] - s.h_sat[LIQUID, i]) / dt
    drying = s.boiling_heat[i] + s.ha_interface[GAS, i] * max(s.t[GAS, i] - s.t_sat[GAS, i], 0.0)
    if drying > latent * s.mass[LIQUID, i]:
        factor = latent * s.mass[LIQUID, i] / drying
        s.boiling_heat[i] *= factor
        s.ha_boiling[i] *= factor
        if s.t[GAS, i] > s.t_sat[GAS, i]:
            s.ha_interface[GAS, i] *= factor
    condensing = s.ha_interface[LIQUID, i] * (s.t_sat[LIQUID, i] - s.t[LIQUID, i])
    if condensing > latent * s.mass[GAS, i]:
        s.ha_interface[LIQUID, i] *= latent * s.mass[GAS, i] / condensing


@kernel
def _predict_wall_heat(s: Record, i: int, dt: float) -> None:
    """Set each phase's heat from the wall, with the wall's own change taken implicitly."""
    heat, conductance = s.boiling_heat[i], s.ha_boiling[i]
    for k in range(2):
        heat += s.ha_wall[k, i] * (s.t_wall[i] - s.t[k, i])
        conductance += s.ha_wall[k, i]
    warming, lag = predict_wall(s.wall_capacity[i], s.ambient_heat[i] - heat, conductance, dt)
    for k in range(2):
        s.heat[k, i] = s.ha_wall[k, i] * (s.t_wall[i] + warming - s.t[k, i])
        s.ha_wall[k, i] *= lag
    s.boiling_heat[i] = max(s.boiling_heat[i] + s.ha_boiling[i] * warming, 0.0)
    s.ha_boiling[i] *= lag


@kernel
def _face_inflow(
    s: Record, tables: Record, k: int, i: int, j: int, inward: float
) -> tuple[float, float, float]:
    """Through face `j`: the mass flow into cell `i`, the enthalpy that it adds, and volume flow per velocity."""
    donor = j if s.u[k, j] >= 0.0 else j + 1
    filled = tables.volume[donor] * (1.0 + s.volume_residual[donor])
    per_speed = tables.face_area[j] * s.mass[k, donor] / filled
    flow, rise, v = inward * per_speed * s.u[k, j], s.h[k, donor] - s.h[k, i], s.v[k, i]
    return flow, flow * rise, per_speed * max(v + s.v_h[k, i] * rise, 0.5 * min(v, s.v[k, donor]))


@kernel
def _predict_phase(
    s: Record, tables: Record, k: int, i: int, dt: float, vented: float
) -> tuple[float, float, float, float]:
    """A phase's gain of volume with no phase change, its compliance, its heat to the interface and that heat's slope."""
    mass, v, v_h, t_h = s.mass[k, i], s.v[k, i], s.v_h[k, i], s.t_h[k, i]
    west, from_west, s.dp_du_west[k, i] = _face_inflow(s, tables, k, i, i - 1, 1.0)
    east, from_east, s.dp_du_east[k, i] = _face_inflow(s, tables, k, i, i, -1.0)
    ambient = tables.cells + 2
    advected = from_west + from_east + max(-vented, 0.0) * (s.h[k, ambient] - s.h[k, i])
    generated = max(s.evaporation[i] if k == GAS else -s.evaporation[i], 0.0)
    ha_wall, ha_interface = s.ha_wall[k, i], s.ha_interface[k, i]
    q = ha_interface * (s.t[k, i] - s.t_sat[k, i])
    total = mass + dt * (max(west, 0.0) + max(east, 0.0) + max(-vented, 0.0) + generated)
    per_kilogram = 1.0 / (total + dt * (ha_wall + ha_interface) * t_h)
    net_heat = advected + s.heat[k, i] - q + generated * (s.h_sat[k, i] - s.h[k, i])
    warming = dt * t_h * net_heat * per_kilogram
    q += ha_interface * warming
    gain = dt * (v * (west + east - vented) + v_h * (advected + s.heat[k, i] - ha_wall * warming - q))
    # Compression warms a phase by T v_h for each pascal, and raises its boiling point.
    lag = total * per_kilogram
    q_slope = ha_interface * lag * (s.t[k, i] * v_h - s.t_sat_p[i])
    compliance = -mass * (s.v_p[k, i] + v_h * v) + dt * v_h * (q_slope + ha_wall * lag * s.t[k, i] * v_h)
    return gain, max(compliance, -0.5 * mass * (s.v_p[k, i] + v_h * v)), q, q_slope


@kernel
def balance_volume(s: Record, tables: Record, i: int, dt: float) -> None:
    """Express the pressure change of cell `i` through the changes of velocity at its faces.

        compliance dp = excess volume + dt Σ over phases of the volume flow that du brings in

    The excess comes from the volume residual, the old flows, heating and phase change.
    """
    _limit_rates(s, i, dt)
    _predict_wall_heat(s, i, dt)
    vented, s.dm_dp_vent[i] = vent_flow(s, tables, i)
    s.vent_flow[i] = vented
    x = s.quality[i] if vented >= 0.0 else 1.0
    excess = (s.volume_residual[i] - s.residual_target[i]) * tables.volume[i]
    compliance = dt * s.dm_dp_vent[i] * (s.vl[i] + x * (s.vg[i] - s.vl[i]))
    heat = s.boiling_heat[i] + s.relaxation * s.interface_energy[i] / dt
    heat_slope = -s.ha_boiling[i] * s.t_sat_p[i]
    for k in range(2):
        leaving = vented * (x if k == GAS else 1.0 - x)
        gain, own, q, q_slope = _predict_phase(s, tables, k, i, dt, leaving)
        excess, compliance = excess + gain, compliance + own
        heat, heat_slope = heat + q, heat_slope + q_slope
    latent = max(latent_heat(s, i, heat >= 0.0), 0.3 * (s.h_sat[GAS, i] - s.h_sat[LIQUID, i]))
    wanted = heat / latent
    rate = limit_evaporation(s, i, dt, wanted)
    s.evaporation[i], s.evaporation_slope[i] = rate, min(heat_slope / latent, 0.0) if rate == wanted else 0.0
    # Heat that finds nothing to evaporate goes back to the wall. With nothing to condense, the liquid pays.
    s.excess_heat[i] = (wanted - rate) * latent
    excess += dt * s.v_h[LIQUID, i] * min(s.excess_heat[i], 0.0)
    k = GAS if rate >= 0.0 else LIQUID
    excess += dt * (rate * (s.vg[i] - s.vl[i]) + abs(rate) * s.v_h[k, i] * (s.h_sat[k, i] - s.h[k, i]))
    compliance -= dt * s.evaporation_slope[i] * s.v_lg[i]
    per_volume = 1.0 / max(compliance, 1e-11 * tables.volume[i])
    s.dp[i] = excess * per_volume
    for k in range(2):
        s.dp_du_west[k, i] *= dt * per_volume
        s.dp_du_east[k, i] *= dt * per_volume
