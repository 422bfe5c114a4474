import functools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from coldflow.components.core.errors import InputError
from coldflow.components.media.fluids import fluid_tables
from coldflow.components.media.liquid_properties import liquid_state, vapour_pressure
from coldflow.fmus.runtime.instance import ModelError
from tests.components.manifold_reference import OXYGEN, Reference, read
from tests.support import start


def trace(plant, h, stop):
    rows = []
    for k in range(round(stop / h)):
        plant.step(k * h, h)
        rows.append(np.r_[read(plant, "P"), read(plant, "q"), read(plant, "T")])
    return np.array(rows)


def solve(reference, h, stop, **inputs):
    """The departure from the steady state, after each step."""
    rest, times = reference.steady(), h * np.arange(1, round(stop / h) + 1)
    tolerance = np.repeat([1e-3, 1e-8, 1e-8], 4)
    return solve_ivp(
        lambda t, x: reference.rates(rest + x, **inputs),
        (0, times[-1]),
        np.zeros(12),
        "DOP853",
        times,
        rtol=1e-8,
        atol=tolerance,
    ).y.T


def worst_share_of_peak(found, exact):
    return np.max(abs(found - exact).max(axis=0) / abs(exact).max(axis=0))


@functools.cache
def leak_response(pipe):
    return solve(Reference(), 0.001, 2.0, leak=np.eye(4)[pipe])


@pytest.mark.parametrize("ticks", [1, 10])
@pytest.mark.parametrize(("leak", "pipe"), [("leak_s1", 0), ("leak_m", 3)])
def test_a_leak_follows_a_tight_solution(leak, pipe, ticks):
    found = trace(start("lox_manifold", **OXYGEN, **{leak: 1.0}), 0.001 * ticks, 2.0) - Reference().steady()
    assert worst_share_of_peak(found[:, :8], leak_response(pipe)[ticks - 1 :: ticks, :8]) < 1e-4


def test_other_geometry_with_leaks_a_throttle_step_and_a_warmer_inlet():
    geometry = {"secondary_length": 0.4, "secondary_diameter": 0.1, "main_length": 3.0}
    plant, reference = start("lox_manifold", **OXYGEN, **geometry), Reference(**geometry)
    plant.update({"leak_s2": 0.5, "leak_m": 2.0, "q_o3": 161.0, "T_in": 91.0})
    found = trace(plant, 0.004, 0.1) - reference.steady()
    exact = solve(
        reference, 0.004, 0.1, leak=np.array([0, 0.5, 0, 2]), drawn=(230, 230, 161), inlet_temperature=91
    )
    assert worst_share_of_peak(found, exact) < 0.005


def test_the_ringing_has_the_published_poles():
    plant = start("lox_manifold", leak_s1=0.01)
    x = np.diff(trace(plant, 0.001, 1.0)[:, :8], axis=0) / np.repeat([1e5, 1.0], 4)
    # A leak in line 1 leaves lines 2 and 3 alike, so it shows the double pole once.
    x = x[:, [0, 1, 3, 4, 5, 7]]
    poles = np.log(np.linalg.eigvals(np.linalg.lstsq(x[:-1], x[1:])[0])) / 0.001
    poles = sorted(poles[poles.imag > 0], key=np.imag)
    assert poles == pytest.approx([-0.28 + 103.06j, -0.73 + 454.16j, -0.72 + 500.36j], abs=0.011)


def test_it_starts_healthy_and_stays_at_rest():
    plant = start("lox_manifold", leak_s1=5.0)
    pressure = read(plant, "P")
    assert (6e5 - pressure[3], pressure[3] - pressure[0]) == pytest.approx((30575, 25182), abs=1)
    plant["leak_s1"] = 0.0
    assert (trace(plant, 0.01, 1.0) == np.r_[pressure, 230, 230, 230, 690, [90] * 4]).all()


