"""The reference plant, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from validation.wave_manifold import ENGINE_FLOWS, PRESSURES, Leak, WaveManifold, measured

PLANT = WaveManifold()
ENGINE_SECTION, MAIN_SECTION = np.pi * 0.13**2 / 4, np.pi * 0.25**2 / 4


def test_steady_flow_holds_with_the_drops_of_the_model_sheet():
    log = PLANT.run(0.2)
    assert np.ptp(log[PRESSURES].to_numpy(), axis=0).max() < 1e-4
    assert (6e5 - log.P_m[0], log.P_m[0] - log.P_s2[0]) == approx((30575, 25182), rel=0.01)


@pytest.mark.parametrize(("position", "arrival"), [(1.0, 0.0), (0.4, 1.2 / 908.32)])
def test_a_leak_sends_joukowskys_wave_to_the_closed_end(position, arrival):
    log = PLANT.run(0.004, [Leak("s1", 1.0, 0.001, position)], period=2e-5)
    drop = log.P_s1[0] - log.P_s1
    joukowsky = 908.32 / ENGINE_SECTION
    assert log.time[drop > joukowsky / 2].min() == approx(0.001 + arrival, abs=4e-5)
    assert np.interp(0.0015 + arrival, log.time, drop) == approx(joukowsky, rel=0.005)


def test_the_slowest_mode_has_the_frequency_at_which_the_admittances_cancel():
    def admittance(wavenumber):
        return MAIN_SECTION / np.tan(8 * wavenumber) - 3 * ENGINE_SECTION * np.tan(2 * wavenumber)

    ringing = PLANT.run(4.0, [Leak("m", 1.0, 0.0, opening=0.01)]).P_m.to_numpy()
    spectrum = np.abs(np.fft.rfft(ringing - ringing.mean(), 2**18))
    expected = 908.32 * optimize.brentq(admittance, 0.01, 0.19)
    assert 2e3 * np.pi * spectrum.argmax() / 2**18 == approx(expected, rel=1e-3)


def test_the_tank_supplies_the_engines_and_the_leaks():
    def throttle(times):
        return np.outer(np.interp(times, [0, 1], [1.0, 0.8]), [230.0, 200.0, 100.0])

    leaks = [Leak("s3", 2.0, 0.1, 0.5, 1.0), Leak("m", 3.0, 0.1, 0.3, 1.0), Leak("s1", 1.0, 0.1, 0.0, 1.0)]
    end = PLANT.run(6.0, leaks, throttle, lambda times: 6e5 - 1e3 * times)[-2000:].mean()
    assert [end.q_s1, end.q_s2, end.q_s3, end.q_m] == approx([185.0, 160.0, 82.0, 430.0], abs=0.02)


def test_sensors_add_noise_and_bias_and_see_no_pipes_flow():
    true = PLANT.run(5.0)
    seen = measured(true, 0, flow_noise=0.23, bias=[0.0, 5000.0, 0.0, 0.0])
    assert "q_m" not in seen
    assert (seen.P_s2 - true.P_s2).agg(["mean", "std"]).tolist() == approx([5000.0, 2000.0], rel=0.04)
    assert seen[ENGINE_FLOWS].std().tolist() == approx([0.23] * 3, rel=0.04)
