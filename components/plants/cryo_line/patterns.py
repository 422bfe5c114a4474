"""The two-fluid model's closures: flow pattern, drag, and heat to wall and interface, cell by cell."""

import math

from coldflow.components.core.compiled import Record, kernel
from coldflow.components.elements.boiling import onset_superheat
from coldflow.components.elements.two_phase_flow import (
    dryout_quality,
    flow_quality,
    stratified_limit,
    wavy_limit,
    wetted_fraction,
)
from coldflow.components.media.two_phase_properties import (
    Phase,
    Saturation,
    liquid,
    saturation,
    vapour,
    vapour_pressure,
)
from coldflow.components.numerics.interpolation import log_log, smooth_step
from coldflow.components.plants.cryo_line.wet_wall import (
    convection,
    crisis_flux,
    film_coefficient,
    pool_crisis_flux,
    turning_superheats,
)

GAS, LIQUID = 0, 1
# Under this share of the volume a phase has no pattern and touches no wall.
_TRACE = 1e-7
# Liquid with less of the volume than about this is too thin to cover what its pattern would.
_THIN_FILM = 0.004
_BUBBLY_UNTIL = 0.1, 0.4
_DRYOUT_WIDTH = 0.25
_DROPLET_DRAG, _BUBBLE_DRAG, _WALLIS_GAIN = 0.44, 8.0, 75.0
# Below this speed the phases count as moving together, when a valve draws on them.
_CREEP = 0.2
_MOST_SLIP = 30.0
# Past this share of the boiling point, superheat wakes ever more nuclei.
_BRISK_SUPERHEAT = 0.03


@kernel
def boiling_curve(
    s: Record,
    tables: Record,
    sat: Saturation,
    i: int,
    cold: Phase,
    flow: tuple[float, float, float],
    convective: tuple[float, float],
) -> tuple[float, float, float]:
    """On a wetted wall: the flux, its slope in wall temperature, and how far the liquid touches the wall.

    `flow` is mass flux, quality and void. `convective` is the liquid's coefficient, and what the vapour's
    adds to a film. Straight lines in log flux over log superheat join the onset of boiling, the crisis
    and the film's collapse.
    """
    mass_flux, x, void = flow
    coefficient, swept = convective
    superheat, subcooling = s.wall[i] - sat.t, max(sat.t - cold.t, 0.0)
    if superheat <= 0.0:
        return coefficient * (superheat + subcooling), coefficient, 1.0
    crisis, rewet = turning_superheats(s, sat, x, mass_flux)
    film = 0.0
    if superheat > crisis:
        film = film_coefficient(s, tables, sat, max(superheat, rewet), x, mass_flux, tables.bore[i])
        film += swept + 1e-3
        if superheat >= rewet:
            return film * superheat, film, 0.0
    nucleation = (sat.hg - sat.hl) * cold.k / (8.0 * sat.sigma * sat.t * sat.vg)
    onset = s.onset_scale * onset_superheat(coefficient, cold.mu * cold.cp / cold.k, subcooling, nucleation)
    onset = min(onset, 0.5 * crisis)
    if superheat <= onset:
        return coefficient * (superheat + subcooling), coefficient, 1.0
    peak = max(crisis_flux(s, sat, void, mass_flux), coefficient * (crisis + subcooling))
    if superheat <= crisis:
        flux, exponent = log_log(superheat, onset, coefficient * (onset + subcooling), crisis, peak)
        return flux, max(exponent * flux / superheat, coefficient), 1.0
    flux = log_log(superheat, crisis, peak, rewet, film * rewet)[0]
    return flux, flux / superheat, 1.0 - smooth_step(superheat, crisis, rewet)


