import math

import fluids
from pytest import approx

from coldflow.components.elements import restriction
from coldflow.components.elements.restriction import AV_PER_CV, AV_PER_KV, CDA_PER_CV, Trim, Upstream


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
