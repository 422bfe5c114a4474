import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import BPoly

from coldflow.components.core.errors import InputError
from coldflow.orchestrator import load, run
from coldflow.orchestrator.blocks.bezier import smooth

ROWS = np.arange(301)


def test_a_cubic_comes_back_as_one_piece_however_it_is_sampled():
    for times in (ROWS, ROWS**2):
        values = BPoly([[1.0], [5.0], [-3.0], [2.0]], [0, times[-1]])(times)
        smoothed, joints = smooth(times, values, 1e-9)
        assert (smoothed, joints) == (approx(values), [])
    assert smooth(ROWS, BPoly([[1.0], [5.0], [-3.0], [2.0]], [0, 300])(ROWS), 1.0)[0][150] == approx(9 / 8)


@pytest.mark.parametrize("limit", [0.1, 2.0])
def test_pieces_end_on_the_data_and_stay_within_the_limit(limit):
    values = 100 * np.abs(np.sin(ROWS / 60)) + np.random.default_rng(0).normal(0, 0.5, len(ROWS))
    smoothed, joints = smooth(ROWS, values, limit)
    assert joints and np.abs(smoothed - values).max() <= limit
    assert (smoothed[[0, *joints, -1]] == values[[0, *joints, -1]]).all()


def test_jumps_and_short_tables_are_kept():
    times, values = np.array([0, 1, 2, 2, 2, 3, 4]), np.array([0.0, 0, 0, 5, 9, 9, 9])
    assert smooth(times, values, 0.1)[0] == approx(values, abs=0.1)
    assert smooth(times[:1], values[:1], 0.1)[0] == approx([0])


def test_a_smoothed_log_drives_the_tank(tmp_path):
    true = 20 - 30 * (1 - np.exp(-ROWS / 150))
    noisy = true + np.random.default_rng(0).normal(0, 0.3, len(ROWS))
    log = tmp_path / "log.csv"
    log.write_text("time [s],T [degC]\n" + "".join(f"{t},{T}\n" for t, T in zip(ROWS, noisy, strict=True)))
    tank = {"component": "gas_tank", "options": {"measured_temperature": True}}
    blocks = {
        "log": {"csv": str(log), "smooth": {"T": "1.2 K"}},
        "tank": tank | {"inputs": {"measured_temperature": "log.T", "opening": 0}},
    }
    signals = run(load({"blocks": blocks})).signals
    assert np.std(np.diff(signals["log.T"] - true)) < 0.1 * np.std(np.diff(noisy - true))
    assert signals["tank.temperature"].to_numpy() == approx(true + 273.15, abs=1.0)


@pytest.mark.parametrize(
    ("setting", "cause"), [({"p": 0}, "above zero"), ({"q": 1}, "no column 'q'"), ({"p": "1 K"}, "converted")]
)
def test_bad_smoothing_is_refused(setting, cause):
    block = {"table": {"time": [0, 1], "p": ["1 bar", "2 bar"]}, "smooth": setting}
    with pytest.raises(InputError, match=cause):
        run(load({"master": {"stop": 1, "step": 1}, "blocks": {"log": block}}))