@kernel
def flow_pattern(
    s: Record, tables: Record, sat: Saturation, i: int, flow: tuple[float, float, float], flux: float
) -> tuple[float, float, float, float]:
    """The wetted share of the wall, a flat surface's width in bores, and the weights of annular flow and mist."""
    mass_flux, x, void = flow
    bore, rho_l, rho_g = tables.bore[i], 1.0 / sat.vl, 1.0 / sat.vg
    x, void = min(max(x, 1e-4), 1.0 - 1e-4), min(max(void, 1e-6), 1.0 - 1e-6)
    flat = wetted_fraction(void)
    depth = min(max(0.5 - 0.5 * math.cos(math.pi * flat), 1e-6), 1.0 - 1e-6)
    calm = s.stratified_scale * stratified_limit(x, void, rho_l, rho_g, sat.mul)
    annular = 0.0
    if mass_flux > calm:
        wavy = s.wavy_scale * wavy_limit(x, void, depth, rho_l, rho_g, sat.sigma, bore)
        annular = smooth_step(mass_flux, calm, max(wavy, 1.5 * calm))
    # A steep pipe has no floor for the liquid to lie on.
    annular += (1.0 - annular) * tables.slope[i] ** 2
    mist = 0.0
    if annular > 0.0:
        flux_ratio = max(flux, 0.0) / pool_crisis_flux(s, sat) + 1e-6
        start = s.dryout_scale * dryout_quality(mass_flux + 1e-3, flux_ratio, rho_l, rho_g, sat.sigma, bore)
        mist = (
            annular * smooth_step(x, start, start + _DRYOUT_WIDTH) * smooth_step(void, _BUBBLY_UNTIL[1], 0.8)
        )
    wetted = flat + (annular - mist) * (1.0 - flat) - mist * flat
    holdup = 1.0 - void
    wetted *= holdup * (1.0 + _THIN_FILM) / (holdup + _THIN_FILM)
    return wetted, 2.0 * math.sqrt(depth * (1.0 - depth)), annular - mist, mist


@kernel
def _interface(
    s: Record,
    tables: Record,
    i: int,
    gas: Phase,
    cold: Phase,
    pattern: tuple[float, float, float, float],
    slip: float,
    dry: float,
) -> tuple[float, float]:
    """Set the drag, as force over void (1 - void) slip |slip|.

    Returns the area of the liquid's layer or film, and the vapour's conductance to all the liquid.
    """
    _, width, annular, mist = pattern
    bore, void = tables.bore[i], s.void[i]
    holdup, layered = 1.0 - void, 1.0 - annular - mist
    flat_area = 4.0 * width / (math.pi * bore)
    film_area = 4.0 * math.sqrt(void) / bore * holdup / (holdup + _THIN_FILM)
    rough = 0.02 * (1.0 + _WALLIS_GAIN * holdup)
    shear = 0.125 * (layered * s.interface_friction * flat_area + annular * rough * film_area)
    drag = (shear / max(void * holdup, 1e-6) + mist * 0.75 * _DROPLET_DRAG / s.droplet_diameter) / gas.v
    bubbly = 1.0 - smooth_step(void, _BUBBLY_UNTIL[0], _BUBBLY_UNTIL[1])
    s.drag[i] = s.drag_scale * (drag + bubbly * (_BUBBLE_DRAG / (cold.v * bore) - drag))
    area = layered * flat_area * holdup / (holdup + _THIN_FILM) + annular * film_area
    conductance = dry * area
    if mist > 0.0:
        diameter = s.droplet_diameter
        # Ranz and Marshall, at Pr = 0.73.
        nusselt = 2.0 + 0.54 * math.sqrt(slip * diameter / (gas.v * gas.mu))
        conductance += mist * 6.0 * holdup * nusselt * gas.k / (diameter * diameter)
    volume = tables.volume[i]
    to_liquid = s.interface_heat_scale * conductance * volume * (1.0 - bubbly)
    return area * volume * min(10.0 * void, 1.0), to_liquid


@kernel
def _store(s: Record, k: int, i: int, phase: Phase) -> None:
    s.v[k, i], s.v_h[k, i], s.v_p[k, i] = phase.v, phase.v_h, phase.v_p
    s.t[k, i], s.t_h[k, i], s.viscosity[k, i] = phase.t, phase.t_h, phase.mu


