import numpy as np
import pytest
from scipy import signal

from coldflow.components.core.errors import InputError
from coldflow.components.monitors.pca_monitor.component import PcaOptions, declare, options_for_inputs
from coldflow.fmus.runtime.instance import ModelError
from tests.support import start

NAMES = ("a", "b", "c", "d")
TEXTBOOK = {"whitening_order": 0, "window": 1, "margin": 1.0, "hold_samples": 0}
MIXING = np.array([[1.0, 0.9, 0.0, 0.3], [0.0, 0.3, 0.2, 0.0], [0.0, 0.0, 1.0, 0.9], [0.0, 0.0, 0.0, 0.3]])


def correlated(rows, pole=0.0, seed=1):
    noise = np.random.default_rng(seed).standard_normal((rows, 4)) @ MIXING
    return signal.lfilter([1], [1, -pole], noise, axis=0) * [1, 1e3, 1e-3, 1] + [0, 6e5, 0, 90]


def watch(data, *outputs, gate=None, **settings):
    monitor, rows = start("pca_monitor", {"signals": NAMES}, **settings), []
    for t, row in enumerate(data):
        monitor.update(dict(zip(NAMES, row, strict=True)) | {"gate": gate is None or bool(gate[t])})
        monitor.step(float(t), 1.0)
        rows.append([monitor[name] for name in outputs])
    watch.warnings = monitor.warnings
    return np.array(rows, float).T


def each(prefix):
    return [f"{prefix}_{name}" for name in NAMES]


def test_statistics_equal_those_of_numpy():
    data = correlated(450)
    t_squared, q, kept = watch(data, "t_squared", "q_statistic", "components", **TEXTBOOK)[:, 400:]
    scaled = (data[400:] - data[1:400].mean(0)) / data[1:400].std(0)
    variances, vectors = np.linalg.eigh(np.corrcoef(data[1:400].T))
    scores = scaled @ vectors
    assert set(kept) == {2}
    assert t_squared == pytest.approx((scores[:, 2:] ** 2 / variances[2:]).sum(1))
    assert q == pytest.approx((scores[:, :2] ** 2).sum(1))


def test_autocorrelated_signals_keep_the_false_alarm_rate():
    data, settings = correlated(14_000, pole=0.9), TEXTBOOK | {"window": 5, "learn_samples": 4000}
    names = ("t_squared", "t_squared_limit", "q_statistic", "q_limit")
    white = watch(data, *names, **settings | {"whitening_order": 1})[:, 4000:]
    assert np.mean(white[0] > white[1]) == pytest.approx(0.01, abs=0.006)
    assert np.mean(white[2] > white[3]) == pytest.approx(0.01, abs=0.006)
    # Unwhitened, the moving means are four times as large in variance, and their healthy scale takes that out.
    assert watch(data, "alarm", **settings)[0, 4000:].mean() == pytest.approx(0.02, abs=0.012)


def test_whitened_outputs_are_the_errors_of_a_least_squares_autoregression():
    data = correlated(500, pole=0.7)
    x = data[:, 1] - 6e5
    lags = np.column_stack([np.ones(497), x[2:-1], x[1:-2]])
    errors = x[3:] - lags @ np.linalg.lstsq(lags[:397], x[3:400], rcond=None)[0]
    (white,) = watch(data, "white_b", whitening_order=2)
    assert white[400:] == pytest.approx(errors[397:] / errors[:397].std(), abs=1e-7)


def test_a_broken_correlation_shows_in_q_and_the_contributions_add_up():
    data = correlated(500)
    data[450:, 1] += 2e3
    names = ("t_squared", "t_squared_limit", "q_statistic", "q_limit", *each("contribution"))
    t_squared, t_limit, q, q_limit, *parts = watch(data, *names, window=10, margin=9.0)[:, 400:]
    assert (t_squared < t_limit).all() and (q < q_limit)[:50].all() and (q > q_limit)[60:].all()
    assert np.sum(parts, axis=0) == pytest.approx(t_squared / t_limit + q / q_limit)
    assert np.argmax(np.array(parts)[:, -1]) == 1


def test_it_is_causal_and_the_alarm_is_held():
    data = correlated(600)
    spiked = data.copy()
    spiked[500, 0] += 100
    settings = TEXTBOOK | {"margin": 9.0, "hold_samples": 7}
    calm, struck = (watch(each, "alarm", "t_squared", **settings) for each in (data, spiked))
    assert (calm[:, :500] == struck[:, :500]).all()
    assert list(np.flatnonzero(struck[0])) == list(range(500, 508))


def test_a_drifting_signal_alarms_only_when_it_jumps():
    data = correlated(1500)
    data[:, 3] += 0.02 * np.maximum(np.arange(1500) - 400, 0)
    data[1400:, 3] += 100
    assert watch(data, "alarm")[0, :1400].any()
    (alarm,) = watch(data, "alarm", drifts_d=True)
    assert np.flatnonzero(alarm)[0] == 1400


def test_a_signal_that_wanders_when_healthy_neither_alarms_nor_hides_a_shift_in_another():
    data = np.random.default_rng(2).standard_normal((1500, 4))
    data[:, 0] += 3 * np.sin(np.arange(1500) / 30)
    data[1400:, 1] += 2.5
    (alarm,) = watch(data, "alarm", whitening_order=0)
    assert 1400 < np.flatnonzero(alarm)[0] < 1430


def test_closed_gates_and_early_samples_do_not_count():
    data = correlated(430, pole=0.5)
    padded = np.vstack([np.full((10, 4), 1e9), np.repeat(data, 2, axis=0)])
    gate = np.arange(len(padded)) % 2 == 0
    gated, fresh = watch(padded, "t_squared", "fresh", gate=gate, learn_start=10.0)
    assert list(gated[fresh == 1]) == list(watch(data, "t_squared")[0, 400:])


@pytest.mark.parametrize("still", [lambda t: 0 * t, lambda t: 5 + 0 * t, lambda t: 0.5 * t])
def test_a_signal_without_noise_warns_and_alarms_only_on_an_unpredicted_change(still):
    data = correlated(500)
    data[:, 2] = still(np.arange(500.0))
    data[480:, 2] += 0.01
    assert np.flatnonzero(watch(data, "alarm", whitening_order=2)[0])[0] == 480
    assert "signal number 3" in str(watch.warnings)
    assert not watch(data, "alarm", min_sigma_c=0.1)[0].any() and not watch.warnings


@pytest.mark.parametrize("explained", [0.85, 1.0])
def test_a_repeated_signal_is_harmless_until_the_copies_part(explained):
    data = correlated(500)
    data[:, 2] = 2 * data[:, 0]
    data[480:, 2] += 30
    assert 480 <= np.flatnonzero(watch(data, "alarm", explained_variance=explained)[0])[0] < 485


def test_impossible_settings_are_refused():
    with pytest.raises(ModelError, match="at least 52"):
        start("pca_monitor", {"signals": NAMES}, learn_samples=40, window=50)
    with pytest.raises(ModelError, match="learn_samples"):
        start("pca_monitor", {"signals": NAMES}, learn_samples=4001)
    with pytest.raises(InputError, match="2 variables named 'alarm'"):
        declare(PcaOptions(signals=("alarm",)))
    with pytest.raises(InputError, match="nothing to watch"):
        options_for_inputs(["gate"], {})
