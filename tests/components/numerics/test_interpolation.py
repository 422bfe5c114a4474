import numpy as np
from pytest import approx

from coldflow.components.numerics import interpolation
from coldflow.components.numerics.root_search import MAX_ITERATIONS, is_converged, next_iterate, start_search


def test_tables_match_numpy_and_run_on_outside():
    nodes, values = np.array([0.0, 1.0, 1.5, 4.0, 9.0]), np.array([2.0, -1.0, 0.0, 5.0, 10.0])
    for x in np.linspace(0.0, 9.0, 37):
        assert interpolation.interpolate(nodes, values, x) == approx(np.interp(x, nodes, values))
    assert [interpolation.interpolate(nodes, values, x) for x in (-1.0, 10.0)] == approx([5.0, 11.0])


def test_curves_and_blends():
    assert interpolation.log_log(4.0, 2.0, 10.0, 8.0, 640.0) == approx((80.0, 3.0))
    assert interpolation.chebyshev(5, 0.8) == approx(np.polynomial.Chebyshev.basis(5)(0.6))
    assert [interpolation.smooth_step(x, 1.0, 3.0) for x in (0.0, 1.5, 2.0, 4.0)] == [0.0, 5 / 32, 0.5, 1.0]
    assert [interpolation.van_leer(2.0, ahead) for ahead in (2.0, -1.0)] == [1.0, 0.0]


def test_a_root_search_closes_on_a_jump():
    search, x = start_search(0.0, 10.0), 9.0
    for _ in range(MAX_ITERATIONS):
        if is_converged(search):
            break
        search, x = next_iterate(search, x, 1.0 if x > np.pi else -1e-6, 1.0)
    assert x == approx(np.pi, rel=1e-13)
