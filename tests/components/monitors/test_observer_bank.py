import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are
from scipy.signal import lsim

from tests.components.manifold_reference import LINES, OXYGEN, Reference, read
from tests.support import start

SCHEMES = ("luenberger", "uio_s1", "uio_s2", "uio_s3", "uio_m", "hgo")
PRESSURES, TEMPERATURES, FLOWS = slice(0, 8, 2), slice(1, 8, 2), slice(8, 11)
NOISE = np.repeat([2000.0, 0.02], 4)
SENSORS = [f"{symbol}_{line}" for symbol in "PT" for line in LINES]


def observe(times, known=lambda t: {}, leaks=None, noise=0.0, bank=None, **parameters):
    """Residuals by sample, scheme and number; what the sensors read; and the true r9 to r11."""
    plant = start("lox_manifold", **OXYGEN, **parameters, **known(0.0))
    bank = bank or start("observer_bank", **OXYGEN, **parameters)
    plant.update(leaks or {})
    draws = noise * NOISE * np.random.default_rng(1).normal(size=(len(times), 8))
    residuals, sensors, flows = [], [], []
    for t, h, draw in zip(times, np.diff(times), draws, strict=False):
        plant.update(known(t))
        sensors.append(np.r_[read(plant, "P"), read(plant, "T")] + draw)
        flows.append(read(plant, "q") @ np.array([[1, 0, -1], [-1, 1, -1], [0, -1, -1], [0, 0, 1]]))
        bank.update({**known(t), **dict(zip(SENSORS, sensors[-1], strict=True))})
        bank.step(t, h)
        plant.step(t, h)
        residuals.append(bank.record.residual.reshape(6, 11).copy())
    return np.array(residuals), np.array(sensors), np.array(flows)


def ticks(count):
    return 0.001 * np.arange(count + 1)


def kalman_gain(transition, process, sensor_variances):
    c, r = np.eye(4, len(transition)), np.diag(sensor_variances)
    covariance = solve_discrete_are(transition.T, c.T, (process + process.T) / 2, r)
    return covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + r)


@pytest.mark.parametrize("geometry", [{}, {"secondary_length": 3.1, "main_diameter": 0.3}])
def test_gains_match_scipy(geometry):
    record = start("observer_bank", **OXYGEN, **geometry).record
    a, e = Reference(**geometry).linear()
    to_bar = np.r_[[1e-5] * 4, np.ones(12)]
    step = expm(0.001 * to_bar[:, None] * np.block([[a, e], [np.zeros((4, 16))]]) / to_bar)
    transition, effect, sensors = step[:8, :8], step[:8, 12:], np.full(4, 0.02**2)
    assert (
        pytest.approx(kalman_gain(transition, 1e-4 * effect @ effect.T, sensors), abs=1e-7)
        == record.gain[0].T
    )
    assert (
        pytest.approx(kalman_gain(step[8:12, 8:12], 1e-6 * np.eye(4), sensors), abs=1e-9)
        == record.thermal_gain.T
    )
    for pipe in range(4):
        variances = np.where(np.arange(4) == pipe, 1e5, 1e-4)
        trust = [1, 1, 1, 1e-3 if pipe == 3 else 1]
        gain = record.gain[1 + pipe].T
        assert gain == pytest.approx(
            kalman_gain(transition, effect * variances @ effect.T, sensors * trust), rel=5e-3, abs=5e-4
        )
        assert gain @ effect[:4, pipe] == pytest.approx(effect[:, pipe], abs=1e-8)


@pytest.mark.parametrize("pipe", range(4))
def test_each_uio_is_blind_to_its_own_leak_and_to_no_other(pipe):
    residuals, _, flows = observe(ticks(300), leaks={f"leak_{LINES[pipe]}": 1.0})
    peaks = abs(residuals[:, 1:5, PRESSURES]).max(axis=(0, 2))
    assert peaks[pipe] < 1.0
    assert np.delete(peaks, pipe).min() > 5000.0
    assert residuals[:, 1 + pipe, FLOWS] == pytest.approx(flows, abs=2e-3)


def test_the_main_lines_uio_parts_the_engine_lines():
    residuals, _, _ = observe(ticks(300), leaks={"leak_s2": 1.0})
    one, two, three, _ = abs(residuals[:, 4, PRESSURES]).max(axis=0)
    assert max(one, three) < 0.01 * two


@pytest.mark.parametrize(("line", "signature"), [("s1", "101"), ("s2", "111"), ("s3", "011"), ("m", "001")])
def test_flow_residuals_have_the_papers_signatures(line, signature):
    residuals, _, _ = observe(ticks(200), leaks={f"leak_{line}": 1.0})
    for scheme in ("luenberger", "hgo"):
        peaks = abs(residuals[:, SCHEMES.index(scheme), FLOWS]).max(axis=0)
        assert "".join("1" if peak > 0.3 else "0" if peak < 1e-9 else "?" for peak in peaks) == signature


