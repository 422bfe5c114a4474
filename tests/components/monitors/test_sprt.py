import math

import numpy as np
import pytest
from scipy import signal, stats

from coldflow.components.core.errors import InputError
from coldflow.components.monitors.sprt.component import COMPONENT
from coldflow.fmus.runtime.instance import ModelError
from tests.support import start

NAMES = ["r9", "r10", "r11"]
LOX = {
    "residuals": NAMES,
    "signatures": {
        "leak_s1": {"r9": 1, "r11": "any"},
        "leak_s2": {"r9": 1, "r10": 1, "r11": "any"},
        "leak_s3": {"r10": 1, "r11": "any"},
        "leak_m": {"r11": 1},
    },
}
GIVEN = {f"sigma_{name}": 1.0 for name in NAMES}


def feed(monitor, values, watch="alarm", name="residual", t0=0.0, h=0.001):
    """The watched output after each value."""
    seen = []
    for k, value in enumerate(values):
        monitor[name] = value
        monitor.step(t0 + k * h, h)
        seen.append(monitor[watch])
    return np.array(seen)


def first(seen):
    return int(np.argmax(seen)) + 1 if seen.any() else None


def named(monitor):
    return {fault for fault in LOX["signatures"] if monitor[fault]}


def excite(monitor, onsets, steps):
    """Drive each residual far out from its onset. Gives the named faults after each step."""
    verdicts = []
    for k in range(steps):
        monitor.update({name: 100.0 * (k >= onset) for name, onset in onsets.items()})
        monitor.step(k * 0.001, 0.001)
        verdicts.append(named(monitor))
    return verdicts


def test_a_four_fold_variance_is_caught_when_walds_formula_says():
    monitor = start("sprt", sigma_residual=3.0, mean_residual=10.0)
    assert first(feed(monitor, 10 + 6 * (-1.0) ** np.arange(300))) == math.ceil(
        50 * 57 / (96 - 25 * math.log(25))
    )


def test_no_decision_comes_before_the_least_count_or_the_arming_time():
    assert first(feed(start("sprt", sigma_residual=1.0), [1e200] * 60)) == 50
    monitor = start("sprt", sigma_residual=1.0, arm_time=0.1)
    monitor.initialise(500.0)
    assert first(feed(monitor, [100.0] * 200, t0=500.0)) == 150


def test_healthy_noise_raises_nothing_and_builds_no_credit():
    monitor = start("sprt")
    noise = np.random.default_rng(0).normal(size=20_000)
    assert first(feed(monitor, 1e9 + noise)) is None
    assert monitor["used_mean_residual"] == pytest.approx(1e9 + noise[:400].mean(), abs=1e-5)
    assert monitor["used_sigma_residual"] == pytest.approx(noise[:400].std(ddof=1))
    assert first(feed(monitor, 1e9 + 5 * noise[:200], t0=20.0)) <= 100


def coloured(pole, count, seed):
    """Gaussian noise of unit variance, whose autocorrelation is pole^lag."""
    white = np.random.default_rng(seed).normal(size=count + 200)
    return signal.lfilter([math.sqrt(1 - pole**2)], [1, -pole], white)[200:]


def false_alarms(monitor, values, h):
    """With `min_samples` at 1, the score reaches the threshold only at a decision for a fault."""
    scores = feed(monitor, values, "score_residual", h=h)
    return int(np.sum(scores >= monitor["used_threshold_residual"] * (1 - 1e-9)))