def test_waves_keep_their_energy_where_there_is_no_friction():
    still = {"q_o1": 0, "q_o2": 0, "q_o3": 0}
    plant, pipes = start("lox_manifold", **{**OXYGEN, "viscosity": 1e-12}, **still), Reference()
    plant["P_in"] = 6e5 + 1e-2
    x = trace(plant, 0.0173, 20.0)
    energy = (x[:, :4] - plant["P_in"]) ** 2 @ pipes.volume / 908.32**2 + x[:, 4:8] ** 2 @ (
        pipes.length / pipes.area
    )
    assert energy == pytest.approx(1e-4 * pipes.volume.sum() / 908.32**2, rel=1e-5, abs=0)


def test_a_viscous_liquid_settles_at_the_laminar_drop_in_either_direction():
    for flow in (0.01, -0.01):
        plant = start(
            "lox_manifold",
            density=900,
            sound_speed=1400,
            viscosity=1.0,
            secondary_diameter=0.01,
            q_o1=0,
            q_o2=0,
            q_o3=0,
        )
        plant["q_o1"] = flow
        plant.step(0, 600)
        assert plant["P_m"] - plant["P_s1"] == pytest.approx(
            128 * 2 * flow / (np.pi * 900 * 0.01**4), rel=1e-3
        )


@pytest.mark.parametrize("fluid", ["Oxygen", "Methane", "ParaHydrogen", "Water"])
def test_liquid_tables_match_coolprop(fluid):
    from CoolProp.CoolProp import PropsSI

    tables = SimpleNamespace(**fluid_tables(fluid, "liquid"))
    for temperature in np.linspace(1.1 * tables.liquid_coldest, tables.liquid_warmest, 5):
        boiling = PropsSI("P", "T", temperature, "Q", 0, fluid)
        assert vapour_pressure(tables, temperature) == pytest.approx(boiling, rel=1e-4)
        for pressure in (boiling + 1e5, 0.7 * tables.liquid_highest_pressure):
            found = list(liquid_state(tables, pressure, temperature))
            assert found == pytest.approx(
                PropsSI(["D", "A", "V"], "P", pressure, "T", temperature, fluid), rel=2e-4
            )


def test_properties_come_from_the_initial_inlet():
    from CoolProp.CoolProp import PropsSI

    inlet = {"P_in": 2e6, "T_in": 120.0, "leak_m": 1.0}
    given = dict(zip(OXYGEN, PropsSI(["D", "A", "V"], "P", 2e6, "T", 120, "Methane"), strict=True))
    found = trace(start("lox_manifold", {"fluid": "Methane"}, **inlet), 0.01, 0.1)
    assert found == pytest.approx(trace(start("lox_manifold", **given, **inlet), 0.01, 0.1), rel=1e-5)


@pytest.mark.parametrize("fluid", ["Methane", "ParaHydrogen", "Water"])
def test_each_fluid_has_a_liquid_inlet_by_default(fluid):
    assert start("lox_manifold", {"fluid": fluid})["q_m"] == 690


def test_bad_settings_are_explained():
    with pytest.raises(InputError, match="Did you mean 'Oxygen'"):
        start("lox_manifold", {"fluid": "Oxigen"})
    with pytest.raises(InputError, match="cannot describe the fluid 'neon' as a liquid"):
        start("lox_manifold", {"fluid": "neon"})
    with pytest.raises(ModelError, match="150 K is outside the fluid's liquid table"):
        start("lox_manifold", T_in=150)
    with pytest.raises(ModelError, match="roughness"):
        start("lox_manifold", secondary_diameter=0.002, secondary_roughness=0.001)
    with pytest.raises(ModelError, match="sub-steps"):
        start("lox_manifold").step(0, 1e9)


def test_it_warns_where_a_real_line_would_cavitate():
    plant = start("lox_manifold", leak_s1=10.0)
    trace(plant, 0.001, 0.02)
    assert len(plant.warnings) == 1 and "vapour pressure" in plant.warnings[0]
