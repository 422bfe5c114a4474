import ht
import numpy as np
from pytest import approx

from coldflow.components.elements import convection
from coldflow.components.elements.convection import TEXTBOOK_CONVECTION
from coldflow.components.media.two_phase_properties import Phase


def test_natural_convection():
    laminar = ht.Nu_vertical_cylinder_McAdams_Weiss_Saunders(2.0, 1e7, turbulent=False)
    assert convection.natural_nusselt(2e7) == approx(laminar)
    for rayleigh in np.geomspace(1e8, 1e11, 20):
        assert convection.natural_nusselt(rayleigh) == approx(
            max(0.59 * rayleigh**0.25, 0.1 * rayleigh ** (1 / 3))
        )


def test_a_gas_in_a_vessel_matches_ht():
    grashof, prandtl = 9.80665 * 40 / 300 * (100 / 1.79e-5) ** 2, 1.79e-5 * 1039 / 0.026
    nusselt = ht.Nu_vertical_cylinder_McAdams_Weiss_Saunders(prandtl, grashof, turbulent=True)
    assert convection.gas_natural_convection(40.0, 300.0, 100.0, 1.79e-5, 0.026, 1039.0) == approx(
        nusselt * 0.026
    )


def test_a_pipe_takes_the_largest_of_its_three_laws():
    water = Phase(v=1e-3, t=300.0, mu=1e-3, k=0.6, cp=4200.0, v_h=2e-4 * 1e-3 / 4200, v_p=0.0, t_h=1 / 4200)

    def nusselt(mass_flux, difference):
        return (
            convection.pipe_convection(water, mass_flux, 0.05, difference, TEXTBOOK_CONVECTION) * 0.05 / 0.6
        )

    grashof = 9.80665 * 2e-4 * 10 * 0.05**3 / 1e-12
    assert nusselt(0.0, 0.0) == approx(ht.laminar_Q_const(), rel=1e-3)
    assert nusselt(2000.0, 10.0) == approx(ht.turbulent_Dittus_Boelter(1e5, 7.0))
    assert nusselt(0.0, -10.0) == approx(
        ht.Nu_vertical_cylinder_McAdams_Weiss_Saunders(7.0, grashof, turbulent=False)
    )
