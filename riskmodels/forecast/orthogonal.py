"""Volatility of a whole curve through its principal components."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskmodels.arrays import FloatArray
from riskmodels.forecast.ewma import exponential_mean


def _window_sums(values: FloatArray, window: int) -> FloatArray:
    sums = values.cumsum(axis=0)
    sums[window:] = sums[window:] - sums[:-window]
    return sums


def rolling_components(pnl: FloatArray, window: int, count: int) -> FloatArray:
    """Loadings by day, nearby and component, largest component first.

    They are the eigenvectors of the covariance of the last `window` rows up to each day, or of all
    rows until there are that many.
    """
    days = np.minimum(np.arange(1, len(pnl) + 1), window)[:, None, None]
    sums = _window_sums(pnl, window)
    products = _window_sums(pnl[:, :, None] * pnl[:, None, :], window)
    _, vectors = np.linalg.eigh(products - sums[:, :, None] * sums[:, None, :] / days)
    return vectors[:, :, ::-1][:, :, :count]


@dataclass(frozen=True)
class OrthogonalEwma:
    """v[t, nearby] = sum over components of loading**2 * the component's EWMA variance.

    This is equation 4.6 of Sumawong (2014). Each day's loadings are applied to all earlier P&L, so
    a component's variance is its quadratic form in the EWMA covariance matrix.
    """

    decay: float = 0.94
    window: int = 1250
    components: int = 3
    whole_curve: ClassVar[bool] = True

    def variance(self, pnl: FloatArray) -> FloatArray:
        loadings = rolling_components(pnl, self.window, self.components)
        covariance = exponential_mean(pnl[:, :, None] * pnl[:, None, :], self.decay)
        by_component = (loadings * (covariance @ loadings)).sum(axis=1)
        variance: FloatArray = (loadings**2 * np.maximum(by_component, 0)[:, None, :]).sum(axis=2)
        return variance