@kernel
def _exchange(
    s: Record, tables: Record, sat: Saturation, i: int, gas: Phase, cold: Phase, speeds: tuple[float, float]
) -> None:
    """Set the cell's drag, wetted share and conductances."""
    bore, void, wall, surface = tables.bore[i], s.void[i], s.wall[i], tables.surface[i]
    holdup = 1.0 - void
    gas_flux, liquid_flux = speeds[0] / gas.v, speeds[1] / cold.v
    mass_flux = void * gas_flux + holdup * liquid_flux
    flow = mass_flux, s.quality[i], void
    dry = wet = flux = slope = contact = area = to_liquid = 0.0
    # Vapour in a thin film hands its heat straight on to the liquid.
    open_vapour = smooth_step(void, 0.0, 0.5)
    if void > _TRACE:
        dry = s.vapour_convection_scale * convection(s, gas, gas_flux, bore, wall - gas.t)
    if holdup > _TRACE:
        wet = s.liquid_convection_scale * convection(s, cold, liquid_flux, bore, wall - cold.t)
        flux, slope, contact = boiling_curve(s, tables, sat, i, cold, flow, (wet, dry * (1.0 - open_vapour)))
    wetted = holdup
    s.drag[i] = s.drag_scale * (_BUBBLE_DRAG / (cold.v * bore) if void < 0.5 else 1e3 / gas.v)
    if min(void, holdup) > _TRACE:
        pattern = flow_pattern(s, tables, sat, i, flow, flux)
        wetted = pattern[0]
        area, to_liquid = _interface(s, tables, i, gas, cold, pattern, abs(speeds[0] - speeds[1]), dry)
    # Liquid that rides on a film of vapour leaves the wall's friction to the vapour.
    s.wetted[i] = wetted * (1.0 - (1.0 - contact) * open_vapour)
    # Of the wetted wall's flux, the liquid takes its convection and the rest makes vapour.
    plain = wet * (wall - min(cold.t, sat.t))
    taken = min(contact, flux / plain) if plain > 0.0 else 1.0
    s.to_wall[GAS, i] = surface * dry * (1.0 - wetted * contact) * open_vapour
    s.to_wall[LIQUID, i] = surface * wetted * wet * taken
    s.boiling[i] = surface * wetted * max(flux - taken * plain, 0.0)
    s.boiling_slope[i] = surface * wetted * max(slope - taken * wet, 0.0)
    quick = 1.0 / s.flashing_time
    # Small bubbles and subcooled vapour are soon at saturation.
    rate = (
        quick if gas.t < sat.t_dew else holdup / (holdup + 0.01) / s.vapour_cooling_time + quick * holdup**16
    )
    s.to_interface[GAS, i] = s.mass[GAS, i] * rate / gas.t_h + to_liquid
    rate = 2.0 * void / s.condensing_time
    if cold.t > sat.t:
        rate = quick * (1.0 + ((cold.t / sat.t - 1.0) / _BRISK_SUPERHEAT) ** 2)
    s.to_interface[LIQUID, i] = s.mass[LIQUID, i] * rate / cold.t_h + s.condensation_scale * wet * area


@kernel
def survey_cell(s: Record, tables: Record, i: int) -> None:
    """Work out the properties and closures of cell `i`."""
    sat = saturation(tables, s.p[i])
    gas, cold = vapour(tables, sat, s.h[GAS, i]), liquid(tables, sat, s.h[LIQUID, i])
    _store(s, GAS, i, gas)
    _store(s, LIQUID, i, cold)
    s.h_sat[GAS, i], s.t_sat[GAS, i] = sat.hg, sat.t_dew
    s.h_sat[LIQUID, i], s.t_sat[LIQUID, i] = sat.hl, sat.t
    s.t_sat_p[i], s.expansion[i] = sat.t_p, sat.vg - sat.vl
    gas_mass, liquid_mass = s.mass[GAS, i], s.mass[LIQUID, i]
    filled, held = gas_mass * gas.v + liquid_mass * cold.v, gas_mass / (gas_mass + liquid_mass)
    s.void[i], s.misfit[i] = gas_mass * gas.v / filled, filled / tables.volume[i] - 1.0
    s.density[i], s.vl[i], s.vg[i] = (gas_mass + liquid_mass) / filled, cold.v, gas.v
    s.mean_enthalpy[i] = s.h[LIQUID, i] + held * (s.h[GAS, i] - s.h[LIQUID, i])
    s.temperature[i] = cold.t + held * (gas.t - cold.t)
    s.boiling_pressure[i] = vapour_pressure(tables, s.h[LIQUID, i])
    west = 0.5 * tables.face_area[i - 1] / tables.area[i]
    east = 0.5 * tables.face_area[i] / tables.area[i]
    gas_speed = west * abs(s.u[GAS, i - 1]) + east * abs(s.u[GAS, i])
    liquid_speed = west * abs(s.u[LIQUID, i - 1]) + east * abs(s.u[LIQUID, i])
    s.slip[i] = min(max((gas_speed + _CREEP) / (liquid_speed + _CREEP), 1.0), _MOST_SLIP)
    s.quality[i] = flow_quality(held, s.slip[i])
    _exchange(s, tables, sat, i, gas, cold, (gas_speed, liquid_speed))
