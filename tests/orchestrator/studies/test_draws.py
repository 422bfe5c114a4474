import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from coldflow.orchestrator import InputError, load
from coldflow.orchestrator.studies.campaign.draws import Design, shuffled


def design(**campaign):
    return Design(load({"blocks": {"table": {"table": {"time": [0]}}}, "campaign": campaign}))


def column(chosen, path):
    return np.array([chosen.draw(run).cells[path] for run in range(chosen.runs)])


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"log_uniform": ["1 mm", "1 m"]}, stats.loguniform(1, 1000)),
        ({"normal": ["20 degC", "2 K"]}, stats.norm(20, 2)),
        ({"normal": [1, 2], "min": 0, "max": 7}, stats.truncnorm(-0.5, 3, 1, 2)),
    ],
)
def test_draws_follow_their_distribution_independently(keys, reference):
    chosen = design(runs=1000, vary={"x": keys, "y": keys})
    x, y = column(chosen, "x"), column(chosen, "y")
    assert stats.kstest(x, reference.cdf).pvalue > 0.01
    assert abs(stats.spearmanr(x, y).statistic) < 0.1


def test_a_latin_hypercube_has_one_draw_in_each_stratum_of_each_case():
    vary = {"x": {"uniform": [0, 1]}, "y": {"uniform": [0, 1]}}
    chosen = design(runs=601, sampling="latin-hypercube", vary=vary, cases={"a": {}, "b": {}})
    x, y = column(chosen, "x"), column(chosen, "y")
    for draws in (x[::2], x[1::2], y[::2]):
        assert sorted((draws * len(draws)).astype(int)) == list(range(len(draws)))
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.12


@pytest.mark.parametrize("count", [1, 2, 17, 256])
def test_shuffling_is_a_permutation(count):
    assert sorted(shuffled(index, count, "key") for index in range(count)) == list(range(count))


def test_grids_give_every_combination_in_every_case():
    chosen = design(vary={"x": {"grid": [1, 2, 3]}, "y": {"grid": ["p", "q"]}}, cases={"a": {}, "b": {}})
    draws = [chosen.draw(run) for run in range(chosen.runs)]
    found = sorted((draw.case, draw.overrides["x"], draw.overrides["y"]) for draw in draws)
    assert found == list(itertools.product("ab", [1, 2, 3], "pq"))


def test_choices_are_even_and_may_be_shared():
    chosen = design(runs=900, vary={"x": {"choice": [1, "two", [3]], "also": ["y"]}})
    counts = Counter(column(chosen, "x"))
    assert set(counts) == {"1", "two", "[3]"} and stats.chisquare(list(counts.values())).pvalue > 0.01
    assert all(chosen.draw(run).overrides["x"] == chosen.draw(run).overrides["y"] for run in range(9))


def test_a_case_wins_over_the_campaign():
    cases = {"fixed": {"set": {"x": 7}}, "own": {"vary": {"x": {"uniform": [5, 6]}}}}
    chosen = design(vary={"x": {"uniform": [0, 1]}}, cases=cases)
    assert chosen.draw(0).overrides["x"] == 7 and 5 < chosen.draw(1).overrides["x"] < 6


def test_a_random_run_is_the_same_among_more_runs_and_more_paths():
    few = design(runs=5, vary={"x": {"uniform": [0, 1]}})
    many = design(runs=10**9, vary={"a": {"normal": [0, 1]}, "x": {"uniform": [0, 1]}})
    assert few.draw(3).overrides.items() < many.draw(3).overrides.items()
    assert len({many.draw(run).overrides["seed"] for run in range(100)}) == 100


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exactly one of"),
        ({"unifrom": [0, 1]}, "Did you mean 'uniform'"),
        ({"uniform": [2, 1]}, "lowest, highest"),
        ({"uniform": [0, "1 m"]}, "every number a unit"),
        ({"uniform": ["1 s", "1 m"]}, "cannot be converted"),
        ({"uniform": [0, float("inf")]}, "finite"),
        ({"uniform": [0, 1], "min": 0}, "go with 'normal'"),
        ({"log_uniform": [0, 1]}, "above zero"),
        ({"normal": [0, 0]}, "sigma above 0"),
        ({"normal": [0, 1], "min": 9}, "within 5 sigma"),
        ({"choice": []}, "at least 1"),
    ],
)
def test_bad_distributions_are_refused(keys, words):
    with pytest.raises(InputError, match=f"campaign.vary.x.*{words}"):
        design(vary={"x": keys})
