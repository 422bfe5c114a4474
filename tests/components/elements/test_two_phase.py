"""Each correlation against `fluids`, `ht`, a check value or its own defining equation."""

import math

import fluids
import ht
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.integrate import quad
from scipy.optimize import brentq

from coldflow.components.core.constants import GRAVITY
from coldflow.components.elements import boiling, two_phase_flow
from coldflow.components.elements.restriction import AV_PER_CV, Trim, Upstream, effective_volume

P = 101325.0
RHO_L, MU_L, K_L, H_L, SIGMA, T_S = (PropsSI(key, "P", P, "Q", 0, "Nitrogen") for key in "DVLHIT")
RHO_G, MU_G, K_G, H_G = (PropsSI(key, "P", P, "Q", 1, "Nitrogen") for key in "DVLH")
LATENT, BORE = H_G - H_L, 0.0548
AREA = math.pi * BORE**2 / 4


def film(superheat):
    return [PropsSI(key, "P", P, "T", T_S + superheat / 2, "Nitrogen") for key in "DLV"]


@pytest.mark.parametrize(("x1", "x2"), [(0.0, 1.0), (0.1, 0.4), (0.3, 0.3 + 1e-7)])
def test_muller_steinhagen_heck(x1, x2):
    def drop(x):
        return fluids.Muller_Steinhagen_Heck(0.5, x, RHO_L, RHO_G, MU_L, MU_G, BORE)

    mean = quad(drop, x1, x2)[0] / (x2 - x1)
    assert two_phase_flow.muller_steinhagen_heck(x1, x2, drop(1.0) / drop(0.0)) == pytest.approx(
        mean / drop(0.0)
    )


@pytest.mark.parametrize("x", [0.01, 0.3, 0.9])
def test_void_and_acceleration(x):
    def quality(void, slip):
        return two_phase_flow.flow_quality(void * RHO_G / (void * RHO_G + (1 - void) * RHO_L), slip)

    slip = two_phase_flow.slip_ratio(RHO_L / RHO_G, MU_L / MU_G, 0.89, 0.18)
    void = fluids.Thom(x, RHO_L, RHO_G, MU_L, MU_G)
    assert quality(void, slip) == pytest.approx(x)
    no_slip = two_phase_flow.slip_ratio(RHO_L / RHO_G, MU_L / MU_G, 1.0, 0.0)
    assert quality(fluids.homogeneous(x, RHO_L, RHO_G), no_slip) == pytest.approx(x)
    gained = two_phase_flow.momentum_volume(x, slip, 1 / RHO_L, 1 / RHO_G) - 1 / RHO_L
    expected = fluids.two_phase_dP_acceleration(0.5, BORE, 1e-12, x, 1e-10, void, RHO_L, RHO_G)
    assert gained * (0.5 / AREA) ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("superheat", [0.01, 1.0, 5.0, 10.0, 20.0, 50.0])
def test_gungor_winterton_solves_its_implicit_form(superheat):
    alone, convective, per_coefficient = 100.0, 1.8, superheat / (20.0 * LATENT)
    exact = brentq(lambda h: alone * (1 + convective + 3000 * (h * per_coefficient) ** 0.86) - h, 1.0, 1e12)
    assert boiling.gungor_winterton(alone, convective, per_coefficient, 3000.0, 0.86)[0] == pytest.approx(
        exact, rel=1e-4
    )


def test_stratified_boiling_factor():
    froude = fluids.Froude(0.1 / (RHO_L * AREA), BORE, squared=True)
    assert boiling.stratified_boiling_factor(froude) == pytest.approx(0.6236, rel=1e-3)
    assert boiling.stratified_boiling_factor(0.04999) == pytest.approx(
        boiling.stratified_boiling_factor(0.2), rel=1e-3
    )


@pytest.mark.parametrize("subcooling", [0.0, 10.0])
def test_onset_of_boiling(subcooling):
    nucleation = RHO_G * LATENT * K_L / (8 * SIGMA * T_S)
    onset = boiling.onset_superheat(800.0, 2.3, subcooling, nucleation)
    assert nucleation * onset**2 / 2.3**2 == pytest.approx(800.0 * (onset + subcooling))


def test_boiling_crisis():
    assert boiling.theler_temperature(T_S, 296.8, LATENT, 3.5) == pytest.approx(101.7, abs=0.05)
    assert boiling.theler_temperature(T_S, 296.8, LATENT, 1.4) - T_S == pytest.approx(14.1, abs=0.05)
    flux = boiling.zuber_flux(RHO_L, RHO_G, LATENT, SIGMA)
    assert flux == pytest.approx(161.4e3, rel=1e-3)
    assert flux == pytest.approx(ht.Zuber(SIGMA, LATENT, RHO_L, RHO_G, K=math.pi / 24), rel=4e-3)