def samples_between_alarms(threshold, ratio=5.0):
    """For white noise, from the Markov chain of the sum over a fine grid between the thresholds."""
    edges = np.linspace(-threshold, threshold, 802)
    sums = 0.5 * (edges[1:] + edges[:-1])
    below = stats.chi2.cdf((edges - sums[:, None] + math.log(ratio)) / (0.5 - 0.5 / ratio**2), 1)
    ends = np.column_stack([np.ones(len(sums)), 1 - below[:, -1]])
    length, chance = np.linalg.solve(np.eye(len(sums)) - np.diff(below), ends)[len(sums) // 2]
    return length / chance


def test_the_false_alarm_rate_is_that_of_theory_and_under_the_one_asked_for():
    monitor = start("sprt", sigma_residual=1.0, min_samples=1, mean_time_between_false_alarms=15.0)
    count = false_alarms(monitor, coloured(0.0, 150_000, 0), h=0.5)
    expected = 150_000 / samples_between_alarms(monitor["used_threshold_residual"])
    assert count == pytest.approx(expected, abs=3 * math.sqrt(expected))
    assert 15.0 < 0.5 * 150_000 / count < 30 * 15.0


def test_the_time_asked_for_holds_for_correlated_noise_and_a_learnt_sigma():
    asked = start("sprt", min_samples=1, mean_time_between_false_alarms=1000.0)
    # The threshold that white noise needs for that time, with the learnt sigma taken as exact.
    naive = start("sprt", min_samples=1, log_threshold=5.7, sigma_confidence=0.0)
    counts = np.zeros(2)
    for seed in range(10):
        for place, monitor in enumerate((asked, naive)):
            monitor.initialise()
            counts[place] += false_alarms(monitor, coloured(0.9, 3400, seed), h=1.0)
    assert counts[0] < 10 * 3000 / 1000.0 < counts[1] / 3


def test_the_threshold_follows_the_gates_pace_and_the_number_of_residuals():
    monitor = start("sprt", LOX, **GIVEN, mean_time_between_false_alarms=3600.0)
    for k in range(2000):
        monitor["gate"] = k % 10 == 0
        monitor.step(k * 0.001, 0.001)
    assert monitor["used_threshold_r9"] == pytest.approx(math.log(3 * 3600.0 / (50 * 0.01)))


@pytest.mark.parametrize("pole", [0.0, 0.8])
def test_the_upper_sigma_covers_the_true_one_as_often_as_its_confidence_says(pole):
    monitor, covered = start("sprt", sigma_confidence=0.9, learn_mean=False), 0
    for seed in range(150):
        monitor.initialise()
        feed(monitor, coloured(pole, 401, seed))
        covered += monitor["upper_sigma_residual"] >= 1.0
    assert covered == pytest.approx(135, abs=3 * math.sqrt(150 * 0.9 * 0.1))


def test_five_samples_are_enough_to_learn_from_for_a_gross_fault():
    monitor = start("sprt", learn_samples=5, min_samples=1)
    assert first(feed(monitor, [32.1, 31.9, 32.0, 32.1, 31.9, 32.0, 25.0])) == 7


def test_without_confidence_a_learnt_sigma_is_taken_as_exact():
    monitor = start("sprt", sigma_confidence=0.0)
    feed(monitor, coloured(0.9, 401, 0))
    assert monitor["upper_sigma_residual"] == monitor["used_sigma_residual"]


def test_a_window_by_time_with_a_given_mean():
    monitor = start("sprt", learn_start=0.01, learn_end=0.03, learn_mean=False, mean_residual=1.0)
    assert first(feed(monitor, np.arange(40.0), "armed")) == 31
    assert monitor["used_mean_residual"] == 1.0
    assert monitor["used_sigma_residual"] == pytest.approx(np.sqrt(np.mean((np.arange(10, 30) - 1.0) ** 2)))


def test_only_gated_samples_count():
    monitor = start("sprt", learn_samples=4)
    for k, value in enumerate([1, 99, 2, 99, 99, 3, 4] + [99] * 100):
        monitor.update({"residual": value, "gate": value != 99})
        monitor.step(k, 1.0)
    assert (monitor["used_mean_residual"], monitor["armed"], monitor["alarm"]) == (2.5, 1, 0)


def test_it_samples_once_a_period_and_warns_of_a_coarse_host():
    assert first(feed(start("sprt", sigma_residual=1.0, sample_period=0.004), [100.0] * 300)) == 49 * 4 + 1
    monitor = start("sprt", sample_period=0.004)
    monitor.step(0.0, 0.01)
    assert "ticks are missed" in monitor.warnings[0]


@pytest.mark.parametrize("t0", [-3.0, 86400.0, 1.7e9])
def test_a_clock_that_starts_far_from_zero_loses_no_tick(t0):
    monitor = start("sprt", sigma_residual=1.0, sample_period=0.001, arm_time=0.1, min_samples=500)
    monitor.initialise(t0)
    assert first(feed(monitor, [100.0] * 700, t0=t0)) == 600


@pytest.mark.parametrize("level", [0.0, 32.1])
def test_a_residual_that_never_varied_warns_and_alarms_at_any_change(level):
    monitor = start("sprt")
    assert first(feed(monitor, [level] * 600)) is None
    assert "number 1 never varied" in monitor.warnings[0]
    assert first(feed(monitor, [level + 1e-5] * 100, t0=0.6)) is not None
    floored = start("sprt", min_sigma=0.1)
    assert first(feed(floored, [level] * 600 + [level + 0.1] * 600)) is None and not floored.warnings


@pytest.mark.parametrize("latch", [True, False])
def test_a_flag_drops_only_if_not_latched(latch):
    monitor = start("sprt", LOX, **GIVEN, latch=latch, gather_time=0.0)
    seen = feed(monitor, [100.0] * 50 + [0.0] * 100, "leak_s1", "r9")
    assert (seen[49], seen[-1], monitor["alarm"], monitor["located"]) == (1, latch, latch, latch)


@pytest.mark.parametrize(
    ("onsets", "fault"),
    [
        ({"r9": 0}, "leak_s1"),
        ({"r11": 0, "r9": 200}, "leak_s1"),
        ({"r9": 0, "r10": 200}, "leak_s2"),
        ({"r10": 0, "r11": 0}, "leak_s3"),
        ({"r11": 0}, "leak_m"),
    ],
)
def test_flags_are_gathered_before_a_fault_is_named(onsets, fault):
    assert excite(start("sprt", LOX, **GIVEN), onsets, 400) == [set()] * 349 + [{fault}] * 51


def test_a_late_flag_revises_the_verdict():
    verdicts = excite(start("sprt", LOX, **GIVEN), {"r9": 0, "r10": 500}, 1000)
    assert (verdicts[499], verdicts[-1]) == ({"leak_s1"}, {"leak_s2"})


@pytest.mark.parametrize(
    ("flags", "most", "faults"),
    [
        (["r9", "r10"], 1, set()),
        (["r9", "r10"], 2, {"leak_s1", "leak_s2"}),
        (["r11"], 2, set()),
        (["r9", "r11"], 2, {"leak_s1"}),
    ],
)
def test_only_faults_in_every_smallest_explanation_are_named(flags, most, faults):
    signatures = {
        "leak_s1": {"r9": 1},
        "leak_s2": {"r10": 1},
        "leak_s3": {"r11": 1},
        "leak_m": {"r11": "any"},
    }
    monitor = start("sprt", {**LOX, "signatures": signatures}, **GIVEN, max_faults=most)
    assert excite(monitor, dict.fromkeys(flags, 0), 400)[-1] == faults
    assert (monitor["alarm"], monitor["located"]) == (1, bool(faults))


def test_a_pair_is_watched_by_its_difference():
    wired = ["gate", "level_expected", "Volume Flow", "level_measured"]
    options = COMPONENT.options_for_inputs(wired, {"pairs": ["level"]})
    assert options == {"pairs": ["level"], "residuals": ["Volume Flow"]}
    monitor = start("sprt", options, level_expected=50.0, sigma_level=1.0, **{"sigma_Volume Flow": 1.0})
    assert first(feed(monitor, [50.0] * 200, name="level_measured")) is None
    feed(monitor, [40.0] * 100, name="level_measured", t0=0.2)
    assert (monitor["flag_level"], monitor["flag_Volume Flow"]) == (1, 0)


def test_named_residuals_stand_and_none_at_all_is_refused():
    assert COMPONENT.options_for_inputs(["a", "typo"], {"residuals": ["a"]}) == {"residuals": ["a"]}
    with pytest.raises(InputError, match="nothing to watch"):
        COMPONENT.options_for_inputs(["gate"], {})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residuals": ["alarm"]}, "2 variables named 'alarm'"),
        ({"residuals": ["flow"], "signatures": {"leak": {"flw": 1}}}, "Did you mean 'flow'"),
        ({"signatures": {"leak": {"residual": 0}}}, "flags no residual"),
        ({"signatures": {"a": {"residual": 1}, "b": {"residual": 1}}}, "equals that of 'a'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        start("sprt", options)


def test_a_window_without_samples_fails():
    with pytest.raises(ModelError, match="must be after learn_start"):
        start("sprt", learn_start=2.0, learn_end=1.0)
    with pytest.raises(ModelError, match="held 0 samples"):
        feed(start("sprt", learn_end=0.01, gate=False), [0.0] * 20)
