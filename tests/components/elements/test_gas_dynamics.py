import itertools
import math

import fluids
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from coldflow.components.elements import fittings, restriction
from coldflow.components.elements import gas_dynamics as gas

MONATOMIC = 5 / 3


@pytest.mark.parametrize(
    ("mach", "gamma", "expected"),
    [
        (0.1, MONATOMIC, 55.9433),
        (0.3, MONATOMIC, 4.34681),
        (0.5, MONATOMIC, 0.857076),
        (0.8, MONATOMIC, 0.0559189),
        (0.5, 1.4, 1.06906),
    ],
)
def test_fanno_matches_the_tables_and_its_own_differential_equation(mach, gamma, expected):
    def slope(m):
        return 2 * (1 - m * m) / (gamma * m**3 * (1 + (gamma - 1) / 2 * m * m))

    assert gas.fanno(mach, gamma) == approx(expected, rel=2e-6)
    assert gas.fanno(mach, gamma) == approx(quad(slope, mach, 1)[0], rel=1e-9)


@given(st.floats(-8, -1e-4), st.floats(1.05, MONATOMIC))
def test_inverses_give_the_mach_number_back(decades, gamma):
    mach = 10**decades
    assert gas.mach_at_fanno(gas.fanno(mach, gamma), gamma) == approx(mach, rel=1e-9)
    for m in (mach, 1 - decades):
        assert gas.mach_at_area_ratio(gas.area_ratio(m, gamma), gamma, m > 1) == approx(m, rel=1e-8)


@pytest.mark.parametrize("back", [0.999e6, 0.9e6, 0.6e6])
def test_expansion_factor_matches_fluids(back):
    expected = fluids.nozzle_expansibility(D=1.0, Do=1e-4, P1=1e6, P2=back, k=1.4)
    assert restriction.isentropic_expansion_factor(1 - back / 1e6, 1.4) == approx(expected, rel=1e-9)


@pytest.mark.parametrize("gamma", [1.4, MONATOMIC])
def test_choked_flow_matches_fluids(gamma):
    constant, total, pressure = 208.13, 240.0, 1e6
    throat = fluids.T_critical_flow(total, gamma)
    density = fluids.P_critical_flow(pressure, gamma) / (constant * throat)
    flux = density * math.sqrt(gamma * constant * throat)
    rt = constant * total
    assert gas.nozzle_flow(pressure, 0.0, rt, 2e-6, 8e-6, gamma) == approx(2e-6 * flux)
    assert restriction.orifice_flux(pressure, pressure / rt, 0.7 * pressure, gamma) == approx(flux)


def test_vacuum_thrust_matches_the_thrust_coefficient():
    # At gamma 1.4 the isentropic tables give A/A* 4.2346 and p/p0 0.027224 for Mach 3.
    mach, exit_share = gas.mach_at_area_ratio(4.2346, 1.4, True), 0.027224
    coefficient = math.sqrt(2 * 1.4**2 / 0.4 * (2 / 2.4) ** 6 * (1 - exit_share ** (0.4 / 1.4)))
    flow = gas.nozzle_flow(1e6, 0.0, 8e4, 1e-6, 4.2346e-6, 1.4)
    assert mach == approx(3.0, rel=1e-5)
    thrust = gas.nozzle_thrust(flow, 0.0, 8e4, 4.2346e-6, mach, 1.4)
    assert thrust == approx(coefficient + exit_share * 4.2346, rel=1e-5)


def test_thrust_rises_without_a_jump_from_rest_through_the_shock_regime():
    mach, thrusts = gas.mach_at_area_ratio(4.0, MONATOMIC, True), []
    for excess in range(0, 1_000_000, 1000):
        flow = gas.nozzle_flow(excess, 1e5, 5e4, 1e-6, 4e-6, MONATOMIC)
        thrusts.append(gas.nozzle_thrust(flow, 1e5, 5e4, 4e-6, mach, MONATOMIC))
    assert thrusts[1] == approx(2 * 1000 * 4e-6, rel=0.01)
    assert all(0 < b - a < 8.1e-3 for a, b in itertools.pairwise(thrusts))


def test_edge_rounding():
    assert [66 * fittings.rounded_tee(r) for r in (0, 0.1, 0.15, 0.3, 0.5)] == approx([66, 38, 35, 30, 29])
    rennels = [fluids.entrance_rounded(Di=1.0, rc=r, method="Rennels") for r in (0.0, 0.2)]
    assert fittings.rounded_contraction(0.2) == approx(rennels[1] / rennels[0])
