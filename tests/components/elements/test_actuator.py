import math

from pytest import approx

from coldflow.components.elements.actuator import NOT_STUCK, limited_target, seat, stuck_target, travel


def test_a_stuck_valve_ignores_its_command():
    assert [stuck_target(command, 0.3) for command in (0.0, 1.0)] == [0.3, 0.3]
    assert (stuck_target(0.7, 0.0), stuck_target(0.7, NOT_STUCK)) == (0.0, 0.7)
    assert [limited_target(command, 0.2, 0.6) for command in (0.0, 0.4, 1.0)] == [0.2, 0.4, 0.6]


def test_a_stroke_is_a_ramp_that_ends_on_its_target():
    positions = [1.0]
    for _ in range(8):
        positions.append(travel(positions[-1], 0.3, 1.0, 0.0, 0.1))
    assert positions[:7] == approx([1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4]) and positions[7:] == [0.3, 0.3]
    assert travel(0.0, 1.0, 0.0, 0.0, 0.0) == travel(0.0, 1.0, 5.0, 0.0, math.inf) == 1.0


def test_a_lag_is_exponential_no_faster_than_the_stroke_and_seats():
    assert travel(0.0, 1.0, 0.0, 2.0, 3.0) == approx(1 - math.exp(-1.5))
    assert travel(0.0, 1.0, 10.0, 2.0, 3.0) == approx(0.3)
    assert seat(travel(1.0, 0.0, 0.0, 2.0, 20.0), 0.0) == 0.0 < seat(1e-5, 1.0)