def test_the_high_gain_observers_solve_the_papers_equations():
    residuals, sensors, _ = observe(ticks(200), leaks={"leak_s1": 1.0}, noise=1.0)
    pipes = Reference()
    a, _ = pipes.linear()
    k1, k3, damping = pipes.area / pipes.length, OXYGEN["sound_speed"] ** 2 / pipes.volume, -np.diag(a)[4:8]

    def rates(z, y):
        """Normal form: z2 is dP/dt. The main line's outflow is the sum of the others' estimates."""
        z1, z2 = z[:4], z[4:]
        flow = z2 / k3
        flow[3] += flow[:3].sum()
        dz2 = k3 * (k1 * (np.r_[[y[3]] * 3, 0] - z1) - damping * flow) + 1e5 * (y - z1)
        dz2[3] -= k3[3] * (dz2 / k3)[:3].sum()
        return np.r_[z2 + 1e3 * (y - z1), dz2]

    system = [rates(z, np.zeros(4)) for z in np.eye(8)], [rates(np.zeros(8), y) for y in np.eye(4)]
    y = sensors[:, :4] - pipes.steady()[:4]
    z = lsim((*map(np.transpose, system), np.eye(8), np.zeros((8, 4))), y, ticks(199))[1]
    flow = z[:, 4:] / k3
    assert residuals[1:, 5, PRESSURES] == pytest.approx((y - z[:, :4])[1:], abs=0.01)
    assert residuals[:, 5, FLOWS] == pytest.approx(np.c_[-np.diff(flow[:, :3]), flow[:, 3]], abs=1e-6)


def test_the_high_gain_thermal_observer_has_the_papers_poles():
    bank, errors = start("observer_bank", q_o1=0), []
    for k in range(20):
        bank["T_s1"] = 90.0 + k * 0.001
        bank.step(k * 0.001, 0.001)
        errors.append(bank["hgo_r2"])
    # A ramp of 1 K/s gives the error 1 / (s^2 + 1000 s + 1e5).
    fast, slow = sorted(np.roots([1, 1e3, 1e5]))
    assert errors == pytest.approx(
        (np.exp(slow * ticks(19)) - np.exp(fast * ticks(19))) / (slow - fast), abs=1e-6
    )


def test_known_inputs_leave_the_measured_residuals_far_under_the_noise():
    def known(t):
        return {"q_o1": 230 - 69 * t, "q_o3": 200.0, "P_in": 6e5 + 1e5 * t, "T_in": 90 + 0.2 * t}

    residuals, _, _ = observe(ticks(1000), known)
    assert abs(residuals[:, :, PRESSURES]).max() < 400
    assert abs(residuals[:, :, TEMPERATURES]).max() < 0.01
    assert abs(residuals[:, :, FLOWS].mean(axis=0)).max() < 0.15


@pytest.mark.parametrize("steps", [[2], [7], [14], [100], [1, 3, 1, 1, 12, 2, 1.5, 7]])
def test_skipped_ticks_warn_and_leave_the_observers_stable(steps):
    bank = start("observer_bank", **OXYGEN)
    times = 0.001 * np.cumsum(np.r_[0, np.resize(steps, 400)])
    residuals, _, _ = observe(times, noise=1.0, bank=bank)
    assert len(bank.warnings) == 1 and "ticks are missed" in bank.warnings[0]
    assert residuals[:, :, PRESSURES].std(axis=0).max() < 3 * 2000


def test_a_coarse_host_gets_the_observers_of_its_own_step():
    arguments = {"times": 3 * ticks(50), "leaks": {"leak_s3": 1.0}, "noise": 1.0}
    matched = observe(**arguments, bank=start("observer_bank", **OXYGEN, sample_period=0.003))[0]
    assert observe(**arguments)[0] == pytest.approx(matched, rel=1e-5, abs=1e-6)


def test_a_fine_host_or_a_shut_gate_takes_no_extra_sample():
    bank = start("observer_bank")
    bank.step(0.0, 0.001)
    bank.step(0.001, 0.0005)
    before = bank["hgo_r1"]
    bank["P_s1"] = 7e5
    bank.step(0.0015, 0.0005)
    bank["gate"] = False
    bank.step(0.002, 0.001)
    assert bank["hgo_r1"] == before != 0
    bank["gate"] = True
    bank.step(0.003, 0.001)
    assert bank["hgo_r1"] != before
