import pytest
from scipy import stats

from coldflow.components.numerics.statistics import chi_square_quantile


@pytest.mark.parametrize("freedom", [1, 1.7, 5, 60])
@pytest.mark.parametrize("confidence", [0.95, 0.99, 0.999])
def test_limits_follow_chi_square(confidence, freedom):
    assert chi_square_quantile(confidence, freedom) == pytest.approx(
        stats.chi2.ppf(confidence, freedom), rel=0.035
    )
