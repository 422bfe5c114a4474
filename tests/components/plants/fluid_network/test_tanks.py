"""Tanks and walls, against closed forms and CoolProp."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from coldflow.components.media.materials import heat_capacity
from tests.support import start

AIR = {"kind": "boundary", "fluid": "Nitrogen", "pressure": 101325.0, "temperature": 293.15}
SIZE = {"kind": "tank", "volume": 0.1, "diameter": 0.4}
AREA = np.pi * 0.2**2
WALL_AREA = 4 * 0.1 / 0.4 + 2 * AREA
MIXED = {"surface_heat_transfer_factor": 1e4, "layer_conductivity_factor": 1e8, "bubble_speed": 1e3}
NITROGEN = SIZE | {"fluid": "Nitrogen", "fill": 0.5, "pressure": 2e5}


def network(tank, links=None, **nodes):
    return start("fluid_network", {"nodes": {"tank": tank, **nodes}, "links": links or {}})


def advance(stand, stop, steps=100):
    """It also checks that mass and energy balance."""
    names = "network.mass_held", "network.mass_supplied", "network.energy_held", "network.energy_supplied"
    before = np.array([stand[name] for name in names])
    for step in range(steps):
        stand.step(step * stop / steps, stop / steps)
    held, supplied, energy, heat = np.array([stand[name] for name in names]) - before
    assert held == approx(supplied, abs=1e-10 * (before[0] + abs(held)))
    assert energy == approx(heat, abs=1e-9 * (abs(before[2]) + abs(heat)))
    return stand


def saturated(output, fluid, p, quality):
    return PropsSI(output, "P", p, "Q", quality, fluid)


def contents(fluid, p, fill):
    """The mass and the internal energy of a saturated tank."""
    masses = [
        0.1 * share * saturated("D", fluid, p, quality) for quality, share in enumerate((fill, 1 - fill))
    ]
    return sum(masses), sum(mass * saturated("U", fluid, p, quality) for quality, mass in enumerate(masses))


def test_a_shut_tank_settles_at_the_gas_pressure_plus_the_vapour_pressure():
    tank = SIZE | {"fluid": "Water", "gas": "Nitrogen", "fill": 0.5, "pressure": 1e5, "temperature": 290.0}
    tank |= {"wall": {"mass": 1.0, "outer_heat_transfer": 500.0}}
    stand = start("fluid_network", {"nodes": {"tank": tank}, "ambient_temperature": 360.0})
    assert max(advance(stand, 50.0, 1)["tank.surface_temperature"] for _ in range(200)) < 360.5
    advance(stand, 1e5)
    gas = (1e5 - PropsSI("P", "T", 290.0, "Q", 0, "Water")) * 360 / 290 * 0.5 / (1 - stand["tank.fill"])
    assert stand["tank.temperature"] == approx(360.0, abs=0.01)
    assert stand["tank.pressure"] == approx(gas + PropsSI("P", "T", 360.0, "Q", 0, "Water"), rel=5e-3)


@pytest.mark.parametrize("steps", [1, 1000])
@pytest.mark.parametrize(("fluid", "p"), [("Nitrogen", 2e5), ("ParaHydrogen", 1e5), ("NitrousOxide", 3e6)])
def test_a_well_mixed_tank_warms_as_coolprop_has_it(fluid, p, steps):
    stand = advance(
        network(NITROGEN | MIXED | {"fluid": fluid, "pressure": p, "heat_leak": 100.0}), 2e3, steps
    )
    mass, energy = contents(fluid, p, 0.5)
    expected = PropsSI("P", "D", mass / 0.1, "U", (energy + 2e5) / mass, fluid)
    assert stand["tank.pressure"] - p == approx(expected - p, rel=0.01)


def test_a_still_tank_gains_pressure_faster_than_a_mixed_one():
    still, mixed = (advance(network(NITROGEN | keys | {"heat_leak": 10.0}), 2e3) for keys in ({}, MIXED))
    assert still["tank.pressure"] - 2e5 > 2 * (mixed["tank.pressure"] - 2e5)
    assert still["tank.ullage_temperature"] > still["tank.surface_temperature"] > still["tank.temperature"]
    assert still["tank.surface_temperature"] == approx(
        saturated("T", "Nitrogen", still["tank.pressure"], 0), abs=0.02
    )


@pytest.mark.parametrize("time", [1.0, 100.0])
def test_vapour_condenses_on_still_liquid_as_on_a_half_space(time):
    supply = AIR | {"pressure": 2e5, "temperature": saturated("T", "Nitrogen", 2e5, 1) + 0.01}
    inlet = {"kind": "nozzle", "from": "supply", "to": "tank.top", "cda": 1e-4}
    stand = network(NITROGEN | {"temperature": 80.0}, {"inlet": inlet}, supply=supply)
    before = stand["tank.liquid_mass"]
    k, rho, cp, h = (PropsSI(name, "P", 2e5, "T", 80.0, "Nitrogen") for name in "LDCH")
    heat = 2 * AREA * (supply["temperature"] - 80.0) * np.sqrt(k * rho * cp * time / np.pi)
    condensed = advance(stand, time, 200)["tank.liquid_mass"] - before
    assert condensed == approx(heat / (saturated("H", "Nitrogen", 2e5, 1) - h), rel=0.02)


def vented(tank):
    vent = {"kind": "nozzle", "from": "tank.top", "to": "air", "cda": 1e-3}
    return network(NITROGEN | {"pressure": 101325.0} | tank, {"vent": vent}, air=AIR)


@pytest.mark.parametrize("wall", [None, {"thickness": 2e-3}])
def test_a_lost_vacuum_boils_the_liquid_off(wall):
    stand = vented({"wall": wall, "fill": 0.9})
    assert advance(stand, 10.0)["vent.flow"] == approx(0.0, abs=1e-7)
    stand["tank.lost_vacuum"] = 1.0
    advance(stand, 300.0)
    wetted = AREA + stand["tank.fill"] * (WALL_AREA - 2 * AREA)
    t = stand["tank.wet_wall_temperature"] if wall else saturated("T", "Nitrogen", 101325.0, 0)
    latent = saturated("H", "Nitrogen", 101325.0, 1) - saturated("H", "Nitrogen", 101325.0, 0)
    # The dry wall's heat mostly leaves with the vapour.
    assert stand["vent.flow"] == approx(10.0 * wetted * (293.15 - t) / latent, rel=0.05)


def test_a_vented_tank_cools_along_its_saturation_line():
    vent = {"kind": "nozzle", "from": "tank.top", "to": "air", "cda": 1e-5}
    stand = advance(network(NITROGEN | {"pressure": 6e5}, {"vent": vent}, air=AIR), 300.0)

    def slopes(mass, energy):
        return saturated("H", "Nitrogen", PropsSI("P", "D", mass / 0.1, "U", energy[0] / mass, "Nitrogen"), 1)

    (first, energy), last = contents("Nitrogen", 6e5, 0.5), stand["tank.mass"]
    energy = solve_ivp(slopes, (first, last), [energy], rtol=1e-8).y[0, -1]
    assert stand["tank.pressure"] < 4e5
    assert stand["tank.pressure"] == approx(
        PropsSI("P", "D", last / 0.1, "U", energy / last, "Nitrogen"), rel=5e-3
    )


def test_a_hot_wall_cools_slowly_under_a_film_and_then_quenches():
    stand = vented({"wall": {"thickness": 3e-3, "material": "copper", "temperature": 280.0}, "fill": 0.2})
    temperatures = np.array([advance(stand, 0.05, 1)["tank.wet_wall_temperature"] for _ in range(4000)])
    fluxes = -np.gradient(temperatures, 0.05) * 3e-3 * 8960 * heat_capacity("copper", temperatures)
    # Film boiling of nitrogen at 1 atm passes 100 to 150 W/(m2 K), and its critical flux is near 160 kW/m2.
    assert 90 < fluxes[100] / (temperatures[100] - 77.35) < 160
    assert 100e3 < fluxes.max() < 170e3 and temperatures[fluxes.argmax()] < 100.0
    assert temperatures[-1] < 80.0


@pytest.mark.parametrize("port", ["tank.top", "tank.bottom"])
def test_the_wall_gives_up_just_its_own_heat_as_the_level_rises(port):
    wall = {"mass": 3.0, "material": "aluminium", "temperature": 200.0}
    tank = NITROGEN | MIXED | {"fill": 0.0, "pressure": 1e5, "ullage_temperature": 200.0, "wall": wall}
    supply = AIR | {"pressure": 2e6, "temperature": 78.0}
    stand = network(
        tank, {"inlet": {"kind": "flow", "from": "supply", "to": port, "demand": 0.5}}, supply=supply
    )
    advance(stand, 100.0)
    stand["inlet.demand"] = 0.0
    advance(stand, 1e5)
    brought = stand["network.mass_supplied"] * PropsSI("H", "P", 2e6, "T", 78.0, "Nitrogen")
    given = 3.0 * quad(lambda t: heat_capacity("aluminium", t), stand["tank.temperature"], 200.0)[0]
    assert stand["network.energy_supplied"] - brought == approx(given, rel=5e-3)


@pytest.mark.parametrize("time", [20.0, 200.0])
def test_a_thick_wall_follows_the_series_for_a_slab(time):
    wall = {"thickness": 0.01, "density": 1500.0, "heat_capacity": 1000.0, "conductivity": 0.5}
    wall |= {"area": 1.0, "heat_transfer": 250.0, "temperature": 350.0}
    vessel = {"kind": "vessel", "fluid": "Nitrogen", "volume": 1e3, "pressure": 1e7, "temperature": 300.0}
    stand = advance(network(vessel | {"wall": wall}), time, 400)
    biot, fourier = 250.0 * 0.01 / 0.5, 0.5 / 1.5e6 * time / 0.01**2
    roots = np.array(
        [brentq(lambda x: x * np.tan(x) - biot, n * np.pi, (n + 0.4999) * np.pi) for n in range(50)]
    )
    left = np.sum(2 * biot**2 / (roots**2 * (roots**2 + biot**2 + biot)) * np.exp(-(roots**2) * fourier))
    assert 350.0 - stand["tank.wall_temperature"] == approx(50.0 * (1.0 - left), rel=0.01)


def expulsion(gas, **values):
    wall = {"thickness": 2e-3, "material": "aluminium"}
    tank = SIZE | {
        "fluid": "Oxygen",
        "gas": gas,
        "fill": 0.9,
        "pressure": 2e6,
        "temperature": 90.0,
        "wall": wall,
    }
    links = {
        "inlet": {"kind": "nozzle", "from": "supply", "to": "tank.top", "cda": 2e-6},
        "outlet": {"kind": "orifice", "from": "tank.bottom", "to": "air", "cda": 6e-5},
    }
    nodes = {"tank": tank, "supply": AIR | {"fluid": gas, "pressure": 1e7}, "air": AIR}
    return start("fluid_network", {"nodes": nodes, "links": links}, **values)


@pytest.mark.parametrize("gas", ["Helium", "Nitrogen", "Oxygen"])
def test_the_hosts_step_hardly_matters(gas):
    short, long = (advance(expulsion(gas), 10.0, steps) for steps in (10_000, 10))
    for name in ("tank.pressure", "tank.ullage_temperature", "tank.surface_temperature", "tank.liquid_mass"):
        assert long[name] == approx(short[name], rel=5e-3)


@pytest.mark.parametrize("gas", ["Helium", "Oxygen"])
def test_results_change_smoothly_with_a_parameter(gas):
    ends = [
        advance(expulsion(gas, **{"tank.wall.heat_transfer_factor": 1 + 1e-6 * k}), 10.0)["tank.pressure"]
        for k in range(4)
    ]
    assert np.diff(ends) == approx(np.diff(ends).mean(), rel=0.01) and ends[1] != ends[0]
