"""The locator, on pressures from equations that are written and solved apart from the kernels."""

import numpy as np
import pytest

from coldflow.components.monitors.leak_locator.likelihood import (
    BIAS_STEP,
    SPIKE,
    apply_event,
    score_hypotheses,
    set_information,
    set_jumps,
)
from coldflow.fmus.runtime.instance import ModelError
from tests.components.manifold_reference import LINES, TICK, Reference, feed, read
from tests.support import start
from validation.wave_manifold import Leak, WaveManifold, measured
from validation.wave_trials import verdict

PLANT = Reference()
TIMES = np.arange(1200) * TICK
ONSET = 0.6004


def noisy(pressures, seed=0, sigma=2000.0):
    return pressures + np.random.default_rng(seed).normal(0.0, sigma, pressures.shape)


def watch(pressures, kept=slice(None), **values):
    locator = start("leak_locator", **values)
    feed(locator, TIMES[kept], pressures[kept])
    return locator


def found(locator):
    return {line: locator[f"size_{line}"] for line in LINES if locator[f"leak_{line}"]}


def test_the_modes_are_those_of_the_plant():
    geometry = {"main_length": 5.0, "secondary_length": 3.0, "secondary_diameter": 0.1}
    poles = np.linalg.eigvals(Reference(**geometry).linear()[0]).imag
    modes = start("leak_locator", **geometry).record.frequency
    assert np.sort(modes) == pytest.approx(np.sort(poles)[-4:], rel=1e-3)


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("size", [0.3, 3.0])
def test_without_noise_the_line_onset_and_size_are_all_but_exact(line, size):
    locator = watch(PLANT.ringing(TIMES, {line: (size, ONSET)}))
    assert found(locator) == pytest.approx({line: size}, rel=0.02)
    assert locator[f"onset_{line}"] == pytest.approx(ONSET, abs=1e-4)


@pytest.mark.parametrize(("line", "size"), [("s1", 0.035), ("s2", 0.035), ("s3", 0.035), ("m", 0.2)])
def test_a_leak_far_below_the_noise_is_found(line, size):
    for seed in range(3):
        locator = watch(noisy(PLANT.ringing(TIMES, {line: (size, ONSET)}), seed))
        assert found(locator) == pytest.approx({line: size}, rel=0.35)


@pytest.mark.parametrize("lag", [0.0, 0.007, 0.1])
@pytest.mark.parametrize(("first", "second"), [("s1", "s2"), ("s3", "s1"), ("s2", "m"), ("m", "s3")])
def test_two_leaks_are_told_apart(first, second, lag):
    leaks = {first: (0.4, ONSET), second: (0.3, ONSET + lag)}
    locator = watch(noisy(PLANT.ringing(TIMES, leaks)))
    assert found(locator) == pytest.approx({first: 0.4, second: 0.3}, rel=0.1)
    assert locator[f"onset_{second}"] == pytest.approx(ONSET + lag, abs=0.002)


@pytest.mark.parametrize("leaks", [{"s1": 0.45, "s3": 0.45}, {"s2": 0.2, "m": 0.3}])
def test_pairs_that_resemble_a_single_leak(leaks):
    pressures = PLANT.ringing(TIMES, {line: (size, ONSET) for line, size in leaks.items()})
    for seed in range(5):
        assert found(watch(noisy(pressures, seed))) == pytest.approx(leaks, rel=0.2)


@pytest.mark.parametrize(
    "leaks", [{"m": 0.1}, {"s2": 0.2, "m": 0.15}], ids=["alone", "beside an engine line's"]
)
def test_a_main_leak_too_small_to_tell_from_a_gradual_one_still_alarms(leaks):
    pressures = PLANT.ringing(TIMES, {line: (size, ONSET) for line, size in leaks.items()})
    for seed in range(3):
        locator = watch(noisy(pressures, seed))
        assert locator["alarm"] and set(leaks) - {"m"} <= set(found(locator)) <= set(leaks)


def gradual(line, size, opening):
    """The pressures under a leak that opens in many small steps."""
    onsets = ONSET + opening * (np.arange(25) + 0.5) / 25
    return np.mean([PLANT.ringing(TIMES, {line: (size, onset)}) for onset in onsets], axis=0)


@pytest.mark.parametrize("opening", [0.006, 0.014, 0.05])
def test_an_engine_lines_gradual_leak_is_not_put_on_the_main_line(opening):
    pressures = gradual("s1", 0.5, opening)
    for seed in range(3):
        locator = watch(noisy(pressures, seed))
        assert locator["alarm"] and set(found(locator)) <= {"s1"}


def test_the_main_lines_gradual_leak_is_named():
    assert set(found(watch(noisy(gradual("m", 3.0, 0.02))))) == {"m"}


