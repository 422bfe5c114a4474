import math

import fluids
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, solve_ivp

from coldflow.components.core.errors import InputError
from coldflow.fmus.runtime.instance import ModelError
from tests.components.plants.acs.network import PITCH, PSI, SEA_LEVEL
from tests.support import start

GAMMA, CONSTANT, BORE = 5 / 3, 208.132, 4.9276e-3
ELEMENTS = ("manifold", "tube", "bend", "valve", "contraction", "tee")
# As many elements and parameters as the default list, so that it needs no compiling of its own.
STEPPED = {
    "elements": [
        {"kind": "valve", "name": "main", "k": 2.0},
        {"kind": "tube", "length": "50 cm", "material": "aluminium"},
        {"kind": "contraction", "bore": "2 mm"},
        {"kind": "fitting", "k": 0.0},
        {"kind": "fitting", "k": 0.5, "bore": "6 mm"},
        {"kind": "fitting", "k": 0.0},
    ]
}


def firing(options=None, **values):
    return start("acs_branch", options, **{"main_command" if options else "valve_command": 1.0} | values)


def test_the_roll_branch_gives_the_state_of_the_thesis():
    branch = firing()
    assert branch["mass_flow"] == approx(35.86e-3, rel=0.01)
    assert branch["tee_pressure"] == approx(167.4 * PSI, rel=0.01)
    # The reference takes the manifold's state as static, not total, and so is 0.4 K warmer.
    assert branch["tee_temperature"] == approx(238.4, abs=0.5)
    for quantity, sign in {"pressure": -1, "total_pressure": -1, "density": -1, "temperature": -1}.items():
        along = [sign * branch[f"{name}_{quantity}"] for name in ELEMENTS]
        assert along == sorted(along)
    for quantity in ("velocity", "mach", "reynolds"):
        along = [branch[f"{name}_{quantity}"] for name in ELEMENTS]
        assert along == sorted(along)


def test_a_long_tube_matches_the_integrated_momentum_equation():
    branch = firing(**PITCH | {"tube_length": 20.0, "bend_count": 0})
    flux = branch["mass_flow"] / (math.pi / 4 * BORE**2)
    friction = fluids.Jain_1976(branch["tube_reynolds"], 1.4e-6 / BORE)

    def slope(x, y):
        temperature = 244.26 - y[0] ** 2 / (5 * CONSTANT)
        return friction / (2 * BORE) * y[0] ** 3 / (CONSTANT * temperature - y[0] ** 2 / GAMMA)

    speed = solve_ivp(slope, (0, 20), [branch["manifold_velocity"]], rtol=1e-9).y[0, -1]
    assert branch["tube_velocity"] == approx(speed, rel=3e-3)
    assert branch["tube_velocity"] > 1.3 * branch["manifold_velocity"]
    assert branch["tube_density"] * branch["tube_velocity"] == approx(flux)


def test_a_line_chokes_when_the_nozzles_are_wider_than_it():
    wide, wider = (firing(throat_diameter=d, exit_diameter=0.02) for d in (5e-3, 1e-2))
    assert wide["tee_mach"] == 1.0
    assert wider["mass_flow"] == approx(wide["mass_flow"], rel=1e-9)
    assert wide["tee_temperature"] == approx(fluids.T_critical_flow(244.26, GAMMA))


def test_a_users_list_chokes_at_its_narrowest_bore():
    branch = firing(STEPPED, throat_diameter=5e-3, exit_diameter=8e-3)
    assert branch["fitting1_mach"] == 1.0
    assert branch["tube_mach"] < 0.2 and branch["fitting3_mach"] < 1.0
    assert branch["tube_roughness"] == 0.381e-6
    for name, bore in {"tube": BORE, "contraction": 2e-3, "fitting3": 6e-3}.items():
        flux = branch[f"{name}_density"] * branch[f"{name}_velocity"]
        assert flux * math.pi / 4 * bore**2 == approx(branch["mass_flow"])


def test_slow_flow_loses_k_times_the_dynamic_pressure():
    slow = {"throat_diameter": 2e-4, "exit_diameter": 2e-4}
    branch = firing(STEPPED, **slow)
    head = branch["contraction_density"] * branch["contraction_velocity"] ** 2 / 2
    assert branch["contraction_loss"] == approx(0.4 * head, rel=1e-3)
    assert branch["fitting1_loss"] == approx(fluids.diffuser_sharp(2e-3, 6e-3) * head, rel=1e-3)
    assert firing(tee_rounding=0.2, **slow)["tee_loss"] == approx(
        firing(**slow)["tee_loss"] * 32 / 66, rel=1e-3
    )


def test_each_leg_after_a_tee_carries_half_the_flow():
    kinds = [
        {"kind": "valve", "name": "main"},
        {"kind": "bend"},
        {"kind": "tee"},
        {"kind": "tube", "length": 1},
    ]
    branch = firing({"elements": [*kinds, {"kind": "bend"}, {"kind": "fitting", "k": 1}]})
    leg = branch["tube_density"] * branch["tube_velocity"] * math.pi / 4 * BORE**2
    assert (branch["nozzle_count"], leg) == approx((2, branch["mass_flow"] / 2))


