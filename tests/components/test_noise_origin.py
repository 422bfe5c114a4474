import numpy as np

from coldflow.components.noise import uniform


def test_the_first_draw_of_key_zero_is_no_outlier():
    # Key and counter scramble to the same bits here, and must not cancel.
    with np.errstate(over="ignore"):
        assert 1e-6 < uniform(0, 0) < 1 - 1e-6
