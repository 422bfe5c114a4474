import pytest
from scipy import stats

from coldflow.components.numerics.statistics import chi_square_quantile


@pytest.mark.parametrize("freedom", [1, 1.7, 5, 60])
@pytest.mark.parametrize("confidence", [0.95, 0.99, 0.999])
def test_limits_follow_chi_square(confidence, freedom):
    assert chi_square_quantile(confidence, freedom) == pytest.approx(
        stats.chi2.ppf(confidence, freedom), rel=0.035
    )


@pytest.mark.parametrize("freedom", [1, 1.7, 3, 5, 8, 20, 400])
@pytest.mark.parametrize("probability", [0.001, 0.01, 0.05])
def test_the_lower_tail_is_as_close_as_its_docstring_says(probability, freedom):
    ratio = chi_square_quantile(probability, freedom) / stats.chi2.ppf(probability, freedom)
    assert (0.98 if freedom >= 20 else 0.7) < ratio < 1.02
