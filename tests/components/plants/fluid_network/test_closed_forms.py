"""The network against closed forms, and against SciPy, `fluids` and CoolProp."""

import math

import fluids
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from tests.components.plants.fluid_network.networks import BAR, ROOM, boundary, link, started, trace, vessel

G = 9.80665
AIR = boundary("Nitrogen", BAR)
ARGON_R, GAMMA = 208.13, 5 / 3
CHOKED = math.sqrt(GAMMA * (2 / (GAMMA + 1)) ** ((GAMMA + 1) / (GAMMA - 1)))


def water(p, key="D"):
    return PropsSI(key, "P", p, "T", ROOM, "Water")


@pytest.mark.parametrize("wave_speed", [None, 1100.0])
def test_a_valve_that_shuts_at_once_gives_joukowskys_rise_and_period(wave_speed):
    speed = {"wave_speed": wave_speed} if wave_speed else {}
    pipe = link(
        "pipe", "supply", "end", length=60.0, bore=0.3, roughness=0.0, waves=True, reaches=40, **speed
    )
    network = started(
        {"supply": boundary("Water", 20 * BAR), "air": AIR},
        {"pipe": pipe, "valve": link("valve", "end", "air", cv=30.0, command=1.0)},
    )
    a, before = wave_speed or water(20 * BAR, "A"), network["end.pressure"]
    rise = a * network["pipe.flow"] / (math.pi * 0.15**2)
    p = trace(network, ["end.pressure"], 5e-4, 1.0, {0.0: {"valve.command": 0.0}})["end.pressure"] - before
    assert [p[:0.05].iloc[-1], p.max(), -p.min()] == approx([rise] * 3, rel=5e-3)
    fronts = p.index[1:][(p.to_numpy()[:-1] < -0.1 * rise) & (p.to_numpy()[1:] >= -0.1 * rise)]
    assert (fronts[-1] - fronts[0]) / (len(fronts) - 1) == approx(4 * 60.0 / a, rel=5e-3)


@pytest.mark.parametrize("step", [0.01, 2.0])
@pytest.mark.parametrize("is_isothermal", [False, True])
def test_a_blowdown_follows_its_closed_form(is_isothermal, step):
    wall = {"wall": {"mass": 1e6, "heat_transfer": 1e5}} if is_isothermal else {}
    network = started(
        {"bottle": vessel("Argon", 0.05, 2 * BAR, 400.0, **wall), "outside": boundary("Argon", 1e3)},
        {"vent": link("orifice", "bottle", "outside", cda=2e-5)},
    )
    p = trace(network, ["bottle.pressure"], step, 12.0)["bottle.pressure"]
    reduced = p.index.to_numpy() * 2e-5 * CHOKED * math.sqrt(ARGON_R * 400.0) / 0.05
    adiabatic = (1 + 0.5 * (GAMMA - 1) * reduced) ** (-2 * GAMMA / (GAMMA - 1))
    assert p.iloc[-1] < 0.4 * p.iloc[0]
    assert p.to_numpy() == approx(2 * BAR * (np.exp(-reduced) if is_isothermal else adiabatic), rel=5e-3)


def test_a_bottle_warms_as_it_fills():
    """From a vacuum, by the supply's flow work: T = γ T_supply."""
    network = started(
        {"supply": boundary("Helium", 2 * BAR), "bottle": vessel("Helium", 0.01, 20.0)},
        {"fill": link("orifice", "supply", "bottle", cda=1e-5)},
    )
    end = trace(network, ["bottle.pressure", "bottle.temperature"], 0.5, 5.0).iloc[-1]
    assert list(end) == approx([2 * BAR, GAMMA * ROOM], rel=2e-3)