def test_film_boiling():
    assert boiling.berenson_superheat(RHO_L, RHO_G, LATENT, SIGMA, RHO_G, K_G, MU_G) == pytest.approx(
        68.1, abs=0.1
    )
    assert boiling.berenson_superheat(RHO_L, RHO_G, LATENT, SIGMA, *film(43.9)) == pytest.approx(
        43.9, abs=0.1
    )
    assert boiling.bromley_film_boiling(RHO_L, LATENT, *film(100.0), BORE, 100.0) == pytest.approx(
        69.0, abs=0.1
    )


def test_flow_corrections():
    assert boiling.iloeje_factor(0.5, 1024.0, 1.04, 2.0, 0.2, 0.1) == pytest.approx(0.74 * 1.4)
    assert (
        boiling.iloeje_factor(0.98, 10.0, 1.04, 2.0, 0.2, 0.1)
        > 0
        == boiling.iloeje_factor(0.982, 10.0, 1.04, 2.0, 0.2, 0.1)
    )
    assert boiling.miropolskii_factor(0.5, 65.0, 0.1) == pytest.approx(0.6)


@pytest.mark.parametrize("x", [0.05, 0.3, 0.8])
def test_flow_map(x):
    void = fluids.Steiner(x, RHO_L, RHO_G, SIGMA, 0.3, BORE)
    angle = brentq(lambda a: (a - math.sin(a)) / (2 * math.pi) - (1 - void), 0.0, 2 * math.pi)
    assert two_phase_flow.wetted_fraction(void) == pytest.approx(angle / (2 * math.pi), abs=1e-3)
    gas, cold, depth = math.pi * void / 4, math.pi * (1 - void) / 4, (1 - math.cos(angle / 2)) / 2
    calm = (
        226.3**2 * cold * gas**2 * RHO_G * (RHO_L - RHO_G) * MU_L * GRAVITY / (x**2 * (1 - x) * math.pi**3)
    ) ** (1 / 3)
    assert two_phase_flow.stratified_limit(x, void, RHO_L, RHO_G, MU_L) == pytest.approx(calm)
    waves = (
        16
        * gas**3
        * GRAVITY
        * BORE
        * RHO_L
        * RHO_G
        / (x**2 * math.pi**2 * math.sqrt(1 - (2 * depth - 1) ** 2))
    )
    wavy = 50 + math.sqrt(waves * (1 + math.pi**2 * SIGMA / (25 * depth**2 * GRAVITY * BORE**2 * RHO_L)))
    assert two_phase_flow.wavy_limit(x, void, depth, RHO_L, RHO_G, SIGMA, BORE) == pytest.approx(wavy)
    regimes = [
        fluids.Taitel_Dukler_regime(flux * AREA, x, RHO_L, RHO_G, MU_L, MU_G, BORE, 0.0)[0]
        for flux in (calm / 3, 3 * wavy)
    ]
    assert [regime.startswith("stratified") for regime in regimes] == [True, False]


def test_dryout():
    weber = fluids.Weber(200.0 / RHO_G, BORE, RHO_G, SIGMA)
    froude = 200.0**2 / (RHO_G * (RHO_L - RHO_G) * GRAVITY * BORE)
    expected = 0.58 * math.exp(0.52 - 0.235 * weber**0.17 * froude**0.37 * (RHO_G / RHO_L) ** 0.25 * 0.2**0.7)
    assert two_phase_flow.dryout_quality(200.0, 0.2, RHO_L, RHO_G, SIGMA, BORE) == pytest.approx(expected)


@pytest.mark.parametrize("drop", [1e4, 1.5e5, 3.8e5])
def test_valve_matches_iec_60534_unchoked_and_choked(drop):
    p, boiling_pressure, critical, gas_constant = 5e5, 3e5, 3.3958e6, 8.314462 / 0.0280134
    vg = gas_constant * 295.0 / p
    fluid, trim = Upstream(p, 0.0, 1 / RHO_L, vg, boiling_pressure, critical), Trim(8.0 * AV_PER_CV, 0.9, 0.7)
    cold, gas = (
        trim.av * math.sqrt(drop / effective_volume(fluid._replace(x=x), trim, drop)[0]) for x in (0.0, 1.0)
    )
    kv = fluids.size_control_valve_l(
        RHO_L, boiling_pressure, critical, MU_L, p, p - drop, cold / RHO_L, FL=0.9
    )
    assert fluids.Kv_to_Cv(kv) == pytest.approx(8.0, rel=2e-3)
    normal_flow = gas * gas_constant * 273.15 / P
    kv = fluids.size_control_valve_g(295.0, 28.0134, 1.8e-5, 1.4, 1.0, p, p - drop, normal_flow, xT=0.7)
    assert fluids.Kv_to_Cv(kv) == pytest.approx(8.0, rel=3e-3)
