"""Each correlation against `fluids`, `ht`, a check value or its own defining equation."""

import math

import fluids
import ht
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import brentq

from coldflow.components.elements import boiling
from tests.components.elements.nitrogen import (
    AREA,
    BORE,
    K_G,
    K_L,
    LATENT,
    MU_G,
    RHO_G,
    RHO_L,
    SIGMA,
    T_S,
    P,
)


def film(superheat):
    return [PropsSI(key, "P", P, "T", T_S + superheat / 2, "Nitrogen") for key in "DLV"]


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


def test_critical_heat_flux():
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