@pytest.mark.parametrize("opener", ["pressure", "valve"])
def test_a_surge_on_trapped_gas_follows_the_rigid_column(opener):
    """The liquid is the user's own and all but incompressible, as the rigid column has it."""
    stiff = {"density": 1000.0, "viscosity": 1e-3, "sound_speed": 5000.0, "vapour_pressure": 2e3}
    length, bore, volume, area = 10.0, 0.05, 0.01, 0.25 * math.pi * 0.05**2
    supply = boundary("stiff", BAR if opener == "pressure" else 3 * BAR)
    network = started(
        {"supply": supply, "pocket": vessel("Argon", volume, BAR) | {"kind": "junction"}},
        {
            "pipe": link("pipe", "supply", "end", length=length, bore=bore, roughness=0.0),
            "valve": link(
                "valve", "end", "pocket", cv=100 * area / 1.697e-5, command=float(opener == "pressure")
            ),
        },
        fluids={"stiff": stiff},
    )

    def pocket(x):
        return BAR * (1 - area * x / volume) ** -GAMMA

    def rates(t, state):
        x, u = state
        friction = fluids.friction_factor(max(abs(u) * bore / 1e-6, 1.0), 0.0) * u * abs(u) / (2 * bore)
        return [u, (3 * BAR - pocket(x)) / (1000.0 * length) - friction]

    changes = {0.0: {"supply.pressure": 3 * BAR, "valve.command": 1.0}}
    p = trace(network, ["pocket.pressure"], 1e-3, 0.8, changes)["pocket.pressure"]
    exact = pocket(solve_ivp(rates, (0, 0.8), [0, 0], t_eval=p.index.to_numpy(), rtol=1e-9, atol=1e-12).y[0])
    assert p.max() > 6 * BAR
    assert (p.max(), p.idxmax()) == approx((exact.max(), p.index[exact.argmax()]), rel=5e-3)


def test_a_pipe_without_waves_keeps_near_joukowskys_rise_and_does_not_ring():
    network = started(
        {"supply": boundary("Water", 20 * BAR), "air": AIR},
        {
            "pipe": link("pipe", "supply", "end", length=15.0, bore=0.05),
            "valve": link("valve", "end", "air", cv=4.0, command=1.0),
        },
    )
    rise = water(20 * BAR, "A") * network["pipe.flow"] / (math.pi * 0.025**2)
    p = trace(network, ["end.pressure"], 1e-4, 0.3, {0.0: {"valve.command": 0.0}})["end.pressure"] - 20 * BAR
    assert p.max() == approx(rise, rel=0.35) and abs(p[0.25:]).max() < 0.01 * rise


LOOPS = {
    "feed": ("supply", "a", 30.0, 0.08, 0.0),
    "ab": ("a", "b", 50.0, 0.05, 2.0),
    "ac": ("a", "c", 80.0, 0.06, -3.0),
    "bc": ("b", "c", 40.0, 0.025, -5.0),
    "bd": ("b", "d", 60.0, 0.04, 1.0),
    "dc": ("d", "c", 20.0, 0.04, -6.0),
    "drain": ("d", "sink", 25.0, 0.06, 0.0),
}


def test_flows_split_in_two_loops_as_colebrooks_equation_has_them():
    pipes = {
        name: link("pipe", start, end, length=length, bore=bore, rise=rise, roughness=1e-4, k=1.5)
        for name, (start, end, length, bore, rise) in LOOPS.items()
    }
    ends = {"supply": 6 * BAR, "sink": 2 * BAR}
    network = started(
        {name: boundary("Water", p) for name, p in ends.items()},
        pipes | {"draw": link("flow", "c", "sink", demand=2.0)},
    )
    rho, mu = water(4 * BAR), water(4 * BAR, "V")

    def residuals(unknowns):
        p, q = (
            ends | dict(zip("abcd", BAR * unknowns[:4], strict=True)),
            dict(zip(LOOPS, unknowns[4:], strict=True)),
        )
        for name, (start, end, length, bore, rise) in LOOPS.items():
            loss = fluids.one_phase_dP(abs(q[name]), rho, mu, bore, 1e-4, length)
            loss += 1.5 * q[name] ** 2 / (2 * rho * (0.25 * math.pi * bore**2) ** 2)
            yield (p[start] - p[end] - rho * G * rise - math.copysign(loss, q[name])) / BAR
        for node in "abcd":
            yield sum(
                q[name] * ((end == node) - (start == node)) for name, (start, end, *_) in LOOPS.items()
            ) - 2.0 * (node == "c")

    exact = fsolve(lambda x: list(residuals(x)), [5, 4, 4, 3, 10, 5, 5, 0.5, 4, -4, 8.0])
    assert [network[f"{name}.flow"] for name in LOOPS] == approx(exact[4:], rel=5e-3)