@pytest.fixture(scope="module")
def any_branch():
    return firing()


@settings(max_examples=300)
@given(st.floats(-1, 7.5), st.floats(-4, 0), st.sampled_from([0, SEA_LEVEL]), st.floats(-4, -1.8))
def test_losses_add_up_and_flow_rises_with_pressure(any_branch, excess, opening, ambient, throat):
    branch, flows = any_branch, []
    branch.update({"valve_command": 10**opening, "ambient_pressure": ambient, "linear_band": 0.0})
    branch.update({"throat_diameter": 10**throat, "exit_diameter": 2 * 10**throat})
    for factor in (1.0, 1.1):
        branch["supply_pressure"] = ambient + factor * 10**excess
        branch.initialise()
        flows.append(branch["mass_flow"])
    lost = sum(branch[f"{name}_loss"] for name in ELEMENTS[:-1])
    assert lost + branch["contraction_total_pressure"] == approx(branch["supply_pressure"], rel=1e-7)
    assert 0 < flows[0] < flows[1]
    assert 0 < branch["thrust"] < flows[1] * math.sqrt(5 * CONSTANT * 244.26)


@pytest.mark.parametrize("h", [1e-4, 1e-3, 0.05])
def test_a_pulse_has_the_impulse_of_its_ramps_at_any_step(h):
    steady = firing()

    def thrust(opening):
        steady["valve_command"] = opening
        steady.initialise()
        return steady["thrust"]

    branch, drawn = start("acs_branch", valve_closing_time=0.02), 0.0
    for command in (1.0, 0.0):
        branch["valve_command"] = command
        for _ in range(round(0.05 / h)):
            branch.step(0.0, h)
            drawn += branch["mass_flow"] * h
    assert branch["impulse"] == approx(0.04 * thrust(1.0) + 0.03 * quad(thrust, 0, 1)[0], rel=2e-4)
    assert drawn == approx(branch["gas_used"])


def test_a_shut_valve_holds_the_supply_back():
    branch = start("acs_branch", ambient_pressure=SEA_LEVEL)
    branch.step(0.0, 1.0)
    assert (branch["mass_flow"], branch["thrust"], branch["impulse"]) == (0, 0, 0)
    assert (branch["bend_pressure"], branch["valve_pressure"]) == (4.654e6, SEA_LEVEL)
    assert firing(ambient_pressure=5e6)["mass_flow"] == 0


def test_sea_level_costs_ambient_pressure_times_the_exit_area():
    lost = firing()["thrust"] - firing(ambient_pressure=SEA_LEVEL)["thrust"]
    assert lost == approx(SEA_LEVEL * 2 * math.pi / 4 * 4.8e-3**2)


@pytest.mark.parametrize(
    ("inputs", "opening"),
    [
        ({"valve_stuck_open": 0.3}, 0.3),
        ({"valve_command": 1.0, "valve_stuck_shut": 1.0}, 0.0),
        ({"valve_command": 1.0, "valve_stuck_shut": 0.25}, 0.75),
        ({"valve_command": 1.0, "valve_slowness": 0.09}, 0.2),
    ],
)
def test_valve_faults(inputs, opening):
    branch = start("acs_branch")
    branch.update(inputs)
    branch.step(0.0, 0.02)
    assert branch["valve_opening"] == approx(opening)
    assert branch["thrust"] == approx(firing(valve_command=opening)["thrust"])


def test_a_valve_with_no_stroke_time_jumps():
    branch = start("acs_branch", valve_opening_time=0.0)
    branch["valve_command"] = 1.0
    branch.step(0.0, 0.01)
    assert branch["impulse"] == approx(0.01 * firing()["thrust"])


def test_a_clog_acts_as_a_smaller_throat_and_a_leak_as_a_second_one():
    assert firing(nozzle_clog=0.75)["thrust"] == approx(firing(throat_diameter=1.2e-3)["thrust"])
    assert firing(nozzle_clog=1.0)["mass_flow"] == 0
    throats = 2 * math.pi / 4 * 2.4e-3**2
    leaking = firing(line_leak=throats)
    doubled = firing(nozzle_count=4)
    assert (leaking["mass_flow"], 2 * leaking["thrust"]) == approx((doubled["mass_flow"], doubled["thrust"]))
    blocked = firing(nozzle_clog=1.0, line_leak=throats)
    assert (blocked["mass_flow"], blocked["thrust"]) == approx((firing()["mass_flow"], 0))


def test_cold_gas_warns():
    assert "condensation" in firing(supply_temperature=120.0, supply_pressure=1.2e6).warnings[0]


def test_bad_geometry_is_refused():
    with pytest.raises(ModelError, match="exit_diameter"):
        firing(exit_diameter=1e-3)
    with pytest.raises(InputError, match="needs a valve"):
        start("acs_branch", {"elements": [{"kind": "bend"}]})
    with pytest.raises(InputError, match="called 'valve'"):
        start("acs_branch", {"elements": [{"kind": "valve"}, {"kind": "bend", "name": "valve"}]})
    with pytest.raises(InputError, match="tee_rounding"):
        start("acs_branch", {"elements": [{"kind": "valve"}, {"kind": "tee", "rounding": 0.8}]})
