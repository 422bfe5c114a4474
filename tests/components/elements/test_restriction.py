import math

import fluids
import pytest
from pytest import approx

from coldflow.components.elements import restriction
from coldflow.components.elements.restriction import AV_PER_CV, AV_PER_KV, CDA_PER_CV, Trim, Upstream
from tests.components.elements.nitrogen import MU_L, RHO_L, P


def test_cv_kv_and_area_agree_with_fluids():
    assert AV_PER_KV * fluids.Cv_to_Kv(1.0) / 3600 == approx(AV_PER_CV, rel=1e-3)
    assert (restriction.circle_area(0.02) / (4.0 * CDA_PER_CV)) ** 2 == approx(
        fluids.Cv_to_K(4.0, 0.02), rel=3e-3
    )


def test_every_choice_gives_bernoullis_flow_at_a_small_drop():
    av, rho, drop = 1e-4, 12.0, 1.0
    flow = av / math.sqrt(2) * math.sqrt(2 * rho * drop)
    assert rho * restriction.liquid_conductance(av, rho) * math.sqrt(drop) == approx(flow)
    assert av / math.sqrt(2) * restriction.orifice_flux(1e6, rho, drop, 1.4) == approx(flow, rel=1e-5)
    for x in (0.0, 1.0):
        fluid = Upstream(1e6, x, 1 / rho, 1 / rho, 1e5, 3e6)
        volume, _ = restriction.effective_volume(fluid, Trim(av, 0.9, 0.7), drop)
        assert restriction.flow_resistance(av, volume) * flow**2 == approx(drop, rel=1e-5)


@pytest.mark.parametrize("drop", [1e4, 1.5e5, 3.8e5])
def test_valve_matches_iec_60534_unchoked_and_choked(drop):
    p, boiling_pressure, critical, gas_constant = 5e5, 3e5, 3.3958e6, 8.314462 / 0.0280134
    vg = gas_constant * 295.0 / p
    fluid, trim = (
        Upstream(p, 0.0, 1 / RHO_L, vg, boiling_pressure, critical),
        Trim(8.0 * AV_PER_CV, 0.9, 0.7),
    )
    cold, gas = (
        trim.av * math.sqrt(drop / restriction.effective_volume(fluid._replace(x=x), trim, drop)[0])
        for x in (0.0, 1.0)
    )
    kv = fluids.size_control_valve_l(
        RHO_L, boiling_pressure, critical, MU_L, p, p - drop, cold / RHO_L, FL=0.9
    )
    assert fluids.Kv_to_Cv(kv) == approx(8.0, rel=2e-3)
    normal_flow = gas * gas_constant * 273.15 / P
    kv = fluids.size_control_valve_g(295.0, 28.0134, 1.8e-5, 1.4, 1.0, p, p - drop, normal_flow, xT=0.7)
    assert fluids.Kv_to_Cv(kv) == approx(8.0, rel=3e-3)