@pytest.mark.parametrize("back", [19 * BAR, 10 * BAR, 0.2 * BAR])
def test_gas_in_a_long_pipe_flows_and_chokes_as_isothermal_gas_does(back):
    network = started(
        {"supply": boundary("Helium", 20 * BAR), "outside": boundary("Helium", back)},
        {"pipe": link("pipe", "supply", "outside", length=20.0, bore=0.01, roughness=2e-5)},
    )
    flow = network["pipe.flow"]
    rho, mu = (PropsSI(key, "P", 20 * BAR, "T", ROOM, "Helium") for key in "DV")
    factor = fluids.friction_factor(4 * flow / (math.pi * 0.01 * mu), 2e-3)
    exit_pressure = max(back, 1.0001 * fluids.P_isothermal_critical_flow(20 * BAR, factor, 0.01, 20.0))
    assert flow == approx(fluids.isothermal_gas(rho, factor, 20 * BAR, exit_pressure, 20.0, 0.01), rel=5e-3)


@pytest.mark.parametrize("ratio", [0.999, 0.95, 0.8, 0.6, 0.3])
@pytest.mark.parametrize(
    ("gas", "p"), [("Nitrogen", 5 * BAR), ("Nitrogen", 300 * BAR), ("Helium", 600 * BAR)]
)
def test_gas_passes_a_nozzle_along_coolprops_isentrope(gas, p, ratio):
    network = started(
        {"supply": boundary(gas, p), "outside": boundary(gas, ratio * p)},
        {"nozzle": link("nozzle", "supply", "outside", cda=1e-6)},
    )
    h, entropy = (PropsSI(key, "P", p, "T", ROOM, gas) for key in "HS")
    allowed = 3e-3 if p < 10 * BAR else 8e-3
    throats = p * np.linspace(ratio, max(ratio, 0.7), 41)
    density, expanded = (PropsSI(key, "P", throats, "S", entropy, gas) for key in "DH")
    assert network["nozzle.flow"] == approx(1e-6 * max(density * np.sqrt(2 * (h - expanded))), rel=allowed)


def test_a_venturi_cavitates_until_its_back_pressure_passes_what_it_recovers():
    def flow(back):
        venturi = link("nozzle", "supply", "outside", cda=1e-5, recovery=0.8)
        ends = {"supply": boundary("Water", 30 * BAR), "outside": boundary("Water", back)}
        return started(ends, {"venturi": venturi})["venturi.flow"]

    choked = 1e-5 * math.sqrt(2 * water(30 * BAR) * (30 * BAR - 2339.0))
    assert [flow(BAR), flow(23 * BAR), flow(27 * BAR)] == approx(
        [choked, choked, choked * 0.5**0.5], rel=3e-3
    )


@pytest.mark.parametrize(("characteristic", "share"), [("linear", 0.5), ("equal-percentage", 50**-0.5)])
def test_a_valve_passes_its_cv_after_its_delay_and_stroke(characteristic, share):
    valve = link("valve", "supply", "outside", cv=2.0, stroke=0.4, delay=0.15, characteristic=characteristic)
    network = started(
        {"supply": boundary("Water", 3 * BAR), "outside": boundary("Water", 2 * BAR)}, {"valve": valve}
    )
    signals = trace(network, ["valve.opening", "valve.flow"], 0.05, 1.0, {0.1: {"valve.command": 1.0}})
    assert signals["valve.opening"].to_numpy() == approx(
        np.clip((signals.index - 0.25) / 0.4, 0, 1), abs=1e-9
    )
    full = fluids.Cv_to_Kv(2.0) / 3600 * math.sqrt(999.1 * water(3 * BAR))
    assert signals["valve.flow"].iloc[[9, -1]].to_numpy() == approx([share * full, full], rel=3e-3)


def test_a_regulator_droops_with_its_flow_shuts_tight_and_drops_out():
    regulator = link(
        "regulator", "supply", "dome", cv=0.2, setpoint=20 * BAR, droop=2 * BAR, supply_effect=0.01
    )
    network = started(
        {"supply": boundary("Nitrogen", 200 * BAR), "air": AIR},
        {"regulator": regulator, "user": link("valve", "dome", "air", cv=0.5, command=1.0)},
    )
    changes = {
        1.0: {"supply.pressure": 100 * BAR},
        2.0: {"supply.pressure": 15 * BAR},
        3.0: {"user.command": 0.0},
    }
    changes[4.0] = {"supply.pressure": 200 * BAR}
    p, opening = trace(network, ["dome.pressure", "regulator.opening"], 1.0, 5.0, changes).to_numpy().T
    assert 0.05 < opening[1] < opening[2] < 1
    assert p[1:3] == approx(20 * BAR + np.array([0, BAR]) - 2 * BAR * opening[1:3], rel=1e-4)
    assert opening[3] == 1 and p[3] < 7 * BAR and p[4] == approx(15 * BAR, rel=1e-4)
    assert p[5] == approx(20 * BAR, rel=2e-3) and abs(network["regulator.flow"]) < 1e-8