@pytest.mark.parametrize(
    ("leak", "named"),
    [
        (Leak("s2", 0.23, ONSET, position=0.5), set()),
        (Leak("s2", 0.23, ONSET, opening=0.02), set()),
        (Leak("s2", 2.3, ONSET, position=0.5, opening=0.02), {"s2"}),
        (Leak("s2", 6.9, ONSET, opening=0.1), {"s2"}),
        (Leak("m", 6.9, ONSET, opening=0.02), {"m"}),
    ],
)
def test_real_pipe_waves_put_no_leak_on_a_healthy_line(leak, named):
    log = measured(WaveManifold(sound_speed=922.0).run(1.0, [leak]), seed=0)
    assert verdict(start("leak_locator"), log) == (True, named)


def test_a_leak_that_grows_in_steps_adds_up_and_keeps_its_onset():
    rest = PLANT.ringing(TIMES, {})
    pressures = PLANT.ringing(TIMES, {"s2": (0.2, 0.4)}) + PLANT.ringing(TIMES, {"s2": (0.5, 0.9)}) - rest
    locator = watch(noisy(pressures))
    assert found(locator) == pytest.approx({"s2": 0.7}, rel=0.1)
    assert locator["onset_s2"] == pytest.approx(0.4, abs=0.001)


def test_a_drop_in_flow_is_no_leak():
    assert found(watch(noisy(PLANT.ringing(TIMES, {"s1": (-0.5, ONSET)})))) == {}


@pytest.mark.parametrize("sensor", range(4))
@pytest.mark.parametrize("rows", [slice(None), slice(500, None), 500], ids=["bias", "step", "spike"])
def test_a_faulty_sensor_is_no_leak_and_hides_none(sensor, rows):
    pressures = noisy(PLANT.ringing(TIMES, {"s1": (0.2, 0.8)}))
    pressures[rows, sensor] -= 30000.0
    locator = watch(pressures)
    assert found(locator) == pytest.approx({"s1": 0.2}, rel=0.1)
    assert locator["onset_s1"] == pytest.approx(0.8, abs=0.001)
    assert read(locator, "bias")[sensor] == pytest.approx(0.0 if rows == 500 else -30000.0, abs=600.0)


def test_noisier_sensors_are_learnt():
    sigma = np.array([500.0, 2000.0, 6000.0, 20000.0])
    locator = watch(noisy(PLANT.ringing(TIMES, {}), sigma=sigma))
    assert found(locator) == {}
    assert read(locator, "noise") == pytest.approx(np.maximum(sigma, 2000.0), rel=0.15)


def test_smoothed_noise_raises_no_alarm():
    white = np.random.default_rng(0).normal(0.0, 1500.0, (len(TIMES) + 3, 4))
    smooth = white[3:] + white[2:-1] + white[1:-2] + white[:-3]
    assert found(watch(PLANT.ringing(TIMES, {}) + smooth)) == {}


@pytest.mark.parametrize("kept", [slice(None, None, 2), np.r_[:595, 615:1200]], ids=["500 Hz", "gap"])
def test_samples_may_be_missing_even_at_the_onset(kept):
    locator = watch(noisy(PLANT.ringing(TIMES, {"s3": (0.3, ONSET)})), kept, learn_samples=200)
    assert found(locator) == pytest.approx({"s3": 0.3}, rel=0.1)
    assert locator["onset_s3"] == pytest.approx(ONSET, abs=0.001)


def test_after_a_long_gap_it_warns_and_starts_again():
    pressures = noisy(PLANT.ringing(TIMES, {"s1": (0.5, 0.5), "m": (1.0, 1.0)}))
    locator = watch(pressures, np.r_[:400, 850:1200])
    assert found(locator) == pytest.approx({"m": 1.0}, rel=0.1)
    assert locator.warnings == [
        "no sample came for 0.451 s, so the filter starts again. A leak that began in the gap is not found"
    ]


def test_a_leak_before_arming_is_not_reported():
    pressures = noisy(PLANT.ringing(TIMES, {"s1": (0.5, 0.4)}))
    assert (found(watch(pressures, arm_time=0.9)), watch(pressures, arm_time=2.0)["armed"]) == ({}, 0.0)


def test_the_backward_pass_agrees_with_each_signature_run_forwards():
    s = watch(noisy(PLANT.ringing(TIMES, {"s1": (0.2, ONSET)})), np.r_[:1180, 1183:1200]).record
    set_jumps(s)
    set_information(s, 40)
    score_hypotheses(s, 40)
    for cause in (1, 3, BIAS_STEP + 2, SPIKE, SPIKE + 3):
        sums = np.array([apply_event(s, cause, TIMES[-1 - age] - TICK / 2, 0.0) for age in range(40)])
        assert s.information[:40, cause] == pytest.approx(sums[:, 1], rel=1e-8)
        match, information = sums[s.best_age[cause]]
        assert s.best_score[cause] == pytest.approx(match**2 / information, rel=1e-8)


def test_pipes_that_ring_too_fast_bring_a_warning():
    (warning,) = start("leak_locator", secondary_length=0.5).warnings
    assert "ring too fast" in warning


def test_an_inlet_that_is_not_liquid_is_refused():
    with pytest.raises(ModelError, match="outside the fluid's liquid table"):
        start("leak_locator", T_in=200.0)
