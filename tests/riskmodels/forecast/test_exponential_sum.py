"""The exponentially weighted sum, against scipy's linear filter."""

import numpy as np
import pytest
from scipy.signal import lfilter

from riskmodels.forecast.filters.averages import exponential_sum


@pytest.mark.parametrize("shape", [(500,), (500, 4), (500, 3, 3), (0, 2)])
@pytest.mark.parametrize("odd", [1.0, np.nan, np.inf])
def test_the_sum_is_that_of_scipys_filter(shape, odd):
    values = np.random.default_rng(0).normal(size=shape) ** 2
    values[400:401] = odd
    expected = lfilter([1 - 0.94], [1, -0.94], values, axis=0)
    np.testing.assert_allclose(exponential_sum(values, 0.94), expected, rtol=1e-14)