def test_a_relief_valve_pops_at_its_setpoint_and_reseats_below_it():
    network = started(
        {"supply": boundary("Nitrogen", 100 * BAR), "bottle": vessel("Nitrogen", 0.05, 19 * BAR), "air": AIR},
        {
            "feed": link("orifice", "supply", "bottle", cda=1e-6),
            "relief": link("relief", "bottle", "air", cv=2.0, setpoint=20 * BAR, blowdown=0.1),
        },
    )
    p = trace(network, ["bottle.pressure"], 0.01, 20.0)["bottle.pressure"]
    assert (p[5:].max(), p[5:].min()) == approx((20 * BAR, 18 * BAR), rel=0.01)


def test_a_check_valve_cracks_and_lets_nothing_back():
    network = started(
        {"supply": boundary("Water", 5 * BAR), "outside": boundary("Water", 4.6 * BAR)},
        {"check": link("check", "supply", "outside", cv=1.0, cracking=0.5 * BAR)},
    )
    changes = {0.0: {"outside.pressure": 4 * BAR}, 1.0: {"outside.pressure": 9 * BAR}}
    full = fluids.Cv_to_Kv(1.0) / 3600 * math.sqrt(999.1 * water(5 * BAR))
    assert list(trace(network, ["check.flow"], 1.0, 2.0, changes)["check.flow"]) == approx(
        [0, full, 0], rel=3e-3
    )


@pytest.mark.parametrize("speed", [1.0, 0.6])
def test_a_pump_works_where_its_curve_meets_the_systems(speed):
    pump = link("pump", "sump", "outlet", curve=[[0.0, 50.0], [0.004, 30.0]], speed=speed, efficiency=0.5)
    network = started(
        {"sump": boundary("Water", BAR), "outside": boundary("Water", 2 * BAR)},
        {"pump": pump, "load": link("orifice", "outlet", "outside", cda=1e-4)},
    )
    rho = water(BAR)
    flow = brentq(
        lambda q: rho * G * (50 * speed**2 - 20 * (q / 0.004) ** 2) - BAR - rho * (q / 1e-4) ** 2 / 2, 0, 1
    )
    assert network["pump.flow"] == approx(rho * flow, rel=2e-3)
    lost = (network["outlet.pressure"] - BAR) / rho
    assert network["outlet.temperature"] - ROOM == approx(lost / water(BAR, "C"), rel=0.1)


def test_a_pump_loses_3_per_cent_of_its_head_at_its_required_npsh():
    pump = link("pump", "sump", "outlet", curve=[[0.0, 50.0], [0.004, 30.0]], npsh_required=4.0)
    sump = 2339.0 + 4.0 * G * water(BAR)
    network = started(
        {"sump": boundary("Water", sump), "outside": boundary("Water", BAR)},
        {"pump": pump, "draw": link("flow", "outlet", "outside", demand=1e-3)},
    )
    assert (network["outlet.pressure"] - sump) / (G * water(BAR)) == approx(50.0 / 1.03, rel=2e-3)


def test_a_tank_drains_as_torricelli_says_and_then_passes_gas():
    tank = {"kind": "tank", "fluid": "Water", "gas": "Nitrogen", "volume": 1.0, "diameter": 1.0, "fill": 0.8}
    network = started(
        {"tank": tank | {"pressure": BAR, "temperature": ROOM}, "air": AIR},
        {
            "vent": link("orifice", "air", "tank.top", cda=0.01),
            "drain": link("orifice", "tank.bottom", "air", cda=1e-3),
        },
    )
    level = trace(network, ["tank.level"], 10.0, 500.0)["tank.level"]
    root = math.sqrt(level.iloc[0]) - 1e-3 / (math.pi / 4) * math.sqrt(G / 2) * level.index.to_numpy()
    assert level.to_numpy() == approx(np.maximum(root, 0) ** 2, abs=3e-3)


