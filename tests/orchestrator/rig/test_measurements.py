import pytest

from tests.support import shared_data, start
from validation import two_tank


@pytest.fixture(scope="module")
def rows():
    return two_tank.read_rows(shared_data("two-tank"))


def test_the_plants_defaults_are_the_fit_to_six_rows(rows):
    rig = start("two_tank")
    assert sum(table["fitted"].sum() for table in rows) == 6
    for name, value in two_tank.fit(*(table[table["fitted"]] for table in rows)).items():
        assert rig[name] == pytest.approx(value, rel=5e-4)


def test_the_other_flows_are_predicted(rows):
    errors = two_tank.held_out_errors(two_tank.predict_flows({}, rows[0]))
    assert (len(errors), errors.mean() < 2.5, errors.max() < 8) == (37, True, True)


def test_the_other_temperature_differences_are_predicted(rows):
    errors = two_tank.held_out_errors(two_tank.predict_differences({}, rows[1]))
    assert (len(errors), errors.mean() < 0.12, errors.max() < 0.35) == (16, True, True)
