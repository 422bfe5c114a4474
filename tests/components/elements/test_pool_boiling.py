import ht
import numpy as np
from pytest import approx

from coldflow.components.elements.convection import level_surface_nusselt, vessel_nusselt
from coldflow.components.elements.pool_boiling import cooper_flux


def test_nucleate_boiling_matches_ht():
    assert cooper_flux(5.0, 2e5 / 34e5, 0.028) == approx(5.0 * ht.Cooper(P=2e5, Pc=34e5, MW=28.0, Te=5.0))


def test_natural_convection_in_a_tank_matches_ht():
    for rayleigh in (1e6, 1e9, 1e10):
        for overturns in (False, True):
            expected = ht.Nu_horizontal_plate_McAdams(1.0, rayleigh, buoyancy=overturns)
            assert level_surface_nusselt(rayleigh, overturns) == approx(expected)
    for rayleigh in np.geomspace(1e5, 1e12, 8):
        both = [ht.Nu_vertical_cylinder_McAdams_Weiss_Saunders(1.0, rayleigh, each) for each in (False, True)]
        assert vessel_nusselt(rayleigh) == approx(max(both))