def test_two_tanks_come_to_one_level_in_long_steps():
    tank = {
        "kind": "tank",
        "fluid": "Water",
        "gas": "Nitrogen",
        "volume": 0.1,
        "diameter": 0.3,
        "pressure": BAR,
    }
    tank["temperature"] = ROOM
    network = started(
        {"one": tank | {"fill": 0.8}, "two": tank | {"fill": 0.2}},
        {
            "below": link("orifice", "one.bottom", "two.bottom", cda=1e-3),
            "above": link("orifice", "one.top", "two.top", cda=1e-3),
        },
    )
    assert list(trace(network, ["one.fill", "two.fill"], 100.0, 1000.0).iloc[-1]) == approx(
        [0.5, 0.5], abs=1e-3
    )
    assert network["network.substeps"] < 2000


def test_each_fault_input_does_what_it_says():
    network = started(
        {"supply": boundary("Water", 10 * BAR), "air": AIR},
        {
            "pipe": link("pipe", "supply", "tee", length=10.0, bore=0.02),
            "valve": link("valve", "tee", "air", cv=1.0, command=1.0),
        },
    )
    names = ["valve.flow", "pipe.flow", "pipe.leak_flow", "tee.leak_flow", "tee.pressure"]
    changes = {
        0.0: {"valve.stuck": 0.5},
        1.0: {"valve.stuck": -1.0, "valve.blockage": 0.75},
        2.0: {"valve.command": 0.0, "tee.leak": 1e-6, "pipe.leak": 2e-6},
        3.0: {"pipe.blockage": 1.0, "tee.leak": 0.0, "pipe.leak": 0.0, "valve.command": 1.0},
    }
    signals = trace(network, names, 1.0, 4.0, changes)
    per_root = signals["valve.flow"] / np.sqrt(abs(signals["tee.pressure"] - BAR))
    assert list(per_root[[1, 2]] / per_root[0]) == approx([0.5, 0.25], rel=1e-3)
    leak = 1e-6 * math.sqrt(2 * water(10 * BAR) * (10 * BAR - 101325.0))
    assert list(signals.loc[3, names[:4]]) == approx([0, 3 * leak, 2 * leak, leak], rel=3e-3)
    assert list(signals.loc[4, names[:2]]) == approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(("fault", "value", "share"), [("creep", 0.01, 0.01), ("failed_open", 1.0, 1.0)])
def test_a_failed_regulator_fills_its_outlet_past_the_setpoint(fault, value, share):
    network = started(
        {"supply": boundary("Argon", 5 * BAR, 400.0), "bottle": vessel("Argon", 1.0, BAR)},
        {"regulator": link("regulator", "supply", "bottle", cv=0.1, setpoint=0.5 * BAR)},
    )
    flow = trace(network, ["regulator.flow"], 1.0, 2.0, {1.0: {f"regulator.{fault}": value}})[
        "regulator.flow"
    ]
    assert list(flow) == approx(
        [0, 0, share * 1.697e-6 * CHOKED * 5 * BAR / math.sqrt(ARGON_R * 400.0)], rel=5e-3
    )


def test_a_sensor_lags_its_signal():
    sensors = {"PT1": {"reads": "supply.pressure", "lag": "20 ms"}, "FT1": {"reads": "hole.flow"}}
    network = started(
        {"supply": boundary("Water", 2 * BAR), "air": AIR},
        {"hole": link("orifice", "supply", "air", cda=1e-6)},
        sensors=sensors,
    )
    signals = trace(network, ["PT1", "FT1", "hole.flow"], 0.01, 0.1, {0.0: {"supply.pressure": 3 * BAR}})
    assert signals["PT1"].to_numpy() == approx(3 * BAR - BAR * np.exp(-signals.index.to_numpy() / 0.02))
    assert signals["FT1"].equals(signals["hole.flow"].rename("FT1"))


def test_a_pumps_heat_costs_no_substeps_in_a_tiny_junction():
    def substeps(efficiency):
        pump = link("pump", "sump", "outlet", curve=[[0.0, 900.0], [0.002, 500.0]], efficiency=efficiency)
        ends = {"sump": boundary("Methane", 5 * BAR, 112.0), "outside": boundary("Methane", 5 * BAR, 112.0)}
        network = started(
            ends | {"outlet": {"kind": "junction", "volume": 1e-9}},
            {"pump": pump, "load": link("orifice", "outlet", "outside", cda=1e-5)},
        )
        return trace(network, ["network.substeps"], 1e-3, 0.02, {0.0: {"pump.speed": 0.9}}).iloc[-1, 0]

    assert substeps(0.35) < 300
